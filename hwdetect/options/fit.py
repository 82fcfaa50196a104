"""What a user may ask of a fit."""

from dataclasses import dataclass

from hwdetect.errors import UsageError
from hwdetect.options.choices import FitTable, Loss, ModelKind, Search
from hwdetect.options.declarations import Group, Overridable, option

_BY_HAND = "Parameters (searched for unless given)"


@dataclass(frozen=True)
class FitOptions(Overridable):
    """A parameter that is given is fixed, and the others are searched for."""

    HEADING = "Model"
    model: ModelKind = option("auto", "auto takes the richest model that the history supports.")
    search: Search = option("grid", "How to find the parameters.")
    loss: Loss = option("mae", "What the search minimises.")
    season: str | int | None = option(
        None, "The period: a duration, a number of points, two of those (1d,1w), or auto.", "1d"
    )
    alpha: float | None = option(None, "The weight of new data in the level.", "0..1", heading=_BY_HAND)
    beta: float | None = option(None, "The weight of new data in the trend.", "0..1", heading=_BY_HAND)
    gamma: float | None = option(None, "The weight of new data in the season.", "0..1", heading=_BY_HAND)
    delta: float | None = option(None, "The weight of new data in the second season.", "0..1", heading=_BY_HAND)
    phi: float | None = option(None, "The weight of the AR(1) correction.", "0..1", heading=_BY_HAND)
    ar1: bool | None = option(None, "Correct each forecast by the last error. On for hwt2, unless --classic.")
    error_budget: float | None = option(
        None, "Raise gamma and delta while the error grows by less than this percentage of the mean.", "POINTS"
    )
    ssa_window: int | None = option(None, "The window of --model ssa.", "POINTS", heading=_BY_HAND)
    seed: int = option(0, "The seed of the genetic search.")
    classic: bool = option(False, "Use the papers' equations exactly.")

    def check(self) -> None:
        for name in ("alpha", "beta", "gamma", "delta", "phi"):
            if (value := getattr(self, name)) is None:
                continue
            if not 0 <= value <= 1:
                raise UsageError(f"--{name} must be from 0 to 1.")
            if self.model == "ssa" or (name == "delta" and self.model in ("additive", "multiplicative")):
                raise UsageError(f"--model {self.model} has no {name}. Leave --{name} out.")
        if self.error_budget is not None and not 0 < self.error_budget <= 100:
            raise UsageError("--error-budget is in percentage points, above 0 and up to 100.")
        if self.ssa_window is not None and (self.model != "ssa" or self.ssa_window < 3):
            raise UsageError("--ssa-window goes with --model ssa, and is 3 points or more.")
        if self.seed < 0:
            raise UsageError("--seed must be 0 or more.")


@dataclass(frozen=True)
class FitCommand(Group):
    """The options of `fit` that no other command shares."""

    HEADING = "Model"
    again: bool = option(False, "Fit the stored models again on all data, each with the options that it last had.")
    table: FitTable = option("models", "A row for each model, or for each component of --model ssa.", heading="Output")
