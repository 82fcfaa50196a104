"""The peaks, prefixes and units that severity and targets rest on."""

import math
from collections import Counter
from ipaddress import IPv6Address
from statistics import median_low

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hwdetect.counts.prefixes import prefix_of
from hwdetect.counts.tables import FIRST_NETWORK, VISIT, Role
from hwdetect.counts.talkers import talkers_of
from hwdetect.incidents.peaks import followed
from hwdetect.incidents.units import BITS, PACKETS, SESSIONS, unit_of
from tests.build import series


def naive_peaks(values):
    """For hourly values from midnight on: what was known before each."""
    days, today, silences, ordinary, found = [], [], [0], math.nan, []
    hours, idle = [0] * 24, [set()]
    for hour, value in enumerate(values):
        if hour % 24 == 0 and len(today) >= 12:
            calm = [one for one in today if not one > 2 * ordinary > 0]
            peak = max(today) if len(today) - len(calm) >= 6 else max(calm)
            days = [*days, (peak, max(today), sorted(hours)[-6], min(today), max(silences[-len(today) :]))][-28:]
            today, hours, idle = [], [0] * 24, [*idle[-7:], set()]
            ordinary = median_low(day[0] for day in days[-7:])
        if days:
            rank = min(max(len(days) // 4, 1), 3)
            _, highs, _, lows, longest = map(sorted, zip(*days, strict=True))
            daily, busy, silence = (median_low(day[place] for day in days[-7:]) for place in (1, 2, 4))
            usual = daily, busy, highs[-rank], lows[rank - 1], longest[-rank], silence
        else:
            usual = math.nan, math.nan, max(today, default=math.nan), min(today, default=math.nan), math.nan, math.nan
        idle_hours = sum(2**n for n in range(24) if 2 * sum(n in day for day in idle[:-1]) >= len(idle[:-1]))
        found.append((len(days), ordinary, *usual, idle_hours, silences[-1]))
        if value == value:
            today.append(value)
            hours[hour % 24] = max(hours[hour % 24], value)
            idle[-1] |= set() if value else {hour % 24}
            silences.append(0 if value else silences[-1] + 3600)
    return found


@given(st.integers(0, 1000), st.integers(1, 40 * 24), st.floats(0, 1))
def test_peaks_equal_their_naive_twin_whole_or_in_parts(seed, hours, cut):
    rng = np.random.default_rng(seed)
    values = (rng.lognormal(1, rng.uniform(0.1, 2), hours) * np.where(np.arange(hours) > hours / 2, 5, 1)).round()
    values[rng.random(hours) < rng.choice([0, 0.5])] = 0
    values[np.repeat(rng.random(hours) < 0.2, 8)[:hours]] = np.nan
    whole = series(values)
    history, first = followed(b"", whole.cut(0, int(cut * hours)))
    _, second = followed(history, whole.cut(int(cut * hours), hours))
    np.testing.assert_array_equal(first.peaks.tolist() + second.peaks.tolist(), naive_peaks(values))


CLUSTERED = st.builds(
    lambda base, bits, offset: base ^ offset % 2**bits,
    st.sampled_from([0xFFFF0A070000, 0x20010DB8 << 96, 0xFD00 << 112 | 1 << 63]),
    st.sampled_from([1, 4, 12, 64, 70]),
    st.integers(0, 2**70),
)


@given(st.dictionaries(CLUSTERED, st.integers(1, 10**6), min_size=1, max_size=60))
def test_a_prefix_with_over_a_quarter_is_the_sum_of_its_rows(hosts):
    visits = np.zeros(len(hosts), VISIT)
    visits["service"], visits["packets"], visits["bytes"] = FIRST_NETWORK, 1, list(hosts.values())
    visits["server_high"] = np.array([host >> 64 for host in hosts], np.uint64).view(np.int64)
    visits["server_low"] = np.array([host % 2**64 for host in hosts], np.uint64).view(np.int64)
    rows = talkers_of(visits, networks=1)
    rows = rows[rows["role"] == Role.PREFIX][["high", "low", "bytes"]].tolist()
    cells = Counter()
    for high, low, size in rows:  # a row's longest prefix is a /127, so two neighbours may have the same
        assert size <= sum(hosts.values()) / 4 or size in hosts.values()
        cells[prefix_of(high, low)] += size
    assert cells.total() == sum(hosts.values())
    for cell, size in cells.items():
        assert size == sum(amount for host, amount in hosts.items() if IPv6Address(host) in cell)


@pytest.mark.parametrize(("metric", "least"), [("sessions", 120), ("packets", 30_000), ("bytes", 30_000_000)])
@pytest.mark.parametrize(
    ("hosts", "less", "keeps_all"), [(20, 0, True), (21, 0, False), (20, 1, False)], ids=["large", "many", "small"]
)
def test_a_host_with_a_twentieth_of_a_minute_is_kept_if_that_is_much(metric, least, hosts, less, keeps_all):
    visits = np.zeros(hosts, VISIT)
    visits["client_low"], visits[metric] = np.arange(hosts), least - less
    kept = np.sum(talkers_of(visits)["role"] == Role.CLIENT)
    assert kept == (hosts if keeps_all else 5 if metric == "sessions" else 3)


@pytest.mark.parametrize(
    ("name", "is_gauge", "unit"),
    [
        ("n_bytes", False, (BITS, 8, False)),
        ("ifhcinoctets", False, (BITS, 8, False)),
        ("ifinucastpkts", False, (PACKETS, 1, False)),
        ("rxkbytes", False, (BITS, 8000, False)),
        ("traffic in mbps", True, (BITS, 1e6, True)),
        ("gbit/s", False, (BITS, 1e9, True)),
        ("packets per second", True, (PACKETS, 1, True)),
        ("sessions", False, (SESSIONS, 1, False)),
        ("disk bytes", True, None),
        ("rabbits", False, None),
        ("temperature", False, None),
    ],
)
def test_units_by_name(name, is_gauge, unit):
    assert unit_of((name, "value"), is_gauge) == unit


@pytest.mark.parametrize(
    ("key", "is_gauge", "unit"),
    [
        (("lan:in", "busiest"), False, (SESSIONS, 1, False)),
        (("packets", "bytes"), False, (BITS, 8, False)),
        (("uplink", "bytes"), True, (BITS, 8, True)),
    ],
)
def test_a_metric_gives_the_unit_before_a_name_does(key, is_gauge, unit):
    assert unit_of(key, is_gauge) == unit


def test_nothing_is_an_attack_beside_an_ordinary_peak_of_zero():
    values = np.zeros(12 * 24)
    values[3 * 24 :: 24] = 100
    _, stretch = followed(b"", series(values))
    assert stretch.peaks["ordinary"][-1] == 100
