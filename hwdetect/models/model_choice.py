"""Choosing the model and seasons that a history can support, and saying why."""

from typing import NamedTuple

import numpy as np

from hwdetect.clock import DAY, MONTH, WEEK, YEAR, format_duration, parse_duration, spell_duration
from hwdetect.errors import HwdetectError, UsageError
from hwdetect.models.periodicity import find_season
from hwdetect.options.fit import FitOptions
from hwdetect.series.series import Series

LEAST_POINTS = 2
LEAST_SSA_POINTS = 12
_CAPTURED = 0.25  # of the history that a season needs
_SNAP = 0.03  # a period found this near a natural one is taken for it


class Choice(NamedTuple):
    """The kind of model, and its seasons in points."""

    kind: str
    periods: tuple[int, int]
    reason: str
    learning: str = ""  # the season that it still lacks the history for, and for how long


class TooLittleHistoryError(HwdetectError):
    """A series is too short for what was asked."""


def natural_seasons(interval: int) -> tuple[int, int]:
    """A day and a week in points; for longer steps a week or a year. 1 where there is none."""
    if interval < DAY:
        return (DAY // interval, WEEK // interval) if DAY % interval == 0 else (1, 1)
    if interval % MONTH == 0:
        return (YEAR // interval, 1) if YEAR % interval == 0 else (1, 1)
    return {DAY: 7, WEEK: 52}.get(interval, 1), 1


def given_seasons(season: str | int, interval: int) -> tuple[int, int]:
    """The points in `24`, `1d` or `1d,1w`. Without a second season, it is seven of the first."""
    periods = []
    for text in str(season).split(","):
        seconds = int(text) * interval if text.strip().isdecimal() else parse_duration(text, "--season")
        if seconds < 2 * interval:
            raise UsageError(
                f"--season {text} must hold at least two intervals, and the interval is {format_duration(interval)}. "
                "Give a longer season or a shorter --interval."
            )
        if seconds % interval and seconds % YEAR:
            raise UsageError(f"--season {text} is not a whole number of {format_duration(interval)} intervals.")
        periods.append(round(seconds / interval))
    if len(periods) > 2 or periods != sorted(set(periods)):
        raise UsageError("--season takes one season, or for hwt2 a shorter and a longer one, like 1d,1w.")
    return periods[0], periods[-1] if len(periods) == 2 else 7 * periods[0]


def _found_seasons(series: Series) -> tuple[int, int]:
    known = np.flatnonzero(np.isfinite(series.usable))
    values = np.interp(np.arange(len(series)), known, series.usable[known])
    period = find_season(values.clip(*np.quantile(values, [0.005, 0.995]))) if len(known) >= LEAST_SSA_POINTS else None
    if period is None:
        return 1, 1
    points = next((n for n in natural_seasons(series.axis.interval) if abs(period / n - 1) < _SNAP), round(period))
    return points, 7 * points


def needed(kind: str, periods: tuple[int, int]) -> int:
    """The points of history that a model needs: two seasons, or for hwt2 eleven days of two weeks."""
    return {"level": LEAST_POINTS, "ssa": LEAST_SSA_POINTS, "hwt2": -(-11 * periods[1] // 7)}.get(kind, 2 * periods[0])


def _supports(series: Series, kind: str, periods: tuple[int, int]) -> bool:
    captured = int(np.isfinite(series.usable).sum())
    points = needed(kind, periods)
    return len(series) >= points and captured >= (points if kind in ("level", "ssa") else _CAPTURED * points)


def season_name(points: int, interval: int) -> str:
    """`daily`, `weekly`, `yearly`, or the length."""
    return {DAY: "daily", WEEK: "weekly", YEAR: "yearly"}.get(points * interval, f"{points}-point")


def choose_model(series: Series, options: FitOptions) -> Choice:
    interval = series.axis.interval
    kind = options.model
    if options.season is None:
        periods = natural_seasons(interval)
    elif options.season == "auto":
        periods = _found_seasons(series)
    else:
        periods = given_seasons(options.season, interval)
    if kind == "auto":
        return _by_history(series, periods, options)
    longest = periods[1] if kind == "hwt2" else periods[0]
    if kind != "ssa" and longest == 1:
        if options.season == "auto":
            raise HwdetectError(f"{series.service} shows no season. Give --season, or use --model auto.")
        lacking = "second season" if periods[0] > 1 else "season"
        raise UsageError(
            f"No default {lacking} holds a whole number of {format_duration(interval)} intervals, "
            f"and {kind} needs one. Give --season, or a shorter --interval."
        )
    if not _supports(series, kind, periods):
        captured = spell_duration(int(np.isfinite(series.usable).sum()) * interval)
        raise TooLittleHistoryError(
            f"{series.service} has {captured} of history for {series.metric}, and {kind} needs "
            f"{spell_duration(needed(kind, periods) * interval)}. "
            "Wait for more data, give a shorter --season, or use --model auto."
        )
    reason = "as asked"
    if options.season == "auto" and periods[0] > 1:
        reason += f"; the periodicity test finds a season of {periods[0]} points"
    return Choice(kind, periods if kind == "hwt2" else (periods[0], 1), reason)


def _by_history(series: Series, periods: tuple[int, int], options: FitOptions) -> Choice:
    interval = series.axis.interval
    history = spell_duration(len(series) * interval)
    if not _supports(series, "level", periods):
        raise TooLittleHistoryError(
            f"{series.service} has fewer than {LEAST_POINTS} points to fit {series.metric} on. "
            "Wait for more data, or give a shorter --interval or a later --train-until."
        )
    if periods[0] == 1:
        why = "the periodicity test finds no season" if options.season == "auto" else "no season fits this interval"
        return Choice("level", (1, 1), f"{why}, so only the level is followed")
    second = periods[1] > 1 and (periods[1] * interval == WEEK or "," in str(options.season))
    first_name, second_name = (season_name(points, interval) for points in periods)

    def wait(kind: str) -> str:
        too_short_by = needed(kind, periods) - len(series)
        too_sparse_by = round(_CAPTURED * needed(kind, periods) - np.isfinite(series.usable).sum())
        return spell_duration(max(too_short_by, too_sparse_by, 1) * interval)

    if second and _supports(series, "hwt2", periods):
        return Choice("hwt2", periods, f"{history} of history support a {first_name} and a {second_name} season")
    if _supports(series, "additive", periods):
        learning = f"the {second_name} season, for {wait('hwt2')} more" if second else ""
        return Choice("additive", (periods[0], 1), f"{history} of history support a {first_name} season", learning)
    learning = f"the {first_name} season, for {wait('additive')} more"
    return Choice("level", (1, 1), f"{history} of history support only a level", learning)
