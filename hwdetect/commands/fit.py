"""`hwdetect fit`."""

import click

from hwdetect.commands._options import Command
from hwdetect.commands._output import results
from hwdetect.options.commands import Options
from hwdetect.options.fit import FitCommand
from hwdetect.rendering.table import Table


@click.command("fit", cls=Command)
def command(options: Options) -> None:
    """Fit and store a model for each series.

    \b
    Example:
      hwdetect fit --service ftp --train-until 2024-05-15
    """
    with results(options) as out:
        out.table(fit(options))


def fit(options: Options) -> Table:
    """Fit and store models."""
    from hwdetect.analysis.fits import fit_and_keep
    from hwdetect.rendering.fit_table import explain_choices, fit_table

    models, zone = fit_and_keep(options)
    explain_choices(models)
    return fit_table(models, zone, options[FitCommand].table)
