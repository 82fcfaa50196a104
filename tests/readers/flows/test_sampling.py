"""Sampling rates that change, that are absent for a while, or that only show in the counts."""

import pandas as pd
import pytest

from tests.build import DAY, HOUR, T0, iso
from tests.readers.flows.synthetic import (
    END,
    NOON,
    A,
    B,
    C,
    flows,
    goflow2,
    judged,
    nfdump_csv,
    pages,
    samples,
    syn_flood,
)


def packets(cli):
    return cli.totals()["all"][1]


def unstated(rows, start, end):
    return rows.assign(sampling_rate=rows.sampling_rate * ~rows.received.between(start, end))


@pytest.mark.parametrize("log", [goflow2, nfdump_csv])
@pytest.mark.parametrize(("old", "new"), [(2000, 500), (250, 2000)])
def test_a_change_is_a_note_and_no_page(cli, log, old, new):
    found = judged(cli, log(samples(T0, NOON, old), samples(NOON, END + 2 * DAY, new)))
    assert pages(found) == [] and not [row for row in found if iso(NOON) <= row["start"] < iso(NOON + 6 * HOUR)]
    assert f"{A} changed its sampling from 1 in {old:,} to 1 in {new:,}" in " ".join(cli("report").out.split())
    assert cli.rows("status")[0]["sampling"] == new


def test_a_flood_just_after_a_change_still_pages(cli):
    flood = syn_flood(NOON + HOUR, sampling_rate=500)
    found = judged(cli, goflow2(samples(T0, NOON, 2000), samples(NOON, END, 500), flood))
    assert [start for _, start in pages(found)] == [iso(NOON + HOUR)]


def test_a_modest_rise_on_the_next_day_is_set_against_peaks_that_allow_for_it(cli):
    rise = samples(NOON + DAY, NOON + DAY + 1800, 500, a_second=140, seed=3)
    found = judged(cli, goflow2(samples(T0, NOON, 2000), samples(NOON, END + DAY, 500), rise))
    (row,) = (row for row in found if row["start"] == iso(NOON + DAY))
    assert row["severity"] == "minor" and row["impact"] < 2


def test_a_rate_that_is_given_from_some_day_on_is_no_flood(cli):
    rows = samples(sampling_rate=0)
    cli("ingest", goflow2(rows[rows.received < NOON], name="before.json"))
    assert pages(judged(cli, goflow2(rows[rows.received >= NOON]), "--sampling", 1000)) == []


def test_changes_at_several_routers_add_up(cli):
    rows = pd.concat([samples(sampling_rate=0, exporter=one) for one in (A, B, C)])
    cli("ingest", goflow2(rows[rows.received < NOON], name="before.json"))
    stream = flows(NOON + 2 * HOUR, NOON + 2 * HOUR + 600, 0.02, seconds=50.0, packets=3000, bytes=4_200_000)
    found = judged(cli, goflow2(rows[rows.received >= NOON], stream), "--sampling", 1000)
    assert [start for _, start in pages(found)] == [iso(NOON + 2 * HOUR)]


def test_a_change_at_a_small_router_does_not_hide_a_flood_at_a_large_one(cli):
    branch = samples(T0, NOON, 100, a_second=1, exporter=B), samples(NOON, END, 1, a_second=1, exporter=B)
    assert pages(judged(cli, goflow2(flows(rate=0.5), syn_flood(NOON + 2 * HOUR), *branch))) == [
        ("flood", iso(NOON + 2 * HOUR))
    ]


def test_but_it_explains_all_of_a_service_that_only_it_carries(cli):
    more = {"a_second": 10, "exporter": B, "dst_port": 22}
    found = judged(cli, goflow2(flows(rate=0.5), samples(T0, NOON, 500, **more), samples(NOON, END, 50, **more)))
    assert not [row for row in found if iso(NOON) <= row["start"] < iso(NOON + 6 * HOUR)]


def test_peaks_that_have_caught_up_with_a_change_are_not_multiplied_again(cli):
    rise = samples(NOON + 4 * DAY, NOON + 4 * DAY + 1800, 500, a_second=600, seed=3)
    log = goflow2(samples(NOON - DAY - 12 * HOUR, NOON, 2000), samples(NOON, END + 4 * DAY, 500), rise)
    judged(cli, log)
    (row,) = (row for row in cli.incidents("--metric", "sessions") if row["start"] == iso(NOON + 4 * DAY))
    assert row["impact"] > 2


def test_two_samplers_are_no_change(cli):
    judged(cli, goflow2(samples(one_in=500), samples(one_in=4000, seed=1)))
    assert "changed" not in cli("report").out


@pytest.mark.parametrize(("start", "end"), [(2, 2.5), (1, 6), (0, 0.5)])
def test_a_rate_that_is_absent_for_a_while_is_the_last(cli, start, end):
    rows = samples(T0, T0 + 6 * HOUR)
    said = cli("ingest", goflow2(unstated(rows, T0 + start * HOUR, T0 + end * HOUR + 60))).err
    assert "scaled by its last, 1 in 1,000" in said and packets(cli) == 1000 * len(rows)


def test_from_file_to_file_too(cli):
    rows = unstated(samples(T0, T0 + 4 * HOUR), T0 + HOUR, END)
    for hour, own in rows.groupby(rows.received // HOUR):
        goflow2(own, name=f"in/{hour:.0f}.json")
    cli("ingest", "in")
    assert packets(cli) == 1000 * len(rows)


def test_but_not_from_one_exporter_to_another(cli):
    whole = flows(T0, T0 + HOUR, exporter=B)
    cli("ingest", goflow2(samples(T0, T0 + HOUR), whole))
    assert packets(cli) == 1000 * 720 + whole.packets.sum()


@pytest.mark.parametrize(
    "flood",
    [
        syn_flood(T0 + HOUR),
        flows(T0 + HOUR + 600, T0 + HOUR + 900, rate=20),
        flows(T0 + HOUR, T0 + HOUR + 60, rate=1, packets=2),
        flows(T0 + HOUR, T0 + HOUR + 60, rate=0.5, packets=500),
    ],
    ids=["of lone packets", "later on", "of too few packets", "of too few flows"],
)
def test_a_flood_while_it_is_absent_is_scaled_too(cli, flood):
    rows = pd.concat([samples(T0, T0 + 2 * HOUR), flood.assign(sampling_rate=1000)])
    cli("ingest", goflow2(unstated(rows, T0 + HOUR, END)))
    assert packets(cli) == 1000 * rows.packets.sum()


def test_so_is_a_minutes_traffic_that_comes_in_one_burst(cli):
    rows = flows(T0, T0 + HOUR, rate=1, sampling_rate=100)
    cli("ingest", goflow2(unstated(rows.assign(received=rows.received // 60 * 60 + 60), T0 + 1800, END)))
    assert packets(cli) == 100 * rows.packets.sum()


def test_each_absence_is_judged_by_itself(cli):
    sampled = unstated(samples(T0, T0 + HOUR), T0 + 1200, T0 + 1500)
    whole = flows(T0 + HOUR, T0 + HOUR + 600, rate=10)
    assert "though others have" in cli("ingest", goflow2(sampled, whole)).err
    assert packets(cli) == pytest.approx(1000 * len(sampled) + whole.packets.sum(), rel=0.2)


def test_text_that_is_scaled_already_does_not_take_the_last_rate(cli):
    cli("ingest", goflow2(samples(T0, T0 + HOUR)))
    cli("ingest", nfdump_csv(samples(T0 + HOUR + 60, T0 + 2 * HOUR + 60)))
    assert packets(cli) == 2 * 720_000


def test_text_that_is_unscaled_for_a_while_gets_a_warning_and_no_page(cli):
    log = nfdump_csv(unstated(samples(), NOON, NOON + 1200))
    assert "not scaled by 1,000" in cli("ingest", log, "-q").err
    assert pages(judged(cli, log)) == []


def test_flows_that_are_all_alike_are_a_flood_and_no_new_rate(cli):
    flood = flows(NOON - 15, NOON + 600, packets=100_000, bytes=140_000_000, seconds=0.0)
    usual = flows()
    assert pages(judged(cli, nfdump_csv(usual[~usual.received.between(NOON, NOON + 600)], flood)))


def test_a_few_flows_imply_no_rate(cli):
    cli("ingest", nfdump_csv(flows(T0, T0 + 30, packets=10, bytes=1000)))
    assert cli.rows("status")[0]["sampling"] == 1


@pytest.mark.parametrize("sampled_hour", [0, 1], ids=["turned off", "turned on"])
def test_flows_that_are_really_unsampled_are_not_scaled(cli, sampled_hour):
    start = T0 + 1800 * sampled_hour
    whole = flows(T0 + 1800 - 1800 * sampled_hour, T0 + 3600 - 1800 * sampled_hour, rate=10)
    cli("ingest", goflow2(samples(start, start + 1800), whole))
    assert packets(cli) == pytest.approx(1000 * 360 + whole.packets.sum(), rel=0.2)


@pytest.mark.parametrize(("stated", "scale"), [(0, 10), (1, 1), (100, 100)])
def test_the_option_serves_only_flows_that_state_nothing(cli, stated, scale):
    rows = flows(T0, T0 + 600, sampling_rate=stated)
    cli("ingest", goflow2(rows), "--sampling", 10)
    assert packets(cli) == scale * rows.packets.sum()


def test_flows_that_look_sampled_get_a_warning_until_a_rate_is_given(cli):
    log = goflow2(samples(T0, T0 + 600, sampling_rate=0))
    assert "look sampled" in cli("ingest", log).err
    assert cli("ingest", log, "--sampling", 1, "--store", "other.db", "-q").err == ""
    assert cli("ingest", goflow2(flows(T0, T0 + 600), syn_flood(T0)), "--store", "whole.db", "-q").err == ""


def test_rows_that_name_no_exporter_share_no_rate(cli):
    whole = flows(T0 + 600, T0 + 1200)
    cli("ingest", goflow2(*(rows.assign(sampler_address="0.0.0.0") for rows in (samples(T0, T0 + 600), whole))))
    assert packets(cli) == 120_000 + whole.packets.sum() and cli.rows("status") == []


def test_a_flood_among_flows_that_are_all_alike_is_no_lapse_of_scaling(cli):
    log = nfdump_csv(flows(T0, T0 + HOUR, packets=10, bytes=900), syn_flood(T0 + 1800))
    assert cli("ingest", log, "-q").err == ""


@pytest.mark.parametrize(("whole", "lone"), [(600, 60), (0, 4)], ids=["among many", "too few"])
def test_some_lone_packets_do_not_look_sampled(cli, whole, lone):
    log = goflow2(flows(T0, T0 + whole, rate=1), flows(T0, T0 + lone, rate=1, seed=1, packets=1, bytes=900))
    assert cli("ingest", log, "-q").err == ""


def test_absurd_counts_still_fit_a_slot(cli):
    rows = flows(T0, T0 + 200, rate=15, packets=2**40, bytes=2**40, sampling_rate=4096)
    cli("ingest", goflow2(rows))
    assert cli.sessions()["all"] == len(rows)


@pytest.mark.parametrize(
    ("stated", "later"),
    [
        (samples(T0, T0 + 20), flows(T0 + 60, T0 + 120, rate=20)),
        (samples(T0, T0 + 6 * HOUR, a_second=5), flows(T0 + 7 * HOUR, T0 + 7 * HOUR + 10, rate=1, packets=50)),
    ],
    ids=["of the usual traffic", "of the absence"],
)
def test_sampling_is_not_taken_to_have_ended_while_little_is_known(cli, stated, later):
    cli("ingest", goflow2(stated, later))
    assert packets(cli) == 1000 * (len(stated) + later.packets.sum())


@pytest.mark.parametrize(("start", "end"), [(2 * HOUR, 3 * HOUR), (600, 630)], ids=["long after", "for a moment"])
def test_a_rate_does_not_reach_back_if_it_is_stated(cli, start, end):
    first, stated = flows(T0, T0 + start - 60), samples(T0 + start, T0 + end)
    cli("ingest", goflow2(first, stated))
    assert packets(cli) == first.packets.sum() + 1000 * len(stated)


def test_an_earlier_rate_of_1_does_not_hide_that_flows_look_sampled(cli):
    cli("ingest", goflow2(flows(T0, T0 + 600, sampling_rate=1), name="before.json"))
    assert "look sampled" in cli("ingest", goflow2(samples(T0 + 700, T0 + 1300, sampling_rate=0))).err
