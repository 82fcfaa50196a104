"""Whether it is working: the watch, its exporters, what has been learned, the open incidents and the outbox."""

import time
from collections.abc import Iterator
from typing import NamedTuple

from hwdetect.analysis.exporter_health import Health, healths
from hwdetect.clock import ALWAYS, DAY, WEEK, Span, iso_time, spell_duration
from hwdetect.detection.tuning import LEARNING_POINTS
from hwdetect.incidents.exporter_changes import changes_in, note_of
from hwdetect.incidents.headline import victim_text
from hwdetect.incidents.quantities import counted, share_text
from hwdetect.incidents.silences import LEAST_SILENCE
from hwdetect.models.model import NEWCOMER
from hwdetect.models.training import history_in
from hwdetect.series.catalog import Catalog
from hwdetect.store import Store, announcements, models, outbox, watch_runs
from hwdetect.store.present import present

_SHOWN = 5  # incidents, or changes
_NOTABLE = 0.05  # of an exporter's flows


class Status(NamedTuple):
    """All but the exporters are sentences."""

    watch: list[str]
    exporters: list[Health]
    details: list[str]
    zone: str


def _ago(when: int) -> str:
    age = time.time() - when
    return f"{spell_duration(age)} ago" if age >= 0 else f"{spell_duration(-age)} from now"


def _of_watch(run: watch_runs.Run | None, is_running: bool, data_end: int, zone: str) -> list[str]:
    has_data = data_end > ALWAYS.start
    data = f"The newest traffic is from {iso_time(data_end, zone)}, {_ago(data_end)}." if has_data else ""
    if not (is_running and run):
        state = "watch is starting." if is_running else "watch is not running."
        return [f"{state} {data or 'The store holds no traffic.'}"]
    feeds = " and ".join(run.feeds)
    if run.problems:
        lines = [f"watch is running on {feeds}, but:", *(f"- {problem}" for problem in run.problems)]
        return [*lines, data] if has_data else lines
    return [f"watch is running on {feeds}. {data or 'Nothing has been stored yet.'}"]


def _of_exporter(health: Health, now: int) -> Iterator[str]:
    if now - health.last_heard > LEAST_SILENCE:
        yield f"{health.exporter} has been silent for {spell_duration(now - health.last_heard)}."
    elif health.clock_fault:
        yield f"{health.exporter} {health.clock_fault}."
    if health.repeated >= _NOTABLE:
        yield f"{share_text(health.repeated)} of the flows from {health.exporter} repeat others, and count once."


def _of_learning(store: Store, run: watch_runs.Run | None, now: int) -> str:
    fitted = [one for one in models.descriptions(store) if one["service"] != NEWCOMER] if store.exists else []
    if fitted:
        lacking = {one["facts"].get("learning") for one in fitted if one["metric"] in ("sessions", "value")}
        seasons = sorted(filter(None, lacking))
        return f"Models judge {len(fitted):,} series." + "".join(f" Still learning {one}." for one in seasons)
    if not watch_runs.has_been_watched(store):
        return "There is no model yet. `hwdetect fit` makes them, and so does `hwdetect watch`."
    if not run:
        return "Still learning: there is no model yet."
    needed = LEARNING_POINTS * run.interval
    window = Span(now - needed - WEEK, now)
    had = history_in(Catalog(store, window=window), window, run.interval) if now > ALWAYS.start else 0
    return (
        f"Still learning: watch raises no incident until it has {spell_duration(needed)} of traffic, "
        f"and it has {spell_duration(min(had, needed))}."
    )


def _of_incidents(store: Store, zone: str) -> list[str]:
    if not watch_runs.has_been_watched(store):
        return []
    still_open = announcements.still_open(store)
    lines = [
        f"- {told.line['severity']} {told.line['kind']} on {victim_text(told.line)}, since {iso_time(told.start, zone)}"
        for told in sorted(still_open, key=lambda told: told.line["severity"] == "minor")[:_SHOWN]
    ]
    waiting = sum(outbox.waiting(store).values())
    return [
        f"Open: {counted(len(still_open), 'incident')}." if still_open else "No incident is open.",
        *lines,
        f"Waiting in the outbox: {counted(waiting, 'message')}." if waiting else "The outbox is empty.",
    ]


def status_of(store: Store, zone: str | None) -> Status:
    """What `status` shows. Call it within a transaction."""
    zone = zone or (store.zone() if store.exists else "UTC")
    now = present(store)
    run = watch_runs.last_run(store)
    exporters = healths(store, now.time)
    changes = sorted(changes_in(store, Span(now.time - DAY, now.time)))[-_SHOWN:] if exporters else []
    details = [
        *(sentence for health in exporters for sentence in _of_exporter(health, now.time)),
        *(note_of(change, zone) for change in changes),
        _of_learning(store, run, now.time),
        *_of_incidents(store, zone),
    ]
    return Status(_of_watch(run, watch_runs.is_running(store.path), now.data_end, zone), exporters, details, zone)
