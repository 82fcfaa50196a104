"""Exporters whose clocks are wrong, and old traffic that is replayed."""

import time
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from hwdetect.ingestion.extraction import Extractor
from hwdetect.options.ingest import ReadOptions
from hwdetect.readers.flows import exporters, lateness
from hwdetect.readers.flows.lateness import Lateness, Verdict
from hwdetect.readers.formats import reader_for
from hwdetect.store import open_store
from hwdetect.watch.folder import Folder
from tests.build import DAY, HOUR, T0, iso, write
from tests.readers.flows.synthetic import (
    END,
    NOON,
    A,
    B,
    flows,
    goflow2,
    goflow2_text,
    hourly,
    hourly_of,
    judged,
    nfdump_csv,
    pages,
    shifted,
    syn_flood,
)

SIX_HOURS = flows(T0, T0 + 6 * HOUR)
WRAP = 2**32 / 1000


def is_near(found, expected):
    """A flow that is moved ends 15 seconds late, so a few cross into the next hour."""
    return all(abs(found.get(hour, 0) - expected.get(hour, 0)) <= 15 for hour in {*found, *expected})


@pytest.mark.parametrize("log", [goflow2, nfdump_csv])
@pytest.mark.parametrize(
    ("out_by", "words"),
    [
        (-6 * HOUR, "6 hours behind"),
        (-HOUR, "60 minutes behind"),
        (-400, "7 minutes behind"),
        (-9000 * DAY, "25 years behind"),
        (-T0, "not set"),
        (400, "6 minutes ahead"),
        (5 * HOUR, "5 hours ahead"),
    ],
)
def test_a_clock_that_goes_wrong_and_is_set_right_moves_no_traffic(cli, log, out_by, words):
    said = cli("ingest", log(shifted(SIX_HOURS, out_by, T0 + 2 * HOUR, T0 + 4 * HOUR)), "-q").err
    assert words in said and A in said and said.count("warning") == 1
    assert is_near(hourly(cli), hourly_of(SIX_HOURS))
    assert sum(hourly(cli, "bytes").values()) == SIX_HOURS.bytes.sum()
    assert cli.rows("status")[0]["clock_offset"] == -15


def test_each_exporter_has_a_clock_of_its_own(cli):
    other = flows(T0, T0 + 6 * HOUR, rate=0.02, exporter=B)
    said = cli("ingest", goflow2(SIX_HOURS, shifted(other, -3 * HOUR)), "-q").err
    assert B in said and A not in said
    assert is_near(hourly(cli), hourly_of(pd.concat([SIX_HOURS, other])))
    assert [row["clock_offset"] for row in cli.rows("status")] == [-15, -3 * HOUR - 15]


def test_a_flood_through_a_slow_router_is_a_flood_of_now(cli):
    slow = pd.concat([flows(rate=0.02, exporter=B), syn_flood(END - 900, exporter=B)])
    assert pages(judged(cli, goflow2(flows(), shifted(slow, -6 * HOUR)))) == [("flood", iso(END - 900))]


def test_long_timeouts_are_no_wrong_clock(cli):
    """As softflowd has them, with a burst each minute."""
    rows = SIX_HOURS.assign(waited=np.resize([130, 300, 300, 3600, 3600, 3600, 3600], len(SIX_HOURS)))
    rows = rows.assign(received=(rows.start + rows.waited) // 60 * 60 + 60).drop(columns="waited")
    rows = rows[rows.received < T0 + 6 * HOUR]
    assert cli("ingest", goflow2(rows), "-q").err == ""
    assert hourly(cli) == hourly_of(rows)


@pytest.mark.parametrize("pace", [20, 1000, 10**7])
def test_a_replay_counts_at_its_own_times(cli, pace):
    said = cli("ingest", goflow2(SIX_HOURS.assign(received=END + (SIX_HOURS.received - T0) / pace))).err
    assert "replay" in said and "warning" not in said
    assert hourly(cli) == hourly_of(SIX_HOURS)


def test_one_at_its_own_pace_needs_the_option(cli):
    log = goflow2(SIX_HOURS.assign(received=SIX_HOURS.received + 30 * DAY))
    assert "--replay" in cli("ingest", log, "--store", "other.db").err
    cli("ingest", log, "--replay")
    assert hourly(cli) == hourly_of(SIX_HOURS)


def test_the_time_between_a_replay_and_the_flows_of_now_is_not_captured(cli):
    old = flows(T0, T0 + HOUR, received=T0 + 4.0 * HOUR)
    cli("ingest", goflow2(old, flows(T0 + 4 * HOUR, T0 + 5 * HOUR, exporter=B)))
    rows = cli.rows("export", "--service", "all", "--interval", "1h")
    assert rows[2]["timestamp"] == iso(T0 + 2 * HOUR) and rows[2]["value"] is None


@pytest.mark.parametrize("pace", [1.5, 5])
def test_a_backlog_that_drains_is_no_wrong_clock(cli, pace):
    drained = np.maximum(SIX_HOURS.received, T0 + 2 * HOUR + 1200 + (SIX_HOURS.received - T0 - 2 * HOUR) / pace)
    rows = SIX_HOURS.assign(received=np.where(SIX_HOURS.received > T0 + 2 * HOUR, drained, SIX_HOURS.received))
    assert cli("ingest", goflow2(rows), "-q").err == ""
    assert hourly(cli) == hourly_of(SIX_HOURS)


def verdicts(of_exporter, seconds, is_last=False):
    received, lags = np.array(seconds).T
    return [Verdict(one).name for one in of_exporter.verdicts(received, lags, is_last)]


def test_a_trial_holds_only_so_many_flows(monkeypatch):
    monkeypatch.setattr(lateness, "_MOST_TRIAL_FLOWS", 9)
    assert set(verdicts(Lateness(), [(0, 5000)] * 10)) == {"REPLAYED"}


def test_flows_that_were_believed_for_want_of_more_count_toward_the_verdict():
    sparse = Lateness()
    found = [verdicts(sparse, [(20 * step, 5000)], is_last=True)[0] for step in range(5)]
    assert found == ["REPLAYED"] * 4 + ["BEHIND"]


def test_a_trial_needs_ten_seconds_and_five_flows():
    assert set(verdicts(Lateness(), [(second, 5000) for second in range(10)])) == {"OPEN"}
    assert set(verdicts(Lateness(), [(10 * step, 5000) for step in range(4)])) == {"OPEN"}
    assert set(verdicts(Lateness(), [(3 * step, 5000) for step in range(5)])) == {"BEHIND"}


def test_one_flow_in_time_ends_a_trial():
    assert set(verdicts(Lateness(), [(0, 5000), (5, 5000), (6, 15)])) == {"RIGHT"}


def test_a_burst_a_minute_from_a_wrong_clock_is_soon_known():
    bursts = [(minute * 60, 20_000 + lag) for minute in range(4) for lag in (3600, 3600, 300, 120, 120)]
    assert verdicts(Lateness(), bursts)[::5] == ["REPLAYED", "REPLAYED", "BEHIND", "BEHIND"]


def test_an_exporter_that_is_known_to_be_prompt_gets_less_patience():
    late = [(100 + 3 * step, 200) for step in range(5)]
    assert verdicts(Lateness(), [(0, 15), *late])[-1] == "RIGHT"
    assert verdicts(Lateness(), [*((second, 15) for second in range(100)), *late])[-1] == "BEHIND"


def test_one_flow_that_is_very_late_does_not_make_it_patient_for_good():
    late = [(200 + 3 * step, HOUR) for step in range(5)]
    assert verdicts(Lateness(), [(0, 15), (0, DAY), *late])[-1] == "BEHIND"


class Live:
    """A log that is read a few rows at a time, as `watch` reads it."""

    def __init__(self, monkeypatch, rows):
        self.waited = 0
        monkeypatch.setattr(exporters, "time", SimpleNamespace(monotonic=lambda: time.monotonic() + self.waited))
        self._lines = goflow2_text(rows).encode().splitlines(keepends=True)
        self._extractor = Extractor(reader_for(self._lines[0], "-", ReadOptions()), "-")

    def read(self, count):
        self._extractor.feed(self._lines[:count])
        del self._lines[:count]
        return self._extractor.so_far().source


def test_late_flows_wait_for_the_verdict_and_then_count_once(monkeypatch):
    rows = shifted(flows(T0, T0 + 60, rate=1), -6 * HOUR)
    live = Live(monkeypatch, rows)
    assert live.read(3).records == 0
    source = live.read(57)
    assert source.records == 60 and source.first >= T0


def test_they_are_believed_once_no_more_come(monkeypatch):
    live = Live(monkeypatch, shifted(flows(T0, T0 + 3, rate=1), -6 * HOUR))
    assert live.read(3).records == 0
    live.waited = 16
    source = live.read(0)
    assert source.records == 3 and source.first < T0 - 5 * HOUR


def test_a_flow_from_a_clock_ahead_does_not_move_the_end_of_the_data(monkeypatch):
    source = Live(monkeypatch, shifted(flows(T0, T0 + 600, rate=0.1), 200)).read(60)
    assert source.last < T0 + 625


@pytest.mark.parametrize("without", [["ra", "tr"], []], ids=["no receipt", "with receipt"])
@pytest.mark.parametrize(("start", "end"), [(-1, 0), (0, 1)])
def test_a_wrap_of_the_uptime_is_put_right(cli, without, start, end):
    torn = np.arange(len(SIX_HOURS)) % 100 == 7
    rows = SIX_HOURS.assign(start=SIX_HOURS.start + start * WRAP * torn)
    rows = rows.assign(seconds=rows.seconds + (end - start) * WRAP * torn)
    assert "49.7 days" in cli("ingest", nfdump_csv(rows, without=without)).err
    assert hourly(cli) == hourly_of(SIX_HOURS)


@pytest.mark.parametrize("way", [-1, 1])
def test_so_is_a_whole_flow_that_is_a_wrap_from_its_receipt(cli, way):
    torn = np.arange(len(SIX_HOURS)) % 100 == 7
    cli("ingest", goflow2(SIX_HOURS.assign(start=SIX_HOURS.start + way * WRAP * torn)))
    assert hourly(cli) == hourly_of(SIX_HOURS)


def test_a_row_that_nfdump_has_merged_stays_at_its_start(cli):
    merged = flows(T0 + 600, T0 + 601, rate=1, seconds=4.0 * HOUR, received=T0 + 660.0)
    cli("ingest", nfdump_csv(SIX_HOURS, merged))
    assert hourly(cli) == hourly_of(pd.concat([SIX_HOURS, merged]))


def test_a_long_flow_from_a_clock_ahead_keeps_its_length(cli):
    long = flows(T0 + HOUR, T0 + HOUR + 1, rate=1, seconds=2.0 * HOUR, dst_port=22, bytes=7_200_000)
    cli("ingest", goflow2(shifted(pd.concat([SIX_HOURS, long]), 1200)))
    rows = cli.rows("export", "--service", "ssh", "--metric", "bytes", "--interval", "1h")
    assert [row["value"] for row in rows[1:3]] == pytest.approx([3.6e6] * 2, rel=0.01)


def test_small_nanoseconds_keep_their_unit_in_a_line_that_is_read_alone(cli):
    write("flows.json", "\n" + goflow2_text(shifted(flows(T0 + 60, T0 + 120, seconds=2.0), -T0)))
    cli("ingest", "flows.json")
    assert T0 + 60 <= pd.Timestamp(cli.rows("sources")[0]["first"]).timestamp() < T0 + 140


@pytest.mark.parametrize("out_by", [-6 * HOUR, -T0, 900])
def test_no_page(cli, out_by):
    assert pages(judged(cli, goflow2(shifted(flows(), out_by, NOON, NOON + 6 * HOUR)))) == []


def test_nor_for_a_clock_that_was_a_little_behind_and_is_set_right(cli):
    assert pages(judged(cli, goflow2(shifted(flows(), -480, until=NOON)))) == []
    assert f"{A} caught up by 8 minutes" in " ".join(cli("report").out.split())


def test_but_for_a_short_outage_that_leaves_only_flows_with_long_timeouts(cli):
    rows = flows(rate=0.5)
    rows = rows.assign(received=rows.received + 600 * (rows.src_port % 5 == 0))
    assert pages(judged(cli, goflow2(rows[~rows.start.between(NOON - 20, NOON + 600)]))) == [("drop", iso(NOON))]


def test_and_for_one_from_which_it_comes_back_with_its_clock_set(cli):
    rows = shifted(flows(rate=0.5), -200, until=NOON)
    assert [kind for kind, _ in pages(judged(cli, goflow2(rows[~rows.received.between(NOON - 300, NOON + 100)])))] == [
        "drop"
    ]


def test_flows_without_times_do_not_vouch_for_the_clock(cli):
    untimed = flows(T0, T0 + 6 * HOUR, seed=1)
    said = cli("ingest", goflow2(shifted(SIX_HOURS, -3 * HOUR), shifted(untimed, -T0 + HOUR)), "-q").err
    assert "not set" in said and f"{len(SIX_HOURS):,} of its rows from {A} are dated by a clock" in said


def test_a_followed_file_gives_up_its_late_flows_though_it_does_not_grow(monkeypatch):
    goflow2(shifted(flows(T0, T0 + 3, rate=1), -6 * HOUR), name="in/flows.json")
    with open_store("hwdetect.db", create=True) as store:
        folder = Folder(store, "in", ReadOptions(), follow=True)
        folder.poll(0)
        monkeypatch.setattr(exporters, "time", SimpleNamespace(monotonic=lambda: time.monotonic() + 16))
        folder.poll(0)
        assert store.value("SELECT records FROM sources") == 3


def test_after_a_pause_of_hours_late_flows_are_no_backlog():
    late = [(2 * HOUR + 3 * step, 7000) for step in range(5)]
    assert verdicts(Lateness(), [(1, 15), *late])[-1] == "BEHIND"


@pytest.mark.parametrize(("out_by", "is_noted"), [(-480, True), (-6 * HOUR, False)])
def test_status_notes_a_leap_unless_the_clock_had_been_corrected(cli, out_by, is_noted):
    cli("ingest", goflow2(shifted(flows(), out_by, until=NOON)))
    assert ("caught up" in " ".join(cli("status").out.split())) == is_noted


def test_status_names_a_clock_that_is_still_behind(cli):
    cli("ingest", goflow2(shifted(SIX_HOURS, -300)))
    assert "its clock is behind" in " ".join(cli("status").out.split())
