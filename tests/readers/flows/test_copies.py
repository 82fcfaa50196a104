"""Traffic that is reported twice: by two routers, by one, or by both ends."""

import pytest

from tests.build import CLIENT, HOUR, SERVER, T0, iso, write
from tests.readers.flows.synthetic import END, NOON, A, B, flows, goflow2, judged, nfdump_csv, pages, samples, syn_flood

ROWS = flows(T0, T0 + HOUR)
ONCE = len(ROWS), ROWS.packets.sum(), ROWS.bytes.sum()


@pytest.mark.parametrize("log", [goflow2, nfdump_csv])
def test_two_routers_on_one_path(cli, log):
    later = ROWS.assign(sampler_address=B, start=ROWS.start + 3, received=ROWS.received + 40, bytes=ROWS.bytes + 4)
    assert f"skipped {len(ROWS)} rows" in cli("ingest", log(ROWS, later)).err
    assert cli.totals()["all"] == ONCE
    assert [row["repeated"] for row in cli.rows("status")] == [0, 1]
    assert f"100% of the flows from {B} repeat others" in cli("status").out


@pytest.mark.parametrize("out_by", [-45, -500])
def test_whose_clocks_differ(cli, out_by):
    cli("ingest", goflow2(ROWS, ROWS.assign(sampler_address=B, start=ROWS.start + out_by, received=ROWS.received + 9)))
    assert cli.totals()["all"] == ONCE


def test_whole_flows_that_come_after_samples_of_them_get_a_warning(cli):
    sampled = ROWS[::5].assign(sampler_address=B, packets=1, bytes=500, sampling_rate=100)
    assert cli("ingest", goflow2(ROWS, sampled.assign(received=sampled.received + 1)), "-q").err == ""
    assert cli.totals()["all"] == ONCE
    assert "too high" in cli("ingest", goflow2(ROWS, sampled.assign(received=sampled.received - 1)), "-q").err


def pieces(exporter, start, end, timeout, a_second=1):
    ends = {"src_addr": CLIENT, "dst_addr": SERVER, "src_port": 40000, "tcp_flags": 16, "exporter": exporter}
    each = {"seconds": float(timeout), "packets": a_second * timeout, "bytes": 1000 * a_second * timeout}
    return [flows(T0 + at, T0 + at + 0.001, 1000, **ends, **each) for at in range(start, end, timeout)]


def test_with_different_active_timeouts(cli):
    cli("ingest", goflow2(*pieces(A, 0, 3000, 60), *pieces(B, 0, 3000, 300)))
    assert cli.totals()["all"] == (1, 3000, 3_000_000)


def test_a_flow_that_moves_to_another_router_goes_on(cli):
    cli("ingest", goflow2(*pieces(A, 0, 1200, 120), *pieces(B, 1200, 2400, 120)))
    assert cli.totals()["all"] == (1, 2400, 2_400_000)


def test_so_does_one_that_both_had_reported_before_a_pause(cli):
    cli("ingest", goflow2(*pieces(A, 0, 1200, 120), *pieces(B, 0, 1200, 120), *pieces(B, 1320, 2400, 120)))
    assert cli.totals()["all"][1] == 2280


def test_what_one_router_told_before_and_after_a_pause_does_not_cover_the_pause(cli):
    late = [rows.assign(received=T0 + 3700.0) for rows in pieces(B, 1200, 1320, 120)]
    cli("ingest", goflow2(*pieces(A, 0, 60, 60), *pieces(A, 3600, 3660, 60), *late))
    assert cli.totals()["all"][1] == 240


def test_a_router_behind_a_policer_does_not_hide_a_flood(cli):
    said = cli("ingest", goflow2(*pieces(B, 0, 600, 60), *pieces(A, 0, 600, 60, a_second=10_000)), "-q").err
    assert f"from {A} tell of far more traffic" in said
    assert cli.totals()["all"][:2] == (1, pytest.approx(6_000_000, abs=600))


def test_each_direction_may_take_a_router_of_its_own(cli):
    ends = {"src_addr": ROWS.dst_addr, "dst_addr": ROWS.src_addr, "src_port": 443, "dst_port": ROWS.src_port}
    cli("ingest", goflow2(ROWS, ROWS.assign(sampler_address=B, **ends)))
    assert cli.totals()["all"] == (len(ROWS), 2 * ONCE[1], 2 * ONCE[2])


def test_ingress_and_egress_where_the_rows_say_which(cli):
    cli("ingest", nfdump_csv(ROWS.assign(dir="I"), ROWS.assign(dir="E", bytes=ROWS.bytes - 4)))
    assert cli.totals()["all"] == ONCE


def test_and_where_they_do_not(cli):
    syns = syn_flood(T0 + 600, rate=0.1)
    cli("ingest", goflow2(ROWS, syns, ROWS.assign(start=ROWS.start + 0.002), syns))
    assert cli.totals()["all"][:2] == (len(ROWS) + len(syns), ONCE[1] + len(syns))


def test_two_samples_of_one_flow_are_two_packets(cli):
    rows = samples(T0, T0 + HOUR)
    cli("ingest", goflow2(rows, rows))
    assert cli.totals()["all"][1] == 2000 * len(rows)


def test_also_from_a_router_that_has_ceased_to_repeat_itself(cli):
    rows = samples(T0 + 2 * HOUR, T0 + 3 * HOUR, sampling_rate=1)
    whole = flows(T0 + HOUR, T0 + 2 * HOUR - 60)
    cli("ingest", goflow2(ROWS, ROWS, whole, rows, rows))
    assert cli.totals()["all"][1] == ONCE[1] + whole.packets.sum() + 2 * len(rows)


def test_a_second_passage_through_a_router_counts_with_a_warning(cli):
    said = cli("ingest", nfdump_csv(ROWS.assign(**{"in": 1}), ROWS.assign(**{"in": 2})), "-q").err
    assert "another interface" in said and cli.totals()["all"][1] == 2 * ONCE[1]


def test_both_ends_in_a_vpc_log(cli):
    row = "2 123456789012 {} " + f"{CLIENT} {SERVER} 40000 443 6 5 500 {{}} {{}} ACCEPT OK\n"
    shifts = {"eni-0a": 0, "eni-0b": 25}
    rows = (row.format(eni, at + s, at + s + 59) for eni, s in shifts.items() for at in range(T0, T0 + 600, 60))
    cli("ingest", write("vpc.log", "".join(rows)))
    assert cli.totals()["all"] == (1, 50, 5000)


def test_files_that_repeat_one_another_get_a_warning(cli):
    rows = flows(T0, T0 + HOUR, rate=1)
    goflow2(rows, name="in/a.json")
    goflow2(rows.assign(sampler_address=B, bytes=rows.bytes + 4, start=rows.start + 2), name="in/b.json")
    assert "count twice" in cli("ingest", "in", "-q").err
    goflow2(flows(T0, T0 + HOUR, rate=1, exporter=B), name="in/b.json")
    assert cli("ingest", "in", "-q", "--store", "other.db").err == ""


def test_a_second_exporter_of_the_same_flows_is_a_note(cli):
    rows = flows()
    found = judged(cli, goflow2(rows, rows[rows.start > NOON].assign(sampler_address=B)))
    assert pages(found) == []
    assert f"{B} began to export flows that another exports too" in " ".join(cli("report").out.split())


def test_one_that_samples_cannot_be_told_from_new_traffic_and_is_no_page_either(cli):
    log = goflow2(samples(), samples(NOON, END, exporter=B, a_second=350))
    found = judged(cli, log)
    assert pages(found) == [] and iso(NOON) not in [row["start"] for row in found]


def test_a_flood_that_comes_by_a_new_exporter_pages(cli):
    found = judged(cli, goflow2(flows(), syn_flood(NOON, exporter=B)))
    assert ("flood", iso(NOON)) in pages(found) and len(pages(found)) == 1


def test_many_that_begin_together_are_no_page(cli):
    newcomers = (flows(NOON, END, exporter=f"192.0.2.{number}") for number in range(10, 16))
    assert pages(judged(cli, goflow2(flows(), *newcomers))) == []


def test_rows_of_one_flow_and_time_with_other_counts_are_no_twins(cli):
    cli("ingest", goflow2(ROWS, ROWS.assign(packets=ROWS.packets + 1)))
    assert cli.totals()["all"][1] == 2 * ONCE[1] + len(ROWS)


def test_the_same_counts_an_hour_later_are_new_traffic(cli):
    later = ROWS.assign(sampler_address=B, start=ROWS.start + HOUR, received=ROWS.received + HOUR)
    cli("ingest", goflow2(ROWS, later))
    assert cli.totals()["all"][1] == 2 * ONCE[1]


def test_a_twin_that_names_no_interface_is_a_copy(cli):
    assert cli("ingest", nfdump_csv(ROWS.assign(**{"in": 1}), ROWS.assign(**{"in": 0})), "-q").err == ""
    assert cli.totals()["all"] == ONCE


def test_a_copy_of_a_sample_that_is_a_sample_too_gets_no_warning(cli):
    rows = ROWS.assign(sampling_rate=100)
    assert cli("ingest", goflow2(rows, rows.assign(sampler_address=B)), "-q").err == ""


def test_ingress_and_egress_in_goflow2(cli):
    cli("ingest", goflow2(ROWS.assign(flow_direction=0), ROWS.assign(flow_direction=1, bytes=ROWS.bytes - 4)))
    assert cli.totals()["all"] == ONCE


def test_files_that_follow_one_another_may_share_their_connections(cli):
    rows = flows(T0, T0 + 60, rate=1)
    goflow2(rows, name="in/a.json")
    goflow2(rows.assign(start=rows.start + 50, received=rows.received + 50), name="in/b.json")
    assert cli("ingest", "in", "-q").err == ""


def test_so_may_files_of_a_few_flows(cli):
    rows = flows(T0, T0 + 30)
    goflow2(rows, name="in/a.json")
    goflow2(rows.assign(sampler_address=B, bytes=rows.bytes + 4), name="in/b.json")
    assert cli("ingest", "in", "-q").err == ""


@pytest.mark.parametrize("adds", ["copies", "little"])
def test_a_newcomer_that_adds_nothing_excuses_nothing(cli, adds):
    rows = flows(T0, T0 + 3 * HOUR, rate=1)
    new = rows[rows.start > T0 + 2 * HOUR] if adds == "copies" else flows(T0 + 2 * HOUR, T0 + 3 * HOUR, 0.03, seed=4)
    cli("ingest", goflow2(rows, new.assign(sampler_address=B)))
    said = " ".join(cli("status").out.split())
    assert f"{B} began to export" in said and "no incident" not in said


def test_a_report_counts_the_changes_that_it_does_not_name(cli):
    newcomers = (flows(NOON, END, rate=0.01, exporter=f"192.0.2.{number}") for number in range(10, 17))
    judged(cli, goflow2(flows(), *newcomers))
    assert "2 more changes" in " ".join(cli("report").out.split())
