"""Habits: what is excused because it comes every day, such as a nightly job that the model's seasons do not hold.

Traffic that is out of bounds at the same time on two days running, at about the same size and from the same
clients, is a habit. From then on it is excused. Its size is fixed when it forms, so what it excuses cannot grow.
"""

from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import dataclass
from typing import Any, NamedTuple

from hwdetect.clock import DAY, HOUR, MINUTE, Span
from hwdetect.detection.tuning import Tuning

# How much each leading client sent in a span of time. It is empty where addresses are not known.
Clients = Callable[[Span], Mapping[str, float]]
Shares = dict[str, float]  # of the excess, by client

_CELL = 15 * MINUTE  # the same time is this cell of the day, or the next on either side
_MAJOR_SHARE = 0.25  # a client with this much on one occasion must have been in the other,
_MINOR_SHARE = 0.1  # with at least this much


class Excess(NamedTuple):
    """A point that is out of bounds."""

    start: int
    end: int
    wall: int  # its start on the local clock
    side: int  # 1 or -1
    size: float  # beyond what was expected, on the series' own scale
    opens: bool  # whether it begins an episode


class Sighting(NamedTuple):
    """All that was out of bounds near one cell on one day."""

    day: int
    start: int
    end: int
    least: float
    most: float
    total: float
    alerted: bool


class Habit(NamedTuple):
    """What may be excused in one cell."""

    least: float
    most: float
    clients: Shares


@dataclass(slots=True)
class HabitCell:
    """One time of day, on one side."""

    latest: Sighting
    before: Sighting | None = None
    days: int = 1  # on which it was sighted, since it was last absent for too long
    habit: Habit | None = None


def no_clients(span: Span) -> Mapping[str, float]:
    """For a series without addresses."""
    return {}


def _shares(clients: Clients, span: Span, excess: float) -> Shares:
    return {client: amount / excess for client, amount in clients(span).items() if amount >= _MINOR_SHARE * excess}


def _same_clients(then: Shares, now: Shares) -> bool:
    """Whether no new client has a major share now, and those that had one then are not all absent."""
    strangers = [client for client, share in now.items() if share >= _MAJOR_SHARE and client not in then]
    regulars = [client for client, share in then.items() if share >= _MAJOR_SHARE]
    return not strangers and (not regulars or any(client in now for client in regulars))


def _with_point(sighting: Sighting, point: Excess, alerted: bool) -> Sighting:
    return sighting._replace(
        end=point.end,
        least=min(sighting.least, point.size),
        most=max(sighting.most, point.size),
        total=sighting.total + point.size,
        alerted=sighting.alerted or alerted,
    )


class Habits:
    """The habits of one series."""

    def __init__(self, interval: int, tuning: Tuning) -> None:
        self._tolerance = tuning.habit
        self._longest_absence = tuning.memory // DAY
        self._cell = max(interval, _CELL)
        self._neighbours = (-1, 1) if interval < HOUR else ()
        self._cells: dict[tuple[int, int], HabitCell] = {}  # by side, and number in the day
        self._alerting = False  # an episode that has alerted is not excused later on
        self._undersized = False  # whether its last point was too small for the habit

    def allowance(self, point: Excess, clients: Clients) -> float:
        """The largest excess that a habit allows here, or 0 if none excuses this point. Then the point is noted."""
        if self._cell >= DAY:
            return 0.0
        if point.opens:
            self._alerting = False
            self._undersized = False
        if point.side < 0:  # nobody sends a drop
            clients = no_clients
        cells = [self._cell_today(point, offset, clients) for offset in (0, *self._neighbours)]
        habit = cells[0].habit
        if habit and (self._alerting or not self._fits(habit, point, clients)):
            habit = None
        self._alerting = habit is None
        self._undersized = habit is not None and point.size < habit.least / self._tolerance
        for cell in cells:
            cell.latest = _with_point(cell.latest, point, self._alerting)
        return self._tolerance * habit.most if habit else 0.0

    def _cell_today(self, point: Excess, offset: int, clients: Clients) -> HabitCell:
        """A cell whose latest sighting is today's. The longer it has recurred, the more days it may skip."""
        day, within = divmod(point.wall + offset * self._cell, DAY)
        key = point.side, within // self._cell
        cell = self._cells.get(key)
        if cell and cell.latest.day == day:
            return cell
        today = Sighting(day, point.start, point.end, least=point.size, most=point.size, total=0.0, alerted=False)
        if cell and day - cell.latest.day <= min(max(cell.days - 1, 1), self._longest_absence):
            self._cells[key] = HabitCell(today, cell.latest, cell.days + 1, self._formed(cell, clients) or cell.habit)
        else:
            self._cells[key] = HabitCell(today)
        return self._cells[key]

    def _formed(self, cell: HabitCell, clients: Clients) -> Habit | None:
        """The habit that a cell's last two sightings make, if they make a new one.

        An old habit gives way only to two sightings that both alerted, and that have stopped growing.
        """
        first = cell.before
        second = cell.latest
        if not first or max(first.most, second.most) > self._tolerance * min(first.most, second.most):
            return None
        if cell.habit and not (first.alerted and second.alerted and second.most <= first.most):
            return None
        then = _shares(clients, Span(first.start, first.end), first.total)
        now = _shares(clients, Span(second.start, second.end), second.total)
        if not _same_clients(then, now):
            return None
        return Habit(min(first.least, second.least), (first.most + second.most) / 2, then | now)

    def _fits(self, habit: Habit, point: Excess, clients: Clients) -> bool:
        """One small point at a time is let pass: a job starts and ends part of the way through an interval."""
        if point.size > self._tolerance * habit.most:
            return False
        if point.size < habit.least / self._tolerance:
            return not self._undersized
        return _same_clients(habit.clients, _shares(clients, Span(point.start, point.end), point.size))

    def sightings(self) -> list[Span]:
        """The times of the rises from which a habit may yet form."""
        rises = (cell for (side, _), cell in self._cells.items() if side > 0)
        return [Span(one.start, one.end) for cell in rises for one in (cell.latest, cell.before) if one]

    def copy(self) -> "Habits":
        other = copy(self)
        other._cells = {key: HabitCell(one.latest, one.before, one.days, one.habit) for key, one in self._cells.items()}
        return other

    def saved(self) -> dict[str, Any]:
        """The state, as JSON can hold it."""
        cells = [(key, cell.latest, cell.before, cell.days, cell.habit) for key, cell in self._cells.items()]
        return {"cells": cells, "alerting": self._alerting, "undersized": self._undersized}

    def restore(self, saved: Mapping[str, Any]) -> None:
        self._cells = {
            (side, number): HabitCell(Sighting(*latest), before and Sighting(*before), days, habit and Habit(*habit))
            for (side, number), latest, before, days, habit in saved["cells"]
        }
        self._alerting = saved["alerting"]
        self._undersized = saved["undersized"]
