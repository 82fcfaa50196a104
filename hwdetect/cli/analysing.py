"""The commands that fit models and use them."""

from pathlib import Path
from typing import Any

import click

from hwdetect import choices
from hwdetect.cli import options as shared
from hwdetect.cli.messages import quiet_option
from hwdetect.errors import UsageError


@click.command()
@shared.together(shared.store, shared.series, shared.interval, shared.train_until, shared.fitting, shared.zone)
@shared.choice("--table", choices.FIT_TABLES, "components lists the groups of SSA.", "models")
@shared.output()
def fit(**options: Any) -> None:
    """Fit and store a model for each series.

    \b
    Example:
      hwdetect fit --service ftp --train-until 1998-06-15
    """
    from hwdetect.analysis import steps
    from hwdetect.cli.output import results

    with results(options) as out:
        out.table(steps.fit(options, options["table"]))


@click.command()
@shared.together(shared.store, shared.series, shared.zone, shared.reporting)
def report(**options: Any) -> int:
    """Show anomalies, incidents and Bayes probabilities.

    The fitted models run over all that the store holds, so new data needs no new fit.

    \b
    Example:
      hwdetect report --since 1d
      hwdetect report --table incidents -o incidents.csv
      hwdetect report -o report.html
    """
    from hwdetect.analysis import steps
    from hwdetect.cli.output import results

    with results(options) as out, steps.report(options) as result:
        return out.report(result, options)


@click.command()
@click.option("--horizon", required=True, metavar="N", help="A number of points, or a duration.")
@click.option(
    "--level", type=float, default=95, show_default=True, help="The percentage that the interval should hold."
)
@shared.choice("--method", choices.SSA_METHODS, "For SSA.", "recurrent")
@shared.together(shared.store, shared.series, shared.zone, shared.output())
def forecast(**options: Any) -> None:
    """Forecast from the end of the training span.

    \b
    Example:
      hwdetect forecast --service http --horizon 1d
    """
    from hwdetect.analysis import steps
    from hwdetect.cli.output import results

    with results(options) as out, steps.forecast(options) as table:
        out.table(table)


@click.command()
@shared.choice("--table", choices.EVALUATE_TABLES, "By default forecasts; a terminal also gets the alerts' scores.")
@click.option("--horizon", metavar="N", help="Score forecasts only this far past the training span.")
@shared.together(shared.store, shared.series, shared.interval, shared.train_until, shared.fitting)
@shared.together(shared.judging, shared.span, shared.zone, shared.output())
def evaluate(**options: Any) -> None:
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
      hwdetect evaluate --train-until 1998-06-15
    """
    from hwdetect.analysis import steps
    from hwdetect.cli.output import results

    with results(options) as out:
        for place, table in enumerate(
            steps.evaluate(options, options["table"] or (None if out.format == "table" else "forecasts"))
        ):
            out.stream.write("\n" * bool(place))
            out.table(table)


@click.command()
@click.option(
    "-o", "--output", required=True, type=click.Path(readable=False), metavar="FILE", help="A .png, .svg or .pdf."
)
@shared.together(shared.store, shared.series, shared.judging, shared.span, shared.zone, quiet_option)
def plot(**options: Any) -> None:
    """Draw rate, forecast, band and anomalies.

    Each service gets a panel, for its first metric unless --metric names another.

    \b
    Example:
      hwdetect plot --service ftp -o ftp.png
    """
    from hwdetect.analysis import steps
    from hwdetect.cli.output import output_file
    from hwdetect.rendering.figure import write_figure

    kind = Path(options["output"]).suffix.lower().lstrip(".")
    if kind not in ("png", "svg", "pdf"):
        raise UsageError(f"-o {options['output']}: a plot's name must end in .png, .svg or .pdf.")
    with output_file(options["output"], options["store"]) as file, steps.report(options, one_metric=True) as result:
        write_figure(result, file, kind)
