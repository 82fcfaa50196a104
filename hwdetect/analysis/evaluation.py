"""`evaluate`: which models to score, and which tables."""

from hwdetect.analysis.accuracy import forecasts_table, models_table
from hwdetect.analysis.adhani import PAPERS_OPTIONS, adhani_table
from hwdetect.analysis.alert_scores import AlertScores
from hwdetect.analysis.inventory import When
from hwdetect.analysis.training import NEWCOMER, Selection, all_stored, fit_models, of_rates, stored_models
from hwdetect.choices import EVALUATE_TABLES, check_choice
from hwdetect.detection.rule import Rule
from hwdetect.models.options import FitOptions
from hwdetect.series.catalog import Catalog
from hwdetect.table import Table


def evaluate(
    catalog: Catalog,
    table: str | None,
    selection: Selection,
    options: FitOptions,
    rule: Rule,
    horizon: int | str | None = None,
    since: When = None,
    until: When = None,
) -> list[Table]:
    """One table; or without a name, the forecasts and, given labels, the alerts.

    The stored models are scored, unless there are none or the options ask for others. Nothing is stored.
    """
    check_choice("--table", table, EVALUATE_TABLES)
    as_stored = options == FitOptions()
    if table == "adhani":
        chosen = PAPERS_OPTIONS if as_stored else options
        return [adhani_table(catalog, selection.services, selection.metric, selection.interval, chosen, rule.k)]
    if as_stored and selection.interval is None and selection.train_until is None and all_stored(catalog.store):
        models = stored_models(catalog, selection.services, selection.metric)
    else:
        models = [model for model in fit_models(catalog, selection, options) if model.service != NEWCOMER]
    rates = of_rates(models)
    if table in ("forecasts", "models"):
        return [(forecasts_table if table == "forecasts" else models_table)(catalog, rates, horizon)]
    if table:
        return [getattr(AlertScores(catalog, models, rule, since, until), table)()]
    tables = [forecasts_table(catalog, rates, horizon)]
    if catalog.traffic.attack_names and any(catalog.is_traffic(model.key) for model in models):
        scores = AlertScores(catalog, models, rule, since, until)
        tables += [scores.attacks(), scores.tradeoff(), scores.alerts()]
    return tables
