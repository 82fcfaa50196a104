"""Telling silence from the end of the data: while nothing arrives, time goes on at the pace of the machine's clock."""

import time
from datetime import datetime

from hwdetect.clock import ALWAYS, MINUTE, Span, iso_time
from hwdetect.counts.spans import FAR
from hwdetect.errors import log
from hwdetect.incidents.outcomes import warn_of_rows_ahead
from hwdetect.series.axis import Axis
from hwdetect.store import Store, checkpoints, sources
from hwdetect.store.present import Present, present

_ALL_LATE = 3  # arrivals in a row


def _may_end_an_outage(now: int, ahead: int) -> bool:
    """Whether the doubted rows are recent by the wall clock, and so are the rest. More will soon bear them out."""
    wall_clock = datetime.now().timestamp()
    return wall_clock - FAR < now and ahead <= wall_clock


class DataClock:
    """The store's present, plus the time for which nothing has arrived. So old data can be replayed at any pace."""

    def __init__(self, store: Store, grace: int | None) -> None:
        self._store = store
        self._grace = grace
        self.present = Present(ALWAYS.start, ALWAYS.start)
        self.closed_until = ALWAYS.start  # the intervals before this have had their grace
        self._seen_change: int | None = None
        self._warned_of: int | None = None  # the time of some misdated rows
        self._late_in_a_row = 0  # arrivals
        self._silent_since = 0.0  # these two are readings of the machine's clock
        self._last_tick = 0.0
        self._time_then = ALWAYS.start  # the present, as the silence began

    def tick(self, axis: Axis, hears: bool) -> None:
        """Call it after each poll. It records the intervals that have passed in silence, which then count as zeros."""
        has_arrived = self._note_arrivals(axis)
        if has_arrived or not hears:
            self._silent_since = time.monotonic()
            self._time_then = self.present.time
        # The poll began after the last tick. What has come since that may still be waiting to be read.
        waited = int(max(self._last_tick - self._silent_since, 0))
        self._last_tick = time.monotonic()
        grace = self._grace or min(max(axis.interval // 5, 2), MINUTE)
        self.closed_until = axis.start(axis.number(self._time_then + waited - grace))
        if self._has_unrecorded_silence:
            self._note_silence()

    @property
    def _has_unrecorded_silence(self) -> bool:
        """Ready-made series have none: a point that is missing is no zero."""
        return self.closed_until > self.present.time and bool(self.present.source)

    def _note_arrivals(self, axis: Axis) -> bool:
        """Look at what any process has stored since the last tick, and say whether that ends the silence."""
        store = self._store
        with store.reading():
            change = checkpoints.last_change(store)
            if change == self._seen_change:
                return False
            now = present(store)
            was_only_late = sources.was_listening(store, Span(now.data_end, now.data_end))
            if now.ahead and now.ahead != self._warned_of and not _may_end_an_outage(now.time, now.ahead):
                warn_of_rows_ahead(now, axis.interval, store.zone())
                self._warned_of = now.ahead
            self._warn_if_all_is_late(now)
        # The trickle that an outage leaves is doubted at first. The silence goes on until it bears those rows out.
        is_all_doubted = now.data_end <= self.present.data_end and now.rows_ahead > self.present.rows_ahead
        self._seen_change = change
        self.present = now
        if was_only_late:
            with store.writing():
                is_up_to_date = checkpoints.last_change(store) == change
                sources.cut_silence(store, now.data_end)
                self._seen_change = checkpoints.last_change(store) if is_up_to_date else change
        return not is_all_doubted

    def _warn_if_all_is_late(self, now: Present) -> None:
        """This is all that shows when many misdated rows have been believed, or a sensor's clock is set back."""
        if now.data_end != self.present.data_end or self._seen_change is None:
            self._late_in_a_row = 0
        elif checkpoints.changed_from(self._store, self._seen_change) < now.data_end - FAR:
            self._late_in_a_row += 1
            if self._late_in_a_row == _ALL_LATE:
                log.warning(
                    "Only data from before the newest, which ends at %s, keeps changing. It is judged as late data. "
                    "If the newest is misdated, `hwdetect forget` its file.",
                    iso_time(now.data_end, self._store.zone()),
                )

    def _note_silence(self) -> None:
        store = self._store
        with store.writing():
            if checkpoints.last_change(store) != self._seen_change:  # the next tick finds new data
                return
            self._record_silence()
            if self._has_unrecorded_silence:  # it has borne out some doubted rows, and goes on after them
                self._record_silence()
            self._seen_change = checkpoints.last_change(store)

    def _record_silence(self) -> None:
        sources.note_silence(self._store, self.present.source, self.present.data_end, self.closed_until)
        self.present = present(self._store)
