import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hwdetect.clock import MONTH, from_wall_clock, local_time, offsets, parse_duration
from hwdetect.counts.spans import merged, seconds_within
from hwdetect.series.axis import Axis
from tests import build
from tests.build import DAY, HOUR, T0, list_row, pcap, write


def values(cli, *options):
    return [row["value"] for row in cli.rows("export", "--service", "http", *options)]


def test_quiet_minutes_are_zeros_and_a_night_is_not_captured(cli):
    times = [t for t in range(0, 4 * HOUR, 30) if not 600 <= t < 1200 and not HOUR <= t < 3 * HOUR]
    cli("ingest", write("l", "".join(list_row(T0 + t) for t in times)))
    assert values(cli, "--interval", "10m") == [20, 0, 20, 20, 20, 20, *[None] * 12, *[20] * 6]


def test_a_missing_rotated_file_is_a_gap_and_a_seam_is_not(cli):
    for minute in (0, 1, 3):
        write(f"in/{minute}", pcap(build.syns(range(T0 + 60 * minute, T0 + 60 * minute + 58), first=100 * minute)))
    cli("ingest", "in")
    assert values(cli, "--interval", "1m") == [58, 58, None, 58]
    assert values(cli, "--interval", "1s")[57:61] == [1, 0, 0, 1]


def test_a_trickle_after_a_day_is_kept_but_not_taken_for_capture(cli):
    day = [list_row(T0 + t) for t in range(0, 20 * HOUR, 5)]
    trickle = [list_row(T0 + t, "ntp/u", 123) for t in range(0, 3 * DAY, 600)]
    cli("ingest", write("l", "".join(day + trickle)), "--tz", "UTC")
    hourly = values(cli, "--interval", "1h")
    assert (len(hourly), hourly[19], hourly[22], set(hourly[24:])) == (72, 720, 0, {None})
    assert sum(row["value"] or 0 for row in cli.rows("export", "--service", "ntp")) == len(trickle)


def test_data_years_from_the_rest_is_left_out_with_a_warning(cli):
    cli("ingest", write("c", pcap(build.syns([T0 - 20 * 365 * DAY, *range(T0, T0 + 600)]))))
    assert "years from the rest" in cli("export").err
    assert sum(values(cli)) == 600


def test_days_follow_the_local_clock(cli):
    start = T0 + 68 * DAY + 5 * HOUR  # midnight in New York, the day before its clocks go forward
    cli("ingest", write("c", pcap(build.syns(range(start, start + 71 * HOUR, HOUR)))), "--tz", "America/New_York")
    assert values(cli, "--interval", "1d") == [24, 23, 24]


ZONES = st.sampled_from(["UTC", "America/New_York", "Asia/Kolkata", "Australia/Lord_Howe"])


@given(ZONES, st.lists(st.integers(10**9, 18 * 10**8), min_size=1, max_size=20))
def test_offsets_agree_with_zoneinfo(zone, instants):
    found = offsets(np.array(instants), zone)
    assert found.tolist() == [local_time(t, zone).utcoffset().total_seconds() for t in instants]
    back = from_wall_clock(instants + found, zone)
    assert (back + offsets(back, zone) == instants + found).all()


@given(
    ZONES, st.sampled_from([1, 300, HOUR, 6 * HOUR, DAY, 7 * DAY, MONTH, 12 * MONTH]), st.integers(10**9, 18 * 10**8)
)
def test_a_time_lies_in_its_interval(zone, interval, time):
    axis = Axis.aligned(interval, zone, time)
    assert axis.start(axis.number(time)) <= time < axis.start(axis.number(time) + 1)


@given(st.lists(st.tuples(st.integers(0, 90), st.integers(1, 9)), min_size=1))
def test_spans_agree_with_sets(pairs):
    seconds = {t for start, length in pairs for t in range(start, start + length)}
    spans = merged(np.array([(start, start + length) for start, length in pairs]))
    assert seconds_within(spans, np.arange(0, 101, 10)).tolist() == [
        sum(t // 10 == n for t in seconds) for n in range(10)
    ]


@pytest.mark.parametrize(
    ("text", "seconds"), [("90s", 90), ("1h30m", 5400), ("2 weeks", 14 * DAY), ("1.5h", 5400), ("5min", 300)]
)
def test_durations(text, seconds):
    assert parse_duration(text, "--interval") == seconds
