"""What `fit` says of its models."""

from collections import Counter
from typing import Any

import numpy as np

from hwdetect.clock import format_duration, spell_interval
from hwdetect.errors import log
from hwdetect.models.error_measures import grade
from hwdetect.models.fitting import ANSCOMBE
from hwdetect.models.model import Model, of_rates
from hwdetect.rendering import layouts
from hwdetect.rendering.table import Table

_LEVEL_WITH = 0.02  # errors this near to each other are level
_TOLD_SINGLY = 4


def model_row(model: Model) -> dict[str, Any]:
    """What `fit` says of a model."""
    row = model.facts | model.parameters | {"service": model.service, "metric": model.metric, "model": model.kind}
    return row | {
        "interval": format_duration(model.axis.interval),
        "grade": grade(model.facts["mape"]),
        "season": model.periods[0] if model.periods[0] > 1 else None,
        "second_season": model.periods[1] if model.periods[1] > 1 else None,
        "search": None if model.kind == "ssa" else model.options["search"],
        "loss": model.options["loss"],
        "classic": int(model.classic),
        "offset": model.transform.offset,
        "ssa_window": model.facts.get("window"),
        "components": "; ".join(map(_group_text, model.facts.get("groups", []))) or None,
        "train_start": model.axis.start(model.first),
        "train_end": model.axis.start(model.end),
    }


def _group_text(group: dict[str, Any]) -> str:
    period = f" {group['period']:.1f}" if group["period"] else ""
    return f"{group['kind']}{period} ({group['share']:.1%})"


def fit_table(models: list[Model], zone: str, table: str = "models") -> Table:
    """A row for each model; or for each group of each SSA model."""
    models = of_rates(models)
    if table == "components":
        rows = [
            group | {"service": m.service, "metric": m.metric, "eigenvectors": len(group["columns"]) or None}
            for m in models
            for group in m.facts.get("groups", [])
        ]
        return layouts.COMPONENTS.of_rows(rows)
    last_column = "mape=MAPE%" if any(model.options["loss"] == "mape" for model in models) else "relative_mae=/naive"
    layout = layouts.MODELS._replace(in_terminal=f"{layouts.MODELS.in_terminal} {last_column}")
    result = layout.of_rows([*map(model_row, models)], zone)
    result.notes = _fit_notes(models)
    return result


def _comparison(model: Model) -> str:
    """How one model's errors compare with those of the seasonal-naive forecast."""
    relative = model.facts["relative_mae"]
    period = max(model.periods)
    naive = f"the value of {spell_interval(period * model.axis.interval)} before" if period > 1 else "the last value"
    if relative is None:
        return f"repeating {naive} makes no error" if model.facts["naive_mae"] == 0 else "too short to compare"
    if abs(relative - 1) <= _LEVEL_WITH:
        return f"its errors are about those of the seasonal-naive forecast, which repeats {naive}"
    change = f"{1 - relative:.0%} smaller" if relative < 1 else f"{relative - 1:.0%} larger"
    return f"its errors are {change} than those of the seasonal-naive forecast, which repeats {naive}"


def _comparisons(models: list[Model]) -> str:
    """How many models do better than the seasonal-naive forecast, and how many worse."""
    relatives = np.array([m.facts["relative_mae"] for m in models if m.facts["relative_mae"] is not None])
    counts = {
        "better for": int((relatives < 1 - _LEVEL_WITH).sum()),
        "level for": int((np.abs(relatives - 1) <= _LEVEL_WITH).sum()),
        "worse for": int((relatives > 1 + _LEVEL_WITH).sum()),
    }
    told = ", ".join(f"{words} {count:,}" for words, count in counts.items() if count)
    sentences = ["/naive is a model's error over that of the seasonal-naive forecast, which repeats the last season."]
    if told:
        sentences.append(f"The models are {told}.")
    if flat := len(models) - len(relatives):
        sentences.append(f"{flat:,} series never changed, or are too short to compare.")
    return " ".join(sentences)


def _fit_notes(models: list[Model]) -> list[str]:
    if len(models) > _TOLD_SINGLY:
        notes = [_comparisons(models)]
    else:
        notes = [f"{model.service} {model.metric}: {_comparison(model)}." for model in models]
    notes += [
        f"{m.service} {m.metric}: " + "; ".join(map(_group_text, m.facts["groups"])) + "."
        for m in models
        if m.kind == "ssa"
    ]
    return notes


def explain_choices(models: list[Model]) -> None:
    """Say which interval and model were chosen and why, and state any offset."""
    models = of_rates(models)
    left_open = [model for model in models if "auto" in (model.options["model"], model.options["season"])]
    choices = Counter((model.kind, model.axis.interval, model.facts["reason"]) for model in left_open)
    for (kind, interval, reason), count in choices.items():
        log.info("Chose %s at %s for %d series: %s.", kind, format_duration(interval), count, reason)
    for model in models:
        if model.kind == "multiplicative" and model.transform.offset > ANSCOMBE * model.unit:
            offset = np.format_float_positional(model.transform.offset, 4, trim="-")
            log.info("%s %s reaches zero, so it is fitted with an offset of %s.", model.service, model.metric, offset)
