"""`hwdetect forecast`."""

from collections.abc import Iterator
from contextlib import contextmanager

import click

from hwdetect.commands._options import Command
from hwdetect.commands._output import results
from hwdetect.options.commands import Options
from hwdetect.options.general import Selection
from hwdetect.options.results import Forecasting
from hwdetect.rendering import layouts
from hwdetect.rendering.table import Table


@click.command("forecast", cls=Command)
def command(options: Options) -> None:
    """Forecast from the end of the training span.

    \b
    Example:
      hwdetect forecast --service http --horizon 1d
    """
    with results(options) as out, forecast(options) as table:
        out.table(table)


@contextmanager
def forecast(options: Options) -> Iterator[Table]:
    """The stored models' forecasts of rates, which are made for as long as this is open."""
    from hwdetect.analysis import forecasts
    from hwdetect.models.model import of_rates
    from hwdetect.replay.stored_models import all_stored, chosen
    from hwdetect.series.catalog import open_catalog

    with open_catalog(options) as catalog:
        rates = of_rates(chosen(all_stored(catalog.store), catalog, options[Selection]))
        yield layouts.FORECAST.of_chunks(forecasts.forecast(catalog, rates, options[Forecasting]), catalog.zone)
