"""`hwdetect report`."""

import click

from hwdetect.commands._options import Command
from hwdetect.commands._output import results
from hwdetect.options.commands import Options


@click.command("report", cls=Command)
def command(options: Options) -> int:
    """Show anomalies, incidents and Bayes probabilities.

    The fitted models run over all that the store holds, so new data needs no new fit.

    \b
    Example:
      hwdetect report --since 1d
      hwdetect report --table incidents -o incidents.csv
      hwdetect report -o report.html
    """
    from hwdetect.analysis.resumed_report import open_report

    with results(options) as out, open_report(options) as result:
        return out.report(result, options)
