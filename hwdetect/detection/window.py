"""Brutlag's window: an alert needs so many violations among so many judged points."""

import numpy as np

from hwdetect.arrays import Array


class ViolationWindow:
    """`needed` violations in `length` points."""

    def __init__(self, needed: int, length: int) -> None:
        self._needed = needed
        self._length = length
        self._violated = np.zeros(0, bool)  # the latest judged points
        self._times = np.zeros(0, np.int64)

    def advance(self, violated: Array, judged: Array, times: Array) -> tuple[Array, Array]:
        """Where enough of the latest judged points are violations, and when the first of those was."""
        if self._length == 1:
            return violated, times
        flags = np.r_[self._violated, violated[judged]]
        stamps = np.r_[self._times, times[judged]]
        totals = np.r_[0, np.cumsum(flags)]
        ends = np.arange(len(self._violated), len(flags)) + 1
        before = totals[(ends - self._length).clip(0)]
        holds = np.zeros(len(times), bool)
        holds[judged] = totals[ends] - before >= self._needed
        since = times.copy()
        since[judged] = np.r_[stamps[flags], 0][before]
        self._violated = flags[1 - self._length :]
        self._times = stamps[1 - self._length :]
        return holds, since

    def saved(self) -> dict[str, list[int]]:
        """The state, as JSON can hold it."""
        return {"violated": self._violated.tolist(), "times": self._times.tolist()}

    def restore(self, saved: dict[str, list[int]]) -> None:
        if self._length == 1:
            return
        self._violated = np.array(saved["violated"], bool)[1 - self._length :]
        self._times = np.array(saved["times"], np.int64)[1 - self._length :]
