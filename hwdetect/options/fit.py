"""What a user may ask of a fit."""

from dataclasses import dataclass

from hwdetect.errors import UsageError
from hwdetect.options.choices import LOSSES, MODELS, SEARCHES
from hwdetect.options.declarations import Group, Overridable, option


@dataclass(frozen=True)
class FitOptions(Overridable):
    """A parameter that is given is fixed, and the others are searched for."""

    model: str = option("auto", "auto takes what the history supports.", choices=MODELS)
    search: str = option("grid", "How to find the parameters.", choices=SEARCHES)
    loss: str = option("mae", "What the search minimises.", choices=LOSSES)
    season: str | int | None = option(None, "A duration, a number of points, two of those (1d,1w), or auto.", "1d")
    alpha: float | None = option(None, "Fix the level's weight.", "0..1")
    beta: float | None = option(None, "Fix the trend's.", "0..1")
    gamma: float | None = option(None, "Fix the season's.", "0..1")
    delta: float | None = option(None, "Fix the second season's.", "0..1")
    phi: float | None = option(None, "Fix the AR(1) correction's.", "0..1")
    ar1: bool | None = option(None, "Taylor's correction. On for --model hwt2, unless --classic.")
    error_budget: float | None = option(None, "Raise gamma and delta while MAE/mean grows by less.", "POINTS")
    ssa_window: int | None = option(None, "Fix the window of SSA.", "POINTS")
    seed: int = option(0, "For the genetic search.")
    classic: bool = option(False, "The papers' equations exactly.")

    def check(self) -> None:
        """Each parameter is in range, and belongs to the model."""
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
class Refitting(Group):
    """Whether a fit repeats the last."""

    again: bool = option(False, "Fit the stored models again on all data, each with the options that it last had.")
