"""Changes of level: back to a known one, or on to a new one."""

from hwdetect.arrays import Record
from hwdetect.detection.stages.band import OVERALL, noise_floor
from hwdetect.detection.stages.departures import break_run
from hwdetect.detection.stages.episode import end_episode
from hwdetect.detection.stages.levels import CURRENT, go_to, place_for
from hwdetect.detection.stages.lulls import forget_open_lulls
from hwdetect.detection.stages.record import forget_records
from hwdetect.detection.stages.running_model import Running, Seasons, level_for, move_to
from hwdetect.detection.stages.samples import (
    OF_DAY,
    OF_EPISODE,
    deviation_of,
    empty_sample,
    gain_after_episode,
    gain_shown_by,
    shows_a_wrong_gain,
    shows_wrong_forecasts,
)
from hwdetect.detection.stages.sides import DOWN, UP
from hwdetect.detection.stages.state import StageState
from hwdetect.detection.tuning import Traits, Tuning


def _settle_in(model: Running, state: StageState) -> None:
    """Put the model on the current level, and forget what was measured from the last."""
    move_to(state.levels[CURRENT], model)
    break_run(state.last)
    forget_open_lulls(state.lulls)
    forget_records(state.records)
    empty_sample(state.samples[OF_DAY])
    end_episode(state.episode[0])


def return_to(place: int, model: Running, state: StageState) -> None:
    """Go back to the former level that the last few points were near."""
    go_to(place, state.levels)
    _settle_in(model, state)


def _accept(sample: Record, gain: float, model: Running, state: StageState, traits: Traits, tuning: Tuning) -> None:
    """Make the level at which a sample ends the current one."""
    value = sample.recent_value
    seasons = Seasons(sample.recent_season, 0.0)
    deviation = max(state.pools[OVERALL].deviation, noise_floor(value, traits, tuning))
    go_to(place_for(value, seasons, deviation, model, state.levels, traits, tuning), state.levels)
    current = state.levels[CURRENT]
    current.usual = level_for(value, gain, seasons, model)
    current.trend = 0.0
    current.gain = gain
    current.noise = max(deviation_of(sample) / deviation, 1.0)
    current.held += int(sample.points)
    _settle_in(model, state)


def accept_episode(model: Running, state: StageState, traits: Traits, tuning: Tuning) -> None:
    """Take the level of an episode that has lasted."""
    sample = state.samples[OF_EPISODE]
    gain = gain_after_episode(sample, state.levels[CURRENT], model, traits)
    _accept(sample, gain, model, state, traits, tuning)


def review_new_gain(model: Running, state: StageState, tuning: Tuning) -> None:
    """A level that was accepted at night has only a guess for its gain. The morning shows if it was a steady flood."""
    since = state.samples[OF_DAY]
    current = state.levels[CURRENT]
    if shows_a_wrong_gain(DOWN, since, current, model, tuning):
        current.gain = gain_shown_by(since, current, model)
        current.usual = level_for(since.recent_value, current.gain, Seasons(since.recent_season, 0.0), model)
        move_to(current, model)


def review_day(model: Running, state: StageState, traits: Traits, tuning: Tuning) -> None:
    """Take the day's own level if the forecasts had lost the series. A long episode ends by its own rules.

    They have also lost it if the seasons have outgrown the gain: each night would then be an outage.
    """
    day = state.samples[OF_DAY]
    current = state.levels[CURRENT]
    episode = state.episode[0]
    is_long_episode = episode.open and episode.age > day.points / 2
    is_lost = shows_wrong_forecasts(day, tuning) or shows_a_wrong_gain(UP, day, current, model, tuning)
    if is_lost and not is_long_episode:
        _accept(day, gain_shown_by(day, current, model), model, state, traits, tuning)
    empty_sample(day)
