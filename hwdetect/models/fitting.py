"""Fitting one series, and running the result."""

import numpy as np

from hwdetect.arrays import Array
from hwdetect.errors import HwdetectError
from hwdetect.models.error_measures import against_naive, error_measures
from hwdetect.models.model import Forecaster, Model, Transform
from hwdetect.models.model_choice import TooLittleHistoryError, choose_model
from hwdetect.models.outliers import typical_size
from hwdetect.models.smoothing import Smoother
from hwdetect.models.smoothing_fit import Mapper, fit_smoothing
from hwdetect.models.ssa import SsaForecaster, fit_ssa
from hwdetect.models.strays import Straying
from hwdetect.options.fit import FitOptions
from hwdetect.series.series import Series

_SMALL_SESSION = {"packets": 10.0, "bytes": 10_000.0}
_SAMPLE = {"packets": 1.0, "bytes": 1500.0}
ANSCOMBE = 3 / 8
_SIGMAS_AT_95 = 1.96


def forecaster(model: Model) -> Forecaster:
    """The model at the start of its series."""
    return SsaForecaster(model) if model.kind == "ssa" else Smoother(model)


def _unit(metric: str, values: Array, sampling: int) -> float:
    """The least step of a series: 1 for a count, and 0 for anything else.

    Where packets or bytes are often zero, or jump about by much of their size, they come from a few sessions at a
    time. The step is then one small session. Under sampling it is at least what one sampled packet stands for.
    """
    sampled = sampling * _SAMPLE[metric] if metric in _SAMPLE and sampling > 1 else 0.0
    if metric in _SMALL_SESSION and len(values) > 1:
        lower_quartile, median = np.quantile(values, [0.25, 0.5])
        if lower_quartile == 0 or np.median(np.abs(np.diff(values))) > median / 4:
            return max(_SMALL_SESSION[metric], sampled)
    is_count = (values % 1 == 0).all()
    return max(1.0 if is_count else 0.0, sampled)


def _transform(series: Series, kind: str, values: Array, unit: float, classic: bool) -> Transform:
    """The square root evens out the noise of counts. The multiplicative form needs values above zero."""
    lowest = float(values.min())
    if kind == "multiplicative" and lowest <= 0:
        if classic:
            raise HwdetectError(
                f"{series.service} has {int((values <= 0).sum()):,} points at or below zero, where the classic "
                "multiplicative form is undefined. Use --model additive, or drop --classic to fit with an offset."
            )
        return Transform(max(unit, typical_size(values) / 100) - lowest or 1.0, root=True)
    return Transform() if classic or lowest < 0 else Transform(ANSCOMBE * unit, root=True)


def fit_model(series: Series, options: FitOptions, clock: str, mapper: Mapper = map) -> Model:
    """The model for a training series."""
    known = np.flatnonzero(np.isfinite(series.usable))
    if not len(known):
        raise TooLittleHistoryError(
            f"{series.service} has no {series.metric} to fit on. It needs earlier data, or a later --train-until."
        )
    series = series.cut(int(known[0]), len(series))
    choice = choose_model(series, options)
    values = series.usable[np.isfinite(series.usable)]
    unit = _unit(series.metric, values, 1 if options.classic else series.sampling)
    transform = _transform(series, choice.kind, values, unit, options.classic)
    middle = float(np.median(values))
    typical = typical_size(values)
    least_change = unit + typical / 100
    model = Model(
        service=series.service,
        metric=series.metric,
        kind=choice.kind,
        axis=series.axis,
        clock=clock,
        first=series.first,
        end=series.first + len(series),
        classic=options.classic,
        periods=choice.periods,
        transform=transform,
        unit=unit,
        floor=float(transform.forward(middle + least_change) - transform.forward(middle)) / 4,
        nonnegative=bool(values.min() >= 0),
        mean=float(values.mean()),
        deviation=float(values.std(ddof=1)) if np.ptp(values) else 0.0,
        facts={"median": middle, "typical": typical},
        options=options.as_dict(),
    )
    if model.kind == "ssa":
        fit_ssa(model, series, options)
    else:
        fit_smoothing(model, series, options, mapper)
    expected = model.values(forecaster(model).advance(series))
    errors = np.abs(series.usable - expected)
    errors = errors[np.isfinite(errors)]
    model.facts |= error_measures(series.usable, expected) | {"points": len(values)}
    reason = f"{choice.reason}; still learning {choice.learning}" if choice.learning else choice.reason
    model.facts |= {"reason": reason, "learning": choice.learning}
    model.facts["strayed"] = Straying().after(model, series, expected).latest is not None
    model.facts |= against_naive(series.usable, expected, max(model.periods))
    if len(errors):
        robust_sigma = float(np.quantile(errors, 0.95)) / _SIGMAS_AT_95
        model.error_sigma = model.facts["mse"] ** 0.5 if options.classic else robust_sigma
    return model
