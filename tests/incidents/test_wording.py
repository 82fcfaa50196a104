"""The sentences of an explanation and of a title."""

import pytest

from hwdetect.detection.measures import Reason
from hwdetect.incidents.evidence import Evidence, Share
from hwdetect.incidents.explanation import sentences
from hwdetect.incidents.headline import impact_text, size_text, victim_text
from hwdetect.incidents.quantities import listed, number_text, share_text, with_prefix
from tests.incidents.made import joined, mark


def shares(**by_name):
    return [Share(name.lstrip("_"), share) for name, share in by_name.items()]


def said(*marks, evidence=None, outcome="ended"):
    (incident,) = joined(*marks)
    return sentences(incident, evidence or Evidence("surge"), outcome)


@pytest.mark.parametrize(
    ("peak", "text"),
    [
        (mark(0, "http", 9, 1.2), "9 sessions in 5 minutes, where 1 was expected."),
        (mark(0, "http", 1, 1.4), "1 session in 5 minutes, where 1.4 were expected."),
        (mark(0, "http", 9, 3.4), "9 sessions in 5 minutes, where 3 were expected."),
        (mark(0, "http", 0, 40), "No sessions in 5 minutes, where 40 were expected."),
        (mark(0, "http packets", 30_000, 300), "30,000 packets in 5 minutes (100 pps), where 300 were expected."),
        (mark(0, "http bytes", 3e8, 0), "300 MB in 5 minutes (8 Mbit/s), where none was expected."),
        (mark(0, "http bytes", 3e8, 2e6), "300 MB in 5 minutes (8 Mbit/s), where 2 MB was expected."),
        (mark(0, "http bytes", 0, 3e8), "No bytes in 5 minutes, where 300 MB (8 Mbit/s) was expected."),
        (
            mark(0, "http persistence", 250, 12),
            "One client opened sessions in 250 separate seconds of 5 minutes, where 12 is usual.",
        ),
        (
            mark(0, "http persistence", 250, 0),
            "One client opened sessions in 250 separate seconds of 5 minutes, where hardly any is usual.",
        ),
        (
            mark(0, "http persistence", 250, 200, reason=Reason.RECORD),
            "One client opened sessions in 250 separate seconds of 5 minutes, where 200 is usual.",
        ),
        (
            mark(0, "lan:in busiest", 900, 0),
            "Its busiest host got 900 sessions in 5 minutes, where none were expected.",
        ),
        (
            mark(0, "lan:out busiest", 900, 20),
            "Its busiest host opened 900 sessions in 5 minutes, where 20 were expected.",
        ),
        (mark(0, "load value", 900, 1e-9), "It rose to 900, where 0 was expected."),
        (mark(0, "load value", 3, 40.5, reason=Reason.SHORTFALL), "It fell to 3, where 40.5 was expected."),
        (
            mark(0, "load value", 30, 40.5, reason=Reason.SHORTFALL),
            "It fell to 30, where 40.5 was expected. It had stayed low for longer than it usually does.",
        ),
    ],
)
def test_what_came(peak, text):
    assert said(peak) == text


@pytest.mark.parametrize(
    ("peak", "evidence", "text"),
    [
        (mark(0), Evidence("flood", shares(A=0.996), shares(V=1), shares(_80=1)), "99% came from A, to port 80 of V."),
        (
            mark(0),
            Evidence("flood", shares(A=0.6, B=0.3), shares(V=0.6), shares(_80=0.5, _81=0.4)),
            "60% came from A and 30% from B, mostly to ports 80 and 81 of V.",
        ),
        (
            mark(0),
            Evidence("crowd", shares(A=0.01), shares(V=0.3), clients=1500),
            "It came from at least 1,500 clients, partly to V.",
        ),
        (
            mark(0),
            Evidence("scan", shares(A=1), shares(V=0.01), shares(_23=1)),
            "All came from A, to port 23 of many hosts.",
        ),
        (
            mark(0),
            Evidence("flood", shares(A=1), target="10.0.0.0/24", shared=True),
            "Leaving out another incident's traffic, all came from A, to hosts in 10.0.0.0/24.",
        ),
        (mark(0), Evidence("flood", destinations=shares(V=1), clients=1), "It came from at least 1 client, to V."),
        (mark(0), Evidence("transfer", shares(A=1), shares(V=1), shares(_80=1)), "All came from A, to V, on port 80."),
        (
            mark(0, "http bytes"),
            Evidence("surge", shares(A=1), shares(V=1), shares(_80=1)),
            "All came from A, to V, on port 80.",
        ),
        (
            mark(0, "http bytes"),
            Evidence("flood", shares(A=1), shares(V=1), shares(_80=1)),
            "All came from A, to port 80 of V.",
        ),
        (mark(0, "icmp"), Evidence("flood", shares(A=1), shares(V=1), shares(_80=1)), "All came from A, to V."),
        (
            mark(0),
            Evidence("reflection", shares(A=0.1), shares(V=0.01), clients=20),
            "Many hosts got replies that they never asked for, from at least 20 servers.",
        ),
        (mark(0, "lan:in busiest"), Evidence("flood", shares(A=1), shares(V=1)), "That host is V."),
        (mark(0, "lan:out busiest"), Evidence("flood", shares(A=1), shares(V=1)), "That host is A."),
        (mark(0, "lan:in busiest"), Evidence("flood", shares(A=1)), ""),
        (mark(0, observed=0), Evidence("drop", shares(A=1), shares(V=0.6)), "It usually goes to V."),
        (mark(0, observed=0), Evidence("drop", shares(A=1), shares(V=0.4)), ""),
        (mark(0, observed=0), Evidence("drop", shares(A=1)), ""),
        (mark(0), Evidence("flood", unanswered=True), ""),
        (mark(0, "all", 0), Evidence("drop", shares(A=1), shares(V=0.6)), ""),
        (mark(0), Evidence("flood", clients=1, peak_bps=8000, peak_pps=10), ""),
        (
            mark(0, "http bytes", 300_000),
            Evidence("flood", clients=1, peak_bps=8000, peak_pps=10),
            "It reached 10 pps.",
        ),
        (mark(0, "http bytes", 300_000), Evidence("flood", clients=1, peak_bps=80_000), "It reached 80 kbit/s."),
        (mark(0, "http bytes", 300_000), Evidence("flood", clients=1, peak_bps=8000), ""),
        (mark(0, "uplink bytes", 300_000), Evidence("surge", peak_bps=80_000), ""),
    ],
)
def test_who_took_part_and_how_hard(peak, evidence, text):
    assert said(peak, evidence=evidence).partition("expected.")[2].strip() == text


def test_where_else_it_showed_and_how_it_ended():
    text = said(mark(0), mark(0, "ssh", score=1), outcome="new level")
    assert text.endswith("It also showed on ssh. After 5 minutes it became the new normal.")


DROP = {"services": "ssh", "direction": "down", "metric": "sessions", "expected": 100, "severity": "major"}


@pytest.mark.parametrize(
    ("row", "text"),
    [
        ({"observed": 10, "impact": 0.2}, "down 90%"),
        ({"observed": 50, "impact": 0.8}, "down 80%"),
        ({"observed": -5}, "-5 sessions"),
        ({"observed": 50, "direction": "up"}, "50 sessions"),
        ({"observed": 5e6, "direction": "up", "metric": "bytes"}, "5 MB"),
    ],
)
def test_the_size_in_a_title_without_rates(row, text):
    assert size_text(DROP | row) == text


def test_a_title_without_a_target_names_the_origin():
    assert victim_text(DROP | {"origin": "10.0.0.9"}) == "ssh from 10.0.0.9"


@pytest.mark.parametrize(("direction", "impact"), [("down", 0.4), ("up", 1.9)])
def test_a_small_impact_is_not_mentioned(direction, impact):
    assert impact_text(DROP | {"direction": direction, "impact": impact}) == ""


def test_extreme_numbers_and_long_lists():
    assert [number_text(value) for value in (0.0123, 1.5e20)] == ["0.012", "1.5e+20"]
    assert (with_prefix(2e18, "B"), share_text(0.004), share_text(0.5)) == ("2,000 PB", "<1%", "50%")
    assert [listed(list("abcde"[:count])) for count in (4, 5)] == ["a, b, c and d", "a, b, c and 2 more"]
