"""Fitting on the latest weeks while watching."""

from dataclasses import replace

from hwdetect.analysis.training import Selection, all_stored, explain_choices, fit_models, keep
from hwdetect.clock import WEEK, Span, format_duration, spell_duration
from hwdetect.detection.tuning import LEARNING_POINTS
from hwdetect.models.options import FitOptions
from hwdetect.models.planning import TooLittleHistoryError
from hwdetect.series.catalog import Catalog
from hwdetect.store import Store

_TRAINING, _LEAST_POINTS = 8 * WEEK, 200


def refit(store: Store, selection: Selection, options: FitOptions, zone: str | None, interval: int, until: int) -> int:
    """Fit as the last fit was made, unless told otherwise. Returns how long a history that used."""
    with store.reading():
        for last in all_stored(store)[:1]:
            options = FitOptions(**last.options) if options == FitOptions() else options
            zone, interval = zone or last.clock, last.axis.interval
        window = Span(until - max(_TRAINING, _LEAST_POINTS * interval), until)
        first = store.value("SELECT min(first) FROM sources WHERE last >= ?", (window.start,))
        history = until - max(window.start, until if first is None else first)
        if (missing := LEARNING_POINTS * interval - history) > 0:
            raise TooLittleHistoryError(f"nothing is judged for another {spell_duration(missing)}.")
        catalog = Catalog(store, zone, window)
        if catalog.traffic.names and not selection.interval:
            selection = replace(selection, interval=format_duration(interval))
        models = fit_models(catalog, selection, options, window)
    keep(store, models)
    explain_choices(models)
    return history
