"""What a user may ask of a fit."""

from dataclasses import dataclass

from hwdetect.choices import LOSSES, MODELS, SEARCHES, check_choice
from hwdetect.errors import UsageError


@dataclass(frozen=True)
class FitOptions:
    """A parameter that is given is fixed, and the others are searched for."""

    model: str = "auto"
    search: str = "grid"
    loss: str = "mae"
    season: str | int | None = None
    alpha: float | None = None
    beta: float | None = None
    gamma: float | None = None
    delta: float | None = None
    phi: float | None = None
    ar1: bool | None = None
    error_budget: float | None = None
    ssa_window: int | None = None
    seed: int = 0
    classic: bool = False

    def __post_init__(self) -> None:
        check_choice("--model", self.model, MODELS)
        check_choice("--search", self.search, SEARCHES)
        check_choice("--loss", self.loss, LOSSES)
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
