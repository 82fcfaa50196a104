"""What exporters' changes and silences do to single marks."""

from types import SimpleNamespace

import pytest

from benchmarks.detection.base import incidents_of
from hwdetect.clock import Span
from hwdetect.incidents.allowances import Allowances
from hwdetect.incidents.exporter_changes import changes_in
from hwdetect.incidents.marks import Mark, Yardstick
from hwdetect.incidents.peaks import Peaks
from hwdetect.store import open_store
from hwdetect.watch.agreement import _is_about
from tests.build import HOUR, T0
from tests.readers.flows.synthetic import A, B, flows, goflow2, samples, shifted

CHANGE, END = T0 + 2 * HOUR, T0 + 4 * HOUR


def mark(time, observed, expected=100, **more):
    side = 1 if observed > expected else -1
    series = "all", "sessions", 300, 300, 1, True
    point = time, time + 300, time, side, True, False, 0, 9.0, observed, expected, expected + 30 * side, ""
    return Mark(*series, *point, yardstick=Yardstick(Peaks(), Peaks(), observed))._replace(**more)


def changing(old, new, at=CHANGE, **more):
    return samples(T0, at, old, **more), samples(at, END, new, **more)


def allowed(cli, rows, one):
    cli("ingest", goflow2(*rows))
    with open_store("hwdetect.db") as store, store.reading():
        return Allowances(store, Span(T0, END)).allowed_for([one])


def test_more_sessions_explain_no_drop(cli):
    drop = mark(CHANGE + 600, 5)
    assert allowed(cli, changing(2000, 500), drop) == [drop]


def test_a_change_explains_nothing_long_before_it_though_another_does(cli):
    rows = *changing(2000, 500), *changing(2000, 500, CHANGE + 750, exporter=B)
    (rise,) = allowed(cli, rows, mark(CHANGE - 300, 5000))
    assert rise.expected == pytest.approx(250, rel=0.15)


@pytest.mark.parametrize(("old", "new"), [(200, 100), (100, 200)])
def test_a_slight_one_leaves_a_modest_rise_as_it_is(cli, old, new):
    rows = flows(T0, END, rate=1), *changing(old, new, a_second=4, exporter=B)
    (rise,) = allowed(cli, rows, mark(CHANGE + 600, 150))
    assert rise.expected == 100


def test_a_silence_does_not_take_over_an_older_drop():
    drops = [mark(time, 60) for time in range(T0, T0 + HOUR, 300)]
    silence = mark(T0 + HOUR - 300, 0, metric="flows", exporter=B)
    assert [(one.start, one.exporter) for one in incidents_of([*drops, silence])] == [(T0, None), (silence.time, B)]


@pytest.mark.parametrize("origin", [A, B])
def test_a_silence_that_watch_has_told_is_about_its_own_exporter_alone(origin):
    (incident,) = incidents_of([mark(T0, 0, metric="flows", exporter=B)])
    told = SimpleNamespace(line={"kind": "silent exporter", "origin": origin})
    assert _is_about(told, incident, "all") == (origin == B)


def test_a_leap_of_the_clock_explains_no_rise(cli):
    rise = mark(CHANGE - 300, 5000)
    (kept,) = allowed(cli, [shifted(flows(T0, END), -480, until=CHANGE)], rise)
    assert kept.expected == rise.expected


@pytest.mark.parametrize(("away", "is_new"), [(20 * HOUR, False), (30 * HOUR, True)])
def test_an_exporter_that_was_away_for_over_a_day_begins_anew(cli, away, is_new):
    back = T0 + HOUR + away
    rows = flows(T0, back + HOUR, 0.05), flows(T0, T0 + HOUR, exporter=B), flows(back, back + HOUR, exporter=B)
    cli("ingest", goflow2(*rows))
    with open_store("hwdetect.db") as store, store.reading():
        began = [change.exporter for change in changes_in(store, Span(T0 + 2 * HOUR, back + HOUR))]
    assert began == ([B] if is_new else [])
