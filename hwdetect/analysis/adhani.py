"""The experiment of Adhani et al.: train on two weeks, forecast the third, and call each point normal or not."""

from contextlib import suppress
from typing import Any

import numpy as np

from hwdetect.analysis.lookahead import look_ahead
from hwdetect.arrays import Array
from hwdetect.clock import HOUR, WEEK
from hwdetect.detection.bayes import after_normal
from hwdetect.errors import HwdetectError
from hwdetect.models.fitting import fit_model, forecaster
from hwdetect.models.model_choice import TooLittleHistoryError
from hwdetect.options.commands import Options
from hwdetect.options.fit import FitOptions
from hwdetect.options.general import Selection, Training
from hwdetect.options.rule import Rule
from hwdetect.series.axis import Axis
from hwdetect.series.catalog import Catalog
from hwdetect.series.series import Series

_PAPERS_OPTIONS = FitOptions(model="additive", loss="mape", classic=True)
_KS = np.arange(31) / 10
_ASSUMED = 0.5  # the paper's P(B|A)


def agreement(observed: Array, expected: Array, threshold: float) -> tuple[float, float]:
    """The share of points that both put on the same side of the threshold, and the share observed below it."""
    known = np.isfinite(observed) & np.isfinite(expected)
    above = observed[known] > threshold
    return float(np.mean(above == (expected[known] > threshold))), float(np.mean(~above))


def papers_ratio(p_anomaly: float, p_normal: float) -> float | None:
    """The paper's P(A|B), with P(B|A) fixed. It can pass 1, so it is no probability."""
    return _ASSUMED * p_anomaly / p_normal if p_normal else None


def experiment(series: Series, split: int, options: FitOptions, clock: str, k: float | None) -> dict[str, Any]:
    """Unless it is given, k is the one at which the training span's forecasts most beat "always normal"."""
    training = series.cut(0, split)
    observed = series.usable[split:]
    model = fit_model(training, options, clock)
    steps = model.values(forecaster(model).advance(series))
    if k is None:
        gains = [np.subtract(*agreement(training.usable, steps[:split], model.mean + k * model.deviation)) for k in _KS]
        k = float(_KS[np.argmax(gains)])
    threshold = model.mean + k * model.deviation
    accuracy, always_normal = agreement(observed, look_ahead(model, training, len(observed))[0], threshold)
    bayes = after_normal(observed > threshold, np.isfinite(observed))
    return {
        **model.parameters,
        **bayes,
        "service": series.service,
        "metric": series.metric,
        "train_start": int(series.edges[0]),
        "train_end": int(series.edges[split]),
        "k": k,
        "points": int(np.isfinite(observed).sum()),
        "accuracy": accuracy,
        "always_normal": always_normal,
        "one_step_accuracy": agreement(observed, steps[split:], threshold)[0],
        "paper_ratio": papers_ratio(bayes["p_anomaly"] or 0, bayes["p_normal"] or 0),
    }


def experiments(catalog: Catalog, options: Options) -> list[dict[str, Any]]:
    """A row for each series and each run of three calendar weeks."""
    selection = options[Selection]
    wishes = _PAPERS_OPTIONS if options[FitOptions] == FitOptions() else options[FitOptions]
    wanted = []
    rows = []
    for key in catalog.keys(selection.services, selection.metric):
        if selection.metric or key[1] in ("sessions", "value"):
            axis = catalog.axis(key, options[Training].seconds or max(HOUR, catalog.axis(key).interval))
            wanted.append((key, axis, catalog.extent(key, axis)))
    for series in catalog.load(wanted):
        weeks = Axis.aligned(WEEK, catalog.zone, 0)
        numbers = np.arange(weeks.number(series.edges[0]), weeks.number(series.edges[-1] - 1) + 2)
        places = np.searchsorted(series.times, weeks.starts(numbers)).tolist()
        for start, split, end in zip(places, places[2:], places[3:], strict=False):
            if not np.isfinite(series.usable[split:end]).any():
                continue
            with suppress(TooLittleHistoryError):
                rows.append(experiment(series.cut(start, end), split - start, wishes, catalog.zone, options[Rule].k))
    if not rows:
        raise HwdetectError("Adhani's experiment needs data in three calendar weeks in a row. Ingest more.")
    return rows
