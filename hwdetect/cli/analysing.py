"""The commands that fit models and use them."""

from pathlib import Path

import click

from hwdetect.cli.options import with_options
from hwdetect.errors import UsageError
from hwdetect.options.commands import Options
from hwdetect.options.general import Place
from hwdetect.options.results import Picture


@click.command()
@with_options("fit")
def fit(options: Options) -> None:
    """Fit and store a model for each series.

    \b
    Example:
      hwdetect fit --service ftp --train-until 2024-05-15
    """
    from hwdetect.cli.output import results
    from hwdetect.commands import modelling

    with results(options) as out:
        out.table(modelling.fit(options))


@click.command()
@with_options("report")
def report(options: Options) -> int:
    """Show anomalies, incidents and Bayes probabilities.

    The fitted models run over all that the store holds, so new data needs no new fit.

    \b
    Example:
      hwdetect report --since 1d
      hwdetect report --table incidents -o incidents.csv
      hwdetect report -o report.html
    """
    from hwdetect.cli.output import results
    from hwdetect.commands import reporting

    with results(options) as out, reporting.report(options) as result:
        return out.report(result, options)


@click.command()
@with_options("forecast")
def forecast(options: Options) -> None:
    """Forecast from the end of the training span.

    \b
    Example:
      hwdetect forecast --service http --horizon 1d
    """
    from hwdetect.cli.output import results
    from hwdetect.commands import modelling

    with results(options) as out, modelling.forecast(options) as table:
        out.table(table)


@click.command()
@with_options("evaluate")
def evaluate(options: Options) -> None:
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
    from hwdetect.cli.output import results
    from hwdetect.commands import modelling

    with results(options) as out:
        for place, table in enumerate(modelling.evaluate(options, several=out.format == "table")):
            out.stream.write("\n" if place else "")
            out.table(table)


@click.command()
@with_options("plot")
def plot(options: Options) -> None:
    """Draw rate, forecast, band and anomalies.

    Each service gets a panel, for its first metric unless --metric names another.

    \b
    Example:
      hwdetect plot --service ftp -o ftp.png
    """
    from hwdetect.cli.output import output_file
    from hwdetect.commands import reporting
    from hwdetect.rendering.figure import write_figure

    name = options[Picture].output
    kind = Path(name).suffix.lower().lstrip(".")
    if kind not in ("png", "svg", "pdf"):
        raise UsageError(f"-o {name}: a plot's name must end in .png, .svg or .pdf.")
    with output_file(name, options[Place].path) as file, reporting.report(options, one_metric=True) as result:
        write_figure(result, file, kind)
