"""Adding rows up on a grid of seconds by services, which needs no sorting. It suits rows that lie close in time."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hwdetect.arrays import Array, Record, layout
from hwdetect.compiled import Kernel
from hwdetect.counts.tables import COUNT, SERVICE_NUMBERS

STEADY = 64  # a second: above this, it does not matter which seconds get one more
# `packets` and `bytes` are changes of rate: a row adds to its first second, and takes away after its last.
_CELL = layout("sessions packets bytes")
_ONE_PACKET, _ONE_BYTE = (1, 0), (0, 1)  # as packets and bytes
_MOST_CELLS = 1 << 21
_CELLS_A_ROW = 16  # with more, sorting the rows is quicker
_SAMPLED = 64  # one row in so many shows where most of them lie


class SecondsGrid(NamedTuple):
    """A line of cells for each second from `start` on, with one for each of the `services`."""

    start: int
    services: Array
    columns: Array  # of each service, by its number
    cells: Array

    @property
    def end(self) -> int:
        """Every row on it is over by then."""
        return self.start + len(self.cells) // len(self.services) - 1

    def holds(self, visits: Array, seconds: Array) -> Array:
        """Which rows lie on it."""
        times = np.ascontiguousarray(visits["time"])
        return (times >= self.start) & (times + seconds <= self.end)

    def counts(self) -> Array:
        """All that has been added, in order and with one row for each key."""
        out = np.empty(len(self.cells), COUNT)  # memory costs nothing until it is used
        return out[: read_cells(self, np.zeros(len(self.services), _CELL), out)]


def grid_for(tables: Sequence[tuple[Array, Array]], margin: int) -> SecondsGrid | None:
    """One for most of some visits and their seconds, unless they lie too thinly."""
    times = np.sort(np.concatenate([visits["time"][::_SAMPLED] for visits, _ in tables]))
    start, end = int(times[len(times) // 100]) - margin, int(times[-1 - len(times) // 100]) + margin
    is_used = np.zeros(SERVICE_NUMBERS, bool)
    for visits, _ in tables:
        is_used[visits["service"]] = True
    services = np.flatnonzero(is_used)
    cells = (end + 1 - start) * len(services)
    if cells > min(_MOST_CELLS, _CELLS_A_ROW * sum(len(visits) for visits, _ in tables)):
        return None
    columns = np.empty(SERVICE_NUMBERS, np.int64)
    columns[services] = np.arange(len(services))
    return SecondsGrid(start, services, columns, np.zeros(cells, _CELL))


def _add_rate(cells: Array, first: int, after: int, packets: int, size: int) -> None:
    cells[first].packets += packets
    cells[first].bytes += size
    cells[after].packets -= packets
    cells[after].bytes -= size


def _add_rest(cells: Array, first: int, width: int, amount: int, seconds: int, unit: tuple[int, int]) -> None:
    """What an even share for each second leaves of an amount goes to some of them, as in `spreader.spread`."""
    each, rest = divmod(amount, seconds)
    if each >= STEADY:
        _add_rate(cells, first, first + rest * width, unit[0], unit[1])
        return
    for number in range(rest):
        cell = first + number * seconds // rest * width
        _add_rate(cells, cell, cell + width, unit[0], unit[1])


def _add_visit(visit: Record, seconds: int, grid: SecondsGrid) -> None:
    width = len(grid.services)
    first = (visit.time - grid.start) * width + grid.columns[visit.service]
    grid.cells[first].sessions += visit.sessions
    if seconds == 1:
        _add_rate(grid.cells, first, first + width, visit.packets, visit.bytes)
        return
    _add_rate(grid.cells, first, first + seconds * width, visit.packets // seconds, visit.bytes // seconds)
    _add_rest(grid.cells, first, width, visit.packets, seconds, _ONE_PACKET)
    _add_rest(grid.cells, first, width, visit.bytes, seconds, _ONE_BYTE)


@Kernel
def add_visits(visits: Array, seconds: Array, wanted: Array, grid: SecondsGrid) -> int:
    """Count the wanted ones: each session at its start, and the traffic evenly over its seconds."""
    for row in range(len(visits)):
        if wanted[row]:
            _add_visit(visits[row], seconds[row], grid)
    return len(visits)


@Kernel
def read_cells(grid: SecondsGrid, rates: Array, out: Array) -> int:
    """Write a count for each cell that has any. `rates` is room for one line, all zeros. Returns how many."""
    width = len(grid.services)
    written = 0
    for second in range(len(grid.cells) // width):
        for column in range(width):
            cell = grid.cells[second * width + column]
            rate = rates[column]
            rate.packets += cell.packets
            rate.bytes += cell.bytes
            count = out[written]
            count.time = grid.start + second
            count.service = grid.services[column]
            count.sessions = cell.sessions
            count.packets = rate.packets
            count.bytes = rate.bytes
            count.attacks = 0
            written += (cell.sessions | rate.packets | rate.bytes) != 0
    return written
