"""`hwdetect evaluate`."""

import click

from hwdetect.commands._options import Command
from hwdetect.commands._output import results
from hwdetect.options.commands import Options
from hwdetect.options.general import Period
from hwdetect.options.results import Scoring
from hwdetect.options.rule import Rule
from hwdetect.rendering import layouts
from hwdetect.rendering.table import Table


@click.command("evaluate", cls=Command)
def command(options: Options) -> None:
    """Score forecasts and alerts against what followed.

    The stored models are scored, unless options of `fit` ask for others. The store is not changed.

    \b
    Tables:
      forecasts  errors on held-back data, beside the seasonal-naive forecast
      models     every model under every search
      adhani     two weeks to forecast one, for each run of three weeks
      alerts     against labels: bursts found, precision, false alarms, delay
      attacks    the same by name, and which attacks no rate can show
      tradeoff   the same as k varies
      kinds      the kinds of incident against the labels

    \b
    Example:
      hwdetect evaluate --train-until 2024-05-15
    """
    with results(options) as out:
        for place, table in enumerate(evaluate(options, several=out.format == "table")):
            out.stream.write("\n" if place else "")
            out.table(table)


def evaluate(options: Options, several: bool = False) -> list[Table]:
    """The table that is named, or else the forecasts' errors. If `several` will do, labels add the alerts' scores."""
    from hwdetect.analysis.adhani import experiments
    from hwdetect.analysis.alert_scores import AlertScores
    from hwdetect.analysis.fits import models_to_score
    from hwdetect.analysis.forecast_errors import compare_models, forecast_errors
    from hwdetect.models.model import of_rates
    from hwdetect.rendering.scores_table import scores_table
    from hwdetect.series.catalog import open_catalog

    name = options[Scoring].table
    horizon = options[Scoring].horizon
    with open_catalog(options) as catalog:
        if name == "adhani":
            return [layouts.ADHANI.of_rows(experiments(catalog, options), catalog.zone)]
        models = models_to_score(catalog, options)
        if name == "models":
            return [layouts.COMPARISON.of_rows(compare_models(catalog, of_rates(models), horizon), catalog.zone)]
        if name and name != "forecasts":
            return [scores_table(AlertScores(catalog, models, options[Rule], options[Period]), name, catalog.zone)]
        tables = [layouts.ERRORS.of_rows(forecast_errors(catalog, of_rates(models), horizon), catalog.zone)]
        labelled = catalog.traffic.attack_names and any(catalog.is_traffic(model.key) for model in models)
        if several and labelled and not name:
            scores = AlertScores(catalog, models, options[Rule], options[Period])
            tables += [scores_table(scores, one, catalog.zone) for one in ("attacks", "tradeoff", "alerts")]
        return tables
