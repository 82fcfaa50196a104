"""`hwdetect plot`."""

from pathlib import Path

import click

from hwdetect.commands._options import Command
from hwdetect.commands._output import output_file
from hwdetect.errors import UsageError
from hwdetect.options.commands import Options
from hwdetect.options.general import Place
from hwdetect.options.results import Picture


@click.command("plot", cls=Command)
def command(options: Options) -> None:
    """Draw rate, forecast, band and anomalies.

    Each service gets a panel, for its first metric unless --metric names another.

    \b
    Example:
      hwdetect plot --service ftp -o ftp.png
    """
    from hwdetect.analysis.resumed_report import open_report
    from hwdetect.rendering.figure import write_figure

    name = options[Picture].output
    kind = Path(name).suffix.lower().lstrip(".")
    if kind not in ("png", "svg", "pdf"):
        raise UsageError(f"-o {name}: a plot's name must end in .png, .svg or .pdf.")
    with output_file(name, options[Place].path) as file, open_report(options, one_metric=True) as result:
        write_figure(result, file, kind)
