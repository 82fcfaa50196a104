"""The triage of the same marks takes up the earlier work only where that gives the same incidents."""

import gc
import weakref
from pathlib import Path

import pytest

from hwdetect.incidents import triage
from hwdetect.incidents.marks import Yardstick
from hwdetect.incidents.talkers import Talkers
from hwdetect.incidents.triage import Triage
from hwdetect.incidents.triage_cache import TriageCache
from hwdetect.options.rule import Rule
from hwdetect.series.catalog import Catalog
from hwdetect.store import open_store
from tests.build import HOUR, T0, conn, conn_log, series_csv, write
from tests.incidents.made import STEP, mark, peaks, stored_talkers
from tests.incidents.site import FAR, HOST, NOON, VICTIM, spread, talks, write_flows


def rise(step, observed=1000, interval=STEP):
    """Some intervals after noon. Like a real mark, each has a NaN of its own."""
    yardstick = Yardstick(peaks(50), peaks(50), observed)
    return mark(NOON / STEP + step, "https", observed, interval=interval, yardstick=yardstick, line=float("nan"))


def rises():
    """The last comes so much later that it closes the incident of the others."""
    return [rise(0), rise(1), rise(2), rise(20)]


def ingest(cli, start, seconds, *options, client=HOST, count=20, port=443):
    flows = talks(spread(NOON + start, seconds, count), client, VICTIM, port)
    cli("ingest", write_flows(f"at{start}.csv", flows), "--tz", "UTC", *options)


@pytest.fixture
def again(cli, monkeypatch):
    """Takes in some marks both ways, checks that they agree, and gives the intervals that the cache graded anew."""
    ingest(cli, -HOUR, HOUR)
    cache, graded, steps = TriageCache(Rule(), []), triage.graded, []
    monkeypatch.setattr(triage, "graded", lambda one, *rest: steps.append(one.time) or graded(one, *rest))

    def add(marks, live=()):
        with stored_talkers() as talkers:
            plain = Triage(live)
            expected = plain.add(marks, Rule(), [], talkers), plain.live
            steps.clear()
            cached, closed = cache.add(list(live), marks, talkers)
        assert repr((closed, cached.live)) == repr(expected)
        for incident in closed + cached.live:  # they are the caller's own
            incident.traces.clear()
        return [(time - T0 - NOON) // STEP for time in steps]

    assert add(rises()) == [0, 1, 2, 20]
    return add


def test_only_what_follows_a_changed_mark_is_done_again(again):
    assert again(rises()) == []
    assert again([*rises(), rise(21)]) == [21]
    assert again([rise(0), rise(1, observed=5000), rise(2), rise(20)]) == [1, 2, 20]
    assert again([rise(0), rise(2)]) == [2]
    assert again([rise(0)]) == []
    assert again([]) == []


def test_late_data_can_change_who_was_behind_the_same_marks(cli, again):
    ingest(cli, 0, 4 * STEP)
    again(rises())
    ingest(cli, STEP, STEP, client=FAR, count=1000)
    assert again(rises()) == [1, 2, 20]
    assert again(rises()) == []


def test_and_can_make_the_gap_before_it_count_as_captured(cli, again):
    ingest(cli, STEP, STEP, client=FAR, count=1000)
    assert again(rises()) == [0, 1, 2, 20]


def test_talkers_are_kept_by_the_minute_and_so_change_with_the_rest_of_it(cli, again):
    marks = [rise(0, interval=10)]
    again(marks)
    ingest(cli, 30, 20, client=FAR, count=1000)
    assert again(marks) == [0]


def test_other_open_incidents_take_the_same_marks_otherwise(again):
    with stored_talkers() as talkers:
        earlier = Triage()
        earlier.add([rise(-1)], Rule(), [], talkers)
    assert again(rises(), earlier.live) == [0, 1, 2, 20]
    assert again(rises(), earlier.live) == []


@pytest.mark.parametrize("change", ["none", "sampling", "service", "network", "format", "series", "horizon"])
def test_later_data_counts_only_if_it_bears_on_earlier_marks(cli, again, change):
    options = {"sampling": ("--sampling", 100), "network": ("--network", "lan=10.7.3.0/24")}.get(change, ())
    if change == "network":  # only its prefixes are new
        ingest(cli, 5 * STEP, STEP, "--network", "lan=10.7.2.0/23")
        again(rises())
    ingest(cli, 6 * STEP, STEP, *options, port=22 if change == "service" else 443)
    if change == "format":
        cli("ingest", write("conn.log", conn_log([conn(T0 + NOON + HOUR, 443)])))
    if change == "series":
        cli("ingest", write("link.csv", series_csv([1, 2, 3], start=T0 + NOON + HOUR)))
    if change == "horizon":
        with open_store(Path("hwdetect.db")) as store, store.writing():
            store.set("pruned", T0)
    assert again(rises()) == ([20] if change == "none" else [0, 1, 2, 20])


def test_so_does_a_later_file_that_shows_a_series_to_be_a_gauge(cli, again):
    for hours, kind in ((1, "count"), (4, "gauge")):
        later = write(f"{kind}.csv", series_csv([1, 2, 3], start=T0 + NOON + hours * HOUR))
        cli("ingest", later, "--name", "link", "--values", kind)
        assert again(rises()) == [0, 1, 2, 20]


def test_talkers_are_freed_without_the_collector_of_cycles(cli):
    ingest(cli, 0, HOUR)
    gc.disable()
    try:
        with open_store(Path("hwdetect.db")) as store, store.reading():
            talkers = Talkers(Catalog(store))
            Triage().add(rises(), Rule(), [], talkers)
            left = weakref.ref(talkers)
            del talkers
            assert left() is None
    finally:
        gc.enable()
