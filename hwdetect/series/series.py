"""A regular series."""

from dataclasses import dataclass, replace

import numpy as np

from hwdetect.arrays import Array
from hwdetect.counts.tables import ALL, is_network, is_part
from hwdetect.series.axis import Axis

# The seconds in which each minute's most persistent client opened a session. People come in bursts
# and programs keep at it, so this shows a flood that is smaller than the crowd it hides in.
PERSISTENCE = "persistence"
# For a network: the sessions of each minute's busiest host. An attack on one address shows in it.
BUSIEST = "busiest"
OF_ONE_HOST = (PERSISTENCE, BUSIEST)
VOLUMES = ("packets", "bytes")  # these go by the way they travel, where sessions go by who opened them
HANDFUL = 10  # counts: so many may come or stay away by chance, so a multiple of fewer means nothing
COMPLETE = 0.9  # an interval that is captured for less than this share is partial
Key = tuple[str, str]  # service and metric


def one_host_metric(service: str) -> str | None:
    """The metric that watches single hosts behind a service's sessions. Parts of networks are small, and have none."""
    if service == ALL or is_part(service):
        return None
    return BUSIEST if is_network(service) else PERSISTENCE


@dataclass(frozen=True)
class Series:
    """One metric of one service, on consecutive intervals from number `first`."""

    service: str
    metric: str
    axis: Axis
    first: int
    edges: Array  # one more than there are points
    values: Array  # NaN where nothing was captured
    partial: Array  # where only some of the interval was
    excused: Array  # where a maintenance window falls
    attacks: Array  # labelled sessions, which nothing on the way to a verdict reads
    uncovered: Array | None = None  # where no log was running, though a long row of one may reach there
    sampling: int = 1  # 1 in so many packets was seen

    def __len__(self) -> int:
        return len(self.values)

    @property
    def times(self) -> Array:
        """When each point begins."""
        return self.edges[:-1]

    @property
    def usable(self) -> Array:
        """The values that may be judged and learned from."""
        return np.where(self.excused, np.nan, self.values)

    @property
    def usable_if_complete(self) -> Array:
        """The same, without the partial intervals."""
        return np.where(self.partial | self.excused, np.nan, self.values)

    def phases(self, period: int, clock: str) -> Array:
        """Each point's place in a season."""
        return self.axis.phases(range(self.first, self.first + len(self)), period, clock)

    def cut(self, start: int, stop: int) -> "Series":
        """The points from one position up to another."""
        arrays = {name: getattr(self, name)[start:stop] for name in ("values", "partial", "excused", "attacks")}
        if self.uncovered is not None:
            arrays["uncovered"] = self.uncovered[start:stop]
        return replace(self, first=self.first + start, edges=self.edges[start : max(stop, start) + 1], **arrays)

    def position(self, time: int) -> int:
        """How many points begin before a time."""
        return int(np.searchsorted(self.times, time))
