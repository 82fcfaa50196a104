"""What `watch` does when files, the store or its own output change under it."""

import pytest

from hwdetect.options.ingest import ReadOptions
from hwdetect.options.precedence import resolve
from hwdetect.store import open_store
from hwdetect.watch.folder import Folder
from hwdetect.watch.refitter import refit
from tests.build import DAY, HOUR, T0, list_row, write
from tests.watch.test_watch import Stepper, rows


@pytest.fixture
def store(cli):
    cli("ingest", write("history", rows(0, 3 * DAY)), "--tz", "UTC")
    cli("fit")
    with open_store("hwdetect.db") as opened:
        yield opened


def test_a_file_that_is_overwritten_with_more_is_read_from_its_start(cli):
    with open_store("hwdetect.db", create=True) as store:
        stepper = Stepper(store, [])
        stepper.append(list_row(T0) * 5)
        write("in/day.list", "")
        stepper.append(list_row(T0 + 9000, "ftp", 21) * 9)
    assert cli.sessions() == {"ftp": 9, "http": 5, "all": 14}


def test_a_last_line_without_its_end_is_counted_by_a_later_ingest(cli):
    with open_store("hwdetect.db", create=True) as store:
        Stepper(store, []).append(list_row(T0) + list_row(T0 + 1).rstrip())
    cli("ingest", "in", "--tz", "UTC")
    assert cli.sessions()["all"] == 2


def test_an_incident_that_had_ended_before_the_first_watch_is_not_told(cli, store):
    cli("ingest", write("before", rows(3 * DAY, 3 * DAY + 2 * HOUR + 1800)), "--tz", "UTC")
    lines = []
    Stepper(store, lines).append(rows(3 * DAY + 2 * HOUR + 1800, 3 * DAY + 3 * HOUR))
    assert lines == []


def test_a_mute_withdraws_an_open_incident(cli, store):
    lines = []
    stepper = Stepper(store, lines)
    stepper.append(rows(3 * DAY, 3 * DAY + 2 * HOUR + 700))
    cli("mute", "add", "--service", "ftp")
    stepper.append("")
    assert [(line["event"], line.get("withdrawn")) for line in lines] == [("open", None), ("close", True)]


def test_a_line_that_nobody_heard_is_told_by_the_next_run(store):
    class Closed:
        def append(self, line):
            raise BrokenPipeError

    with pytest.raises(BrokenPipeError):
        Stepper(store, Closed()).append(rows(3 * DAY, 3 * DAY + 3 * HOUR))
    lines = []
    Stepper(store, lines).append("")
    assert [line["event"] for line in lines] == ["open", "close"]


def test_what_another_process_adds_to_the_past_is_learned_from(cli, store):
    stepper = Stepper(store, [])
    stepper.append(rows(3 * DAY, 3 * DAY + HOUR))
    cli("ingest", write("late", "".join(list_row(T0 + 3 * DAY - n) for n in range(1, 9 * HOUR, 5))), "--tz", "UTC")
    stepper.watch.step(final=True)
    (ours,) = (
        one for one in (s.verdicts() for s in stepper.watch.standing.stretches) if one.model.key == ("http", "sessions")
    )
    assert ours.expected[-1] == pytest.approx(cli.points("--service", "http")[-1]["expected"])


def test_a_refit_keeps_each_models_own_options(cli, store):
    cli("fit", "--service", "http", "--interval", "1h")
    refit(store, resolve("watch", {}), T0 + 3 * DAY)
    assert {row["service"]: row["interval"] for row in cli.rows("report")} == {"ftp": "5m", "http": "1h", "all": "5m"}


def test_a_network_that_is_named_later_raises_no_alarm_and_soon_has_a_model(cli, store):
    lines = []
    stepper = Stepper(store, lines)
    stepper.feed = Folder(store, "in", ReadOptions(zone="UTC", networks={"dmz": ["10.0.0.2/32"]}), follow=True)
    for start in range(3 * DAY, 3 * DAY + 2 * HOUR, 1200):
        stepper.append(rows(start, start + 1200))
    assert lines == [] and "dmz:in" in {row["service"] for row in cli.rows("report")}
