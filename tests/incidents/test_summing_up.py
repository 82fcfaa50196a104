"""What an incident makes of its marks: its peak, its score, and the series that lead it."""

import pytest

from tests.incidents.made import CRITICAL, MAJOR, MINOR, STEP, joined, mark


def one_of(*marks):
    (found,) = joined(*marks)
    return found


def test_its_peak_and_score_are_its_highest_alerts():
    alerts = [mark(step, observed=size, score=size / 10) for step, size in enumerate([100, 300, 200])]
    found = one_of(*alerts, mark(3, observed=900, score=90, alert=False))
    assert (found.peak.observed, found.score, found.direction) == (300, 30, "up")


def test_its_impact_is_that_of_its_gravest_series():
    assert one_of(mark(0, severity=MAJOR, impact=3), mark(0, "lan:in bytes", impact=50)).impact == 3


def test_it_is_ongoing_until_its_pause_is_over():
    found = one_of(mark(0, observed=0))
    assert [found.outcome(found.end + n * STEP) for n in (2, 3)] == ["ongoing", "ended"] and found.direction == "down"


@pytest.mark.parametrize(
    "marks",
    [
        [mark(0, "ssh", score=9), mark(0, "http", score=5)],
        [mark(0, "ssh", score=1, severity=MAJOR), mark(0, "http")],
        [mark(0, "ssh", score=1, severity=CRITICAL), mark(0, "http", severity=MAJOR)],
        [mark(0, "ssh bytes", severity=MAJOR), mark(0, "http"), mark(0, "ssh", score=1)],
        [mark(0, "ssh", severity=MAJOR), mark(0, "lan:in", score=99, severity=CRITICAL)],
        [mark(0, "lan:in", 0, severity=CRITICAL), mark(0, "ssh", 0, score=99, severity=MAJOR)],
        [mark(0, "lan:out", score=1), mark(0, "lan:in bytes")],
        [mark(0, "lan:in bytes", score=1), mark(0, "http persistence")],
        [mark(0, "ssh persistence"), mark(0, "http persistence", score=1)],
        [mark(0, "lan:in bytes", 10**9, score=1), mark(0, "lan:out bytes", 10**7)],
        [mark(0, "lan:out bytes", 10**9, score=1), mark(0, "lan:in packets")],
        [mark(0, "lan:out bytes", 10**8), mark(0, "lan:in bytes", 5 * 10**8, score=1)],
        [mark(0, "icmp bytes", 2000), mark(0, "lan:out bytes", severity=MAJOR)],
        [mark(0, "lan:out bytes", severity=MAJOR), mark(0, "icmp bytes", 500)],
        [mark(0, "lan:out bytes", severity=MAJOR), mark(0, "icmp bytes", 5000)],
        [mark(0, "lan:out", severity=MAJOR), mark(0, "icmp")],
        [mark(0, "lan:out bytes", score=1, severity=MAJOR), mark(0, "lan:in bytes")],
        [mark(0, "ssh bytes", score=1, severity=MAJOR), mark(0, "http bytes")],
        [mark(0, "lan:out bytes", 0, 1000, severity=MAJOR), mark(0, "icmp bytes", 0, 1000)],
        [mark(0, "lan:out bytes", 0, 10**7), mark(0, "lan:in bytes", 0, 10**9, score=1)],
        [mark(0, "ntp", 6000, score=1, severity=MAJOR), mark(0, "dns", severity=MAJOR)],
        [mark(0, "dns", severity=MAJOR), mark(0, "ntp", 4000, score=1, severity=MAJOR)],
        [mark(0, "dns"), mark(0, "ntp", 6000, score=1)],
        [mark(0, "dns", 0, 100, severity=MAJOR), mark(0, "ntp", 0, 6000, score=1, severity=MAJOR)],
        [mark(0, "ntp bytes", score=1, severity=MAJOR, impact=4), mark(0, "http", severity=MAJOR, impact=3)],
        [
            mark(0, "dns", severity=MAJOR),
            *(mark(0, one, 6000, score=1) for one in ("all", "lan:in")),
            mark(0, "ntp", 4000, score=1, severity=MAJOR),
        ],
    ],
    ids=[
        "the higher score",
        "a page",
        "the graver service",
        "by its gravest metric",
        "a service before a graver network",
        "but not in a drop",
        "the side with sessions",
        "a rate before one client",
        "the more persistent client",
        "the data before its acknowledgements",
        "an upload's too",
        "a fifth is no acknowledgements",
        "a service whose traffic pages on a network",
        "not one with half of it",
        "nor with far more",
        "nor in sessions",
        "a network takes no other's severity",
        "nor a service another's",
        "nor in a drop",
        "a drop has none",
        "the far larger vector",
        "but not one of four times as much",
        "nor of a minor rise",
        "nor of a drop",
        "in the metric with most impact",
        "beside services alone",
    ],
)
def test_which_series_leads(marks):
    found = one_of(*marks)
    assert found.services[0] == found.peak.service == marks[0].service


@pytest.mark.parametrize(
    ("size", "severity", "metric"),
    [(10**6, MINOR, "sessions"), (10**10, MINOR, "bytes"), (10**10, MAJOR, "sessions")],
    ids=["small sessions", "a download's few", "a flood during a download"],
)
def test_which_metric_leads(size, severity, metric):
    found = one_of(mark(0, severity=severity), mark(0, "http bytes", size, severity=severity, score=99))
    assert found.peak.metric == metric


@pytest.mark.parametrize(
    ("total", "expected", "more", "leader"),
    [(0, 200, {}, "all"), (70, 200, {}, "http"), (0, 103, {}, "http"), (0, 200, {"alert": False}, "http")],
    ids=["the rest fell", "it did not", "it was tiny", "no alert"],
)
def test_all_leads_a_drop_if_the_rest_fell_too(total, expected, more, leader):
    def interval(step, total, **more):
        return mark(step, "http", 0, 100), mark(step, "all", total, expected, **more)

    calm = max(expected - 100, 0)
    assert one_of(*interval(0, calm), *interval(1, total, **more), *interval(2, calm)).services[0] == leader


def test_all_does_not_lead_for_an_interval_in_which_it_fell_alone():
    assert one_of(mark(0, "all", 0, 200), mark(1, "http", 0, 100)).services == ["http"]


def test_nor_does_it_lead_a_rise():
    assert one_of(mark(0, "http", 1000, 100), mark(0, "all", 1010, 200)).services == ["http"]
