"""The options of each command."""

from collections.abc import Iterable
from typing import TypeVar, cast

from hwdetect.options.declarations import Group, Option
from hwdetect.options.fit import FitCommand, FitOptions
from hwdetect.options.general import Clock, Configured, Grid, Period, Place, Rehearsal, Retention, Selection, Training
from hwdetect.options.ingest import Cluster, Jobs, ReadOptions
from hwdetect.options.results import Destination, Forecasting, Picture, ReportDestination, ReportView, Scoring
from hwdetect.options.rule import Rule
from hwdetect.options.watch import Backlog, Notifying, Watching

G = TypeVar("G", bound=Group)
_LISTING = Place, Clock, Destination
_REPORTING = ReportView, Rule, Period, ReportDestination
GROUPS: dict[str, tuple[type[Group], ...]] = {
    "ingest": (Place, ReadOptions, Jobs, Cluster, Destination),
    "fit": (Place, Selection, Training, FitOptions, FitCommand, Clock, Destination),
    "report": (Place, Selection, Clock, *_REPORTING),
    "detect": (ReadOptions, Clock, Jobs, Selection, Training, FitOptions, *_REPORTING),
    "watch": (Watching, Notifying, Retention, Place, ReadOptions, Clock, Selection, Grid, FitOptions, Rule),
    "demo": _REPORTING,
    "services": _LISTING,
    "export": (Place, Selection, Grid, Period, Clock, Destination),
    "forecast": (Forecasting, Place, Selection, Clock, Destination),
    "evaluate": (Scoring, Place, Selection, Training, FitOptions, Rule, Period, Clock, Destination),
    "plot": (Picture, Place, Selection, Rule, Period, Clock),
    "status": _LISTING,
    "sources": _LISTING,
    "forget": (Place, Destination),
    "prune": (Retention, Rehearsal, Place, Rule),
    "notify": (Notifying, Backlog, Place),
    "list": _LISTING,  # these three are the subcommands of `maintenance` and `mute`
    "add": (Place, Clock),
    "remove": (Place,),
}

# The options that `--help` lists first.
USUAL = {
    "ingest": "network port tz",
    "fit": "service metric model interval train_until",
    "report": "since until service metric table min_severity output format",
    "detect": "network service table min_severity output format",
    "watch": "netflow sflow network notify min_severity keep",
    "demo": "table output format",
    "export": "service metric interval output format",
    "forecast": "horizon service metric level",
    "evaluate": "table horizon service train_until",
    "plot": "output service since until",
    "prune": "keep dry_run",
    "notify": "notify exec",
}


def options_of(command: str) -> dict[str, Option]:
    """A command's options by keyword. Where two groups share one, the first describes it."""
    found: dict[str, Option] = {}
    groups: tuple[type[Group], ...] = (*GROUPS[command], Configured)
    for group in groups:
        for one in group.options():
            found.setdefault(one.keyword, one)
    return found


class Options:
    """The groups of one run of a command: `options[Rule]` is its rule. A group that it lacks has its defaults."""

    def __init__(self, *groups: Group, given: Iterable[str] = ()) -> None:
        self._groups = {type(group): group for group in groups}
        self.given = frozenset(given)  # the keywords that the caller set

    def __getitem__(self, kind: type[G]) -> G:
        return cast(G, self._groups.get(kind) or kind())

    def __contains__(self, kind: type[Group]) -> bool:
        return kind in self._groups

    @property
    def tables(self) -> list[str]:
        """Those of the configuration file that set options apart for a service or a network, such as `service.ftp`."""
        return list({**self[Rule].overrides, **self[FitOptions].overrides})

    def replaced(self, *groups: Group) -> "Options":
        """The same, with some groups in place of their like."""
        return Options(*self._groups.values(), *groups, given=self.given)
