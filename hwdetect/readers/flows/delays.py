"""How long a log takes to hold nearly all of a moment's traffic, measured from its own rows."""

import numpy as np

from hwdetect.arrays import Array
from hwdetect.compiled import Kernel
from hwdetect.counts.source import Delay

# In seconds. The longest is under an hour, which is how far back `watch` judges again.
_STEPS = np.array([0, 2, 5, 10, 20, 30, 45, 60, 90, 120, 180, 240, 310, 420, 610, 900, 1200, 1810, 2700])
_STEP_OF = np.searchsorted(_STEPS, np.arange(_STEPS[-1] + 1))
_NEARLY_ALL = 0.9


@Kernel
def weigh(visits: Array, seconds: Array, written: Array, step_of: Array, sessions: Array, volume: Array) -> int:
    """Add each row to its service's step of delay. On average, its bytes pass half way through it."""
    longest = len(step_of) - 1
    for row in range(len(visits)):
        visit = visits[row]
        waited = written[row] - visit.time
        sessions[visit.service, step_of[max(min(waited, longest), 0)]] += visit.sessions
        volume[visit.service, step_of[max(min(waited - seconds[row] // 2, longest), 0)]] += visit.bytes
    return len(visits)


def _quantile(weights: Array, share: float) -> int:
    return int(_STEPS[np.searchsorted(np.cumsum(weights), share * weights.sum())])


class Delays:
    """For each service, how many of its sessions and bytes were written after each delay."""

    def __init__(self) -> None:
        self._weights = np.zeros((len(Delay._fields), 0, len(_STEPS)))

    def add(self, visits: Array, seconds: Array, written: Array, services: int) -> None:
        """Take in rows, whose services have numbers below `services`."""
        if more := services - self._weights.shape[1]:
            self._weights = np.pad(self._weights, ((0, 0), (0, more), (0, 0)))
        weigh(visits, seconds, written, _STEP_OF, *self._weights)

    @property
    def usual(self) -> int:
        """The median delay of all sessions."""
        return _quantile(self._weights[0].sum(axis=0), 0.5)

    def by_service(self, least: int) -> dict[int | None, Delay]:
        """By the service's number, and under None for all together; each with `least` added."""

        def delay(weights: Array) -> Delay:
            return Delay(*(least + _quantile(one, _NEARLY_ALL) for one in weights))

        used = np.flatnonzero(self._weights.any(axis=(0, 2))).tolist()
        return {None: delay(self._weights.sum(axis=1)), **{number: delay(self._weights[:, number]) for number in used}}
