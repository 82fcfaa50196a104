import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hwdetect.demo.traffic import PLANTED, START
from hwdetect.detection.bayes import after_normal, given_truth, with_interval
from hwdetect.incidents.evidence import RISES
from hwdetect.incidents.kinds import DROP, TRANSFER
from tests import build
from tests.build import DAY, HOUR, T0, connection, daily, iso, list_row, pcap, series_csv, write


def test_the_demo_finds_what_it_planted_and_names_each_kind(cli, demo_store):
    found = cli.incidents()
    assert {row["kind"] for row in found} == {*RISES, DROP} - {TRANSFER}  # its lists count no bytes
    assert {(row["kind"], row["services"], row["start"], row["end"]) for row in found} == {
        (p.kind, p.service, iso(START + p.start), iso(START + p.start + p.length)) for p in PLANTED
    }
    flood = next(row for row in found if row["kind"] == "flood")
    assert (
        flood["sources"].startswith("203.0.113.7 (99%)") and flood["ports"] == "21 (100%)" and flood["band"] == "both"
    )
    assert flood["observed"] > flood["bound"] > flood["expected"]


def test_alerts_are_scored_against_labels(cli, demo_store):
    (alerts,) = cli.rows("evaluate", "--table", "alerts")
    assert (alerts["bursts"], alerts["bursts_found"], alerts["false_alarms"], alerts["precision"]) == (4, 4, 1, 0.8)
    assert (
        alerts["false_alarms_per_day"] == pytest.approx(1 / 14, rel=0.01)
        and 280 < alerts["median_delay_seconds"] <= 300
    )
    kinds = {
        row["attack"]: [kind for kind, count in row.items() if count == 1]
        for row in cli.rows("evaluate", "--table", "kinds")
    }
    assert kinds == {
        "(none)": ["crowd"],
        "flood": ["flood"],
        "port-scan": ["scan"],
        "ping-flood": ["distributed_flood"],
        "reflection": ["reflection"],
    }
    counts = [row["incidents"] for row in cli.rows("evaluate", "--table", "tradeoff")]
    assert counts == sorted(counts, reverse=True) and counts[0] > counts[-1]
    cli("ingest", write("quiet", list_row(START + 20 * DAY, "telnet", 23, attack="rootkit")), "--tz", "UTC")
    assert "five minutes: rootkit." in " ".join(cli("evaluate").out.split())


def background(days=3):
    rng = np.random.default_rng(0)
    return [list_row(T0 + t, source=f"10.0.1.{rng.integers(50)}") for t in rng.integers(0, days * DAY, days * 8000)]


def test_a_flood_across_forty_services_is_one_row_with_them_ranked(cli):
    flood = [
        list_row(T0 + 2 * DAY + t % 300, str(7000 + n), 7000 + n, "203.0.113.9")
        for n in range(40)
        for t in range(100 + 20 * n)
    ]
    cli("ingest", write("l", "".join(background() + flood)), *(f"--port={7000 + n}=s{n}" for n in range(40)))
    cli("fit")
    (incident,) = cli.incidents()
    assert incident["services"].split(";") == [f"s{n}" for n in reversed(range(40))]
    assert (incident["kind"], incident["sources"]) == ("flood", "203.0.113.9 (100%)")


def test_labels_never_reach_the_detector(cli):
    results = []
    for store, attack in (("plain.db", "-"), ("labelled.db", "flood")):
        flood = [list_row(T0 + 2 * DAY + t, source="203.0.113.9", attack=attack) for t in range(600)]
        cli("ingest", write("l", "".join(background() + flood)), "--store", store)
        results.append((cli.rows("fit", "--store", store), cli.incidents("--store", store)))
    assert results[0] == results[1] and results[0][1]


def test_a_steady_client_shows_among_bursts_larger_than_its_own(cli):
    rng = np.random.default_rng(0)
    pages = zip(rng.integers(0, 3 * DAY, 3000), rng.integers(5, 90, 3000), strict=True)
    rows = [list_row(T0 + t + n % 2, source=f"10.0.1.{t % 50}") for t, size in pages for n in range(size)]
    rows += [list_row(T0 + 2 * DAY + t, source="203.0.113.9") for t in range(0, 600, 3)]
    cli("ingest", write("l", "".join(rows)), "--tz", "UTC")
    cli("fit")
    (incident,) = cli.incidents("--since", iso(T0 + 2 * DAY), "--until", iso(T0 + 2 * DAY + HOUR))
    assert (incident["metric"], incident["kind"], incident["sources"].split()[0]) == (
        "persistence",
        "flood",
        "203.0.113.9",
    )


@pytest.mark.parametrize(("packets", "kind"), [(8, "crowd"), (1, "distributed flood")])
def test_in_a_capture_half_open_connections_are_no_crowd(cli, packets, kind):
    frames, rng = [bytes(packet) for packet in connection(40000, 80)], np.random.default_rng(0)

    def visit(time, client, count=8):
        address = bytes([10, 1, client // 256, client % 256])
        return [(time, frame.replace(bytes([10, 0, 0, 1]), address)) for frame in frames[:count]]

    records = [r for t in rng.integers(0, 3 * HOUR, 3000) for r in visit(T0 + t, rng.integers(200))]
    records += [r for n in range(1500) for r in visit(T0 + 2 * HOUR + n // 5, 1000 + n, packets)]
    write("c", pcap(sorted(records, key=lambda record: record[0])))
    assert [row["kind"] for row in cli.rows("detect", "c", "--table", "incidents")] == [kind]


def test_packets_and_bytes_are_watched_by_default(cli):
    records = build.syns(range(T0, T0 + 3 * HOUR, 2)) + [
        (T0 + 2 * HOUR + n / 50, bytes(build.udp(5, 53) / bytes(900))) for n in range(2000)
    ]
    (incident,) = cli.rows("detect", write("c", pcap(sorted(records, key=lambda r: r[0]))), "--table", "incidents")
    assert (incident["services"], incident["kind"]) == ("dns", "flood") and incident["metric"] in ("packets", "bytes")


@pytest.fixture
def two_events(cli):
    values = daily(28)
    values[400] += 200
    values[500:510] += 200
    cli("ingest", write("s.csv", series_csv(values)))
    cli("fit", "--train-until", "2024-01-15")
    return values


def test_violations_in_a_window(cli, two_events):
    assert len(cli.incidents()) == 2
    assert [(row["start"], row["raised"], row["end"]) for row in cli.incidents("--window", "7/9")] == [
        tuple(iso(T0 + n * HOUR) for n in (500, 506, 510))
    ]


def test_the_three_rules(cli, two_events):
    band, both, sigma = (
        cli.points("--rule", rule, "-m", 2, "-k", k) for rule, k in (("band", 1), ("both", 6), ("sigma", 1))
    )
    mean, deviation = two_events[:336].mean(), two_events[:336].std(ddof=1)
    assert [row["anomaly"] for row in sigma] == list(np.abs(two_events - mean) > deviation)
    assert sum(row["anomaly"] for row in band) > sum(row["anomaly"] for row in both) == 7
    for loose, strict in zip(band[24:], both[24:], strict=True):
        assert strict["anomaly"] == (loose["anomaly"] and strict["score"] > 6)
        assert not loose["anomaly"] or not loose["lower"] <= loose["observed"] <= loose["upper"]


def test_bayes_from_counts_by_hand():
    anomalous, judged = np.array([0, 1, 1, 0, 0, 1, 0, 0], bool), np.array([1, 1, 1, 1, 0, 1, 1, 1], bool)
    row = with_interval(after_normal(anomalous, judged))  # the pairs: 01 11 10 10 00
    assert [row[n] for n in ("pairs", "p_anomaly", "p_normal", "p_normal_given_anomaly", "p_anomaly_given_normal")] == [
        5,
        0.4,
        0.4,
        0.5,
        0.5,
    ]
    assert (row["credible_low"], row["credible_high"]) == pytest.approx((0.0608, 0.9392), abs=1e-4)
    truth = given_truth(anomalous, np.array([0, 1, 0, 1, 0, 0, 0, 0], bool))
    assert (truth["p_attack_given_alert"], truth["p_attack_given_no_alert"]) == (1 / 3, 1 / 5)


@given(st.lists(st.tuples(st.booleans(), st.booleans()), min_size=1))
def test_probabilities_lie_in_the_unit_interval_and_obey_the_theorem(points):
    row = with_interval(after_normal(*np.array(points).T))
    assert all(0 <= value <= 1 for name, value in row.items() if value is not None and not name.startswith("pairs"))
    if row["p_anomaly"] and row["p_normal"]:
        assert row["p_anomaly_given_normal"] == pytest.approx(
            row["p_normal_given_anomaly"] * row["p_anomaly"] / row["p_normal"]
        )
        assert row["credible_low"] <= row["p_anomaly_given_normal"] <= row["credible_high"]
