"""Warning of models that have been far from their series for a day without an incident."""

from hwdetect.clock import ALWAYS, DAY, iso_time, spell_duration
from hwdetect.errors import log
from hwdetect.incidents.quantities import counted, number_text
from hwdetect.incidents.talkers import Talkers
from hwdetect.models.model import NEWCOMER, Model
from hwdetect.models.strays import Stray
from hwdetect.options.rule import Rule
from hwdetect.replay.replay import BEGINNING, Position, Replay
from hwdetect.series.catalog import Catalog
from hwdetect.series.series import Key

_IF_GOING_ON = (
    "Floods may go unseen in such a time. Fit again on data like today's, and leave its parameters to the search."
)
_IF_OVER = "That is over, but floods may have gone unseen in that time."


def strays_of(replay: Replay, since: int = ALWAYS.start) -> dict[Key, Stray]:
    """The series that a replay has seen stray after some time."""
    latest = ((key, position.monitor.straying.latest) for key, position in replay.positions.items())
    return {key: stray for key, stray in latest if stray and stray.end > since and key[0] != NEWCOMER}


def _named(key: Key) -> str:
    service, metric = key
    return service if metric == "value" else f"{service} {metric}"


def _is_over(stray: Stray, position: Position) -> bool:
    """Whether the model has kept up for a day since."""
    axis = position.monitor.model.axis
    return (position.next - axis.number(stray.end)) * axis.interval > DAY


def warn_of_strays(replay: Replay, strays: dict[Key, Stray], zone: str) -> None:
    """One warning. It names the series that strayed longest, of those that still do if there are any."""
    if not strays:
        return
    is_over = {key: _is_over(stray, replay.positions[key]) for key, stray in strays.items()}
    key, *rest = sorted(strays, key=lambda one: (is_over[one], -strays[one].points))
    stray = strays[key]
    length = spell_duration(stray.points * replay.positions[key].monitor.model.axis.interval)
    others = f" The same holds for {counted(len(rest), 'other')}, such as {_named(rest[0])}." if rest else ""
    log.warning(
        "The model of %s was far from its series for %s up to %s, with no incident: it expected %s where %s came.%s %s",
        _named(key),
        length,
        iso_time(stray.end, zone),
        number_text(stray.expected),
        number_text(stray.observed),
        others,
        _IF_OVER if is_over[key] else _IF_GOING_ON,
    )


def warn_of_strays_in_training(catalog: Catalog, models: list[Model]) -> None:
    """Only the models whose bare forecasts strayed are run through the detector, so this seldom costs anything."""
    suspects = [model for model in models if model.facts["strayed"] and model.service != NEWCOMER]
    if not suspects:
        return
    replay = Replay(catalog, suspects, Rule(), BEGINNING)
    for _ in replay.run(Talkers(catalog), {model.key: model.end for model in suspects}):
        pass
    warn_of_strays(replay, strays_of(replay), catalog.zone)
