"""Why an exporter's flows come long after they ended: its timeouts, a clock that is behind, or a replay.

Timeouts hold back some flows and not others. A wrong clock makes them all late, and equally late from one moment to
the next. In a replay they are all late too, but catch up.
"""

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from hwdetect.arrays import Array, run_starts
from hwdetect.clock import MINUTE

# All times here are in seconds.
_FIRST_PATIENCE = 10 * MINUTE  # softflowd, by default, may hold every flow back for six
_MOST_PATIENCE = 30 * MINUTE
_MARGIN = 90  # beyond the longest lag that an exporter's timeouts have shown
_KNOWN_AFTER = 100  # flows
_TRIAL = 10
_RETRIAL = MINUTE  # of what has been taken for a replay
_TRIAL_FLOWS = 5
_MOST_TRIAL_FLOWS = 1 << 19
_STEADY = 30  # the least lags in the two halves of a trial differ by no more than this


class Verdict(IntEnum):
    """What a flow's times are taken for."""

    RIGHT = 0
    BEHIND = 1
    REPLAYED = 2
    OPEN = 3  # the next flows will tell


class _Second(NamedTuple):
    """The flows that were received in one second."""

    time: int
    least_lag: int
    longest_lag: int
    flows: int


def _verdict_of(trial: Sequence[_Second], length: int) -> Verdict:
    """For seconds in which every flow was late."""
    first, last = trial[0], trial[-1]
    flows = sum(second.flows for second in trial)
    if first.longest_lag - last.least_lag > _FIRST_PATIENCE or flows > _MOST_TRIAL_FLOWS:
        return Verdict.REPLAYED
    if last.time - first.time < length or flows < _TRIAL_FLOWS:
        return Verdict.OPEN
    middle = (first.time + last.time) / 2
    early = min(second.least_lag for second in trial if second.time < middle)
    late = min(second.least_lag for second in trial if second.time >= middle)
    return Verdict.BEHIND if abs(early - late) <= _STEADY else Verdict.REPLAYED


class Lateness:
    """Judges the lags of one exporter's flows."""

    def __init__(self) -> None:
        self._state = Verdict.RIGHT
        self._retrial: list[_Second] = []
        self._flows = 0  # that came in time
        self._longest_lag = 0  # among those
        self._last_in_time: int | None = None  # when it was received

    @property
    def _patience(self) -> int:
        """The lag beyond which a flow is late."""
        shown = min(self._longest_lag + _MARGIN, _MOST_PATIENCE)
        return shown if self._flows >= _KNOWN_AFTER else max(shown, _FIRST_PATIENCE)

    def _is_in_time(self, second: _Second) -> bool:
        """After a pause, flows that were held up take up where the last left off. A clock's step makes no pause."""
        pause = second.time - self._last_in_time if self._last_in_time and self._state == Verdict.RIGHT else 0
        return second.least_lag <= min(self._patience + pause, _MOST_PATIENCE)

    def _note_in_time(self, flows: int, longest_lag: int, time: int) -> None:
        self._last_in_time = time
        self._state = Verdict.RIGHT
        self._retrial = []
        self._flows += flows
        self._longest_lag = max(self._longest_lag, longest_lag)

    def verdicts(self, received: Array, lags: Array, is_last: bool) -> Array:
        """One for each flow, given in order of receipt. Those left OPEN must be given again, before the next ones.

        With `is_last` none is left open: their times are believed.
        """
        is_plainly_in_time = lags.max() <= min(self._patience, max(self._longest_lag, int(lags[0])) + _MARGIN)
        if is_plainly_in_time:
            self._note_in_time(len(lags), int(lags.max()), int(received[-1]))
            return np.full(len(lags), Verdict.RIGHT)
        starts = run_starts(received)
        flows = np.diff(np.r_[starts, len(lags)])
        columns = received[starts], np.minimum.reduceat(lags, starts), np.maximum.reduceat(lags, starts), flows
        seconds = [_Second(*row) for row in zip(*(column.tolist() for column in columns), strict=True)]
        return np.repeat(self._of_seconds(seconds, is_last), flows)

    def _of_seconds(self, seconds: list[_Second], is_last: bool) -> list[Verdict]:
        verdicts: list[Verdict] = []
        trial: list[_Second] = []
        for second in seconds:
            trial.append(second)
            if self._is_in_time(second):
                longest_lag = max(one.longest_lag for one in trial)
                self._note_in_time(sum(one.flows for one in trial), longest_lag, second.time)
            elif self._state == Verdict.REPLAYED:
                self._try_again(second)
            elif self._state != Verdict.BEHIND:
                self._state = _verdict_of(trial, _TRIAL)
            if self._state != Verdict.OPEN:
                verdicts += [self._state] * len(trial)
                trial = []
        if trial and is_last:
            self._state = Verdict.REPLAYED
            self._retrial = trial
        return verdicts + [self._state] * len(trial)

    def _try_again(self, second: _Second) -> None:
        """An exporter that sends a burst a minute shows only slowly that it keeps pace with our clock."""
        self._retrial.append(second._replace(longest_lag=second.least_lag))
        verdict = _verdict_of(self._retrial, _RETRIAL)
        if verdict != Verdict.OPEN:
            self._state = verdict
            self._retrial = []
