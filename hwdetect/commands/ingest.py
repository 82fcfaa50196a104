"""`hwdetect ingest`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import click

from hwdetect.commands._messages import is_quiet
from hwdetect.commands._options import Command
from hwdetect.commands._output import results
from hwdetect.errors import HwdetectError
from hwdetect.options.commands import Options
from hwdetect.options.general import Place
from hwdetect.options.ingest import Cluster, Jobs, ReadOptions
from hwdetect.rendering import layouts
from hwdetect.rendering.progress import progress_bar
from hwdetect.rendering.table import Table

if TYPE_CHECKING:
    from hwdetect.ingestion.run import Outcome, Progress


@click.command("ingest", cls=Command, short_help="Read captures, lists, flow logs and series into the store.")
@click.argument("paths", nargs=-1, required=True, type=click.Path(readable=False, allow_dash=True))
def command(paths: tuple[str, ...], options: Options) -> int:
    """Read files, folders or - (standard input) into the store.

    The format is told from the content, plain or compressed. Nothing counts twice.

    \b
    Formats:
      captures   pcap, pcapng
      lists      DARPA truth lists
      flow logs  nfcapd and sfcapd files, nfdump's CSV and JSON, Zeek,
                 Suricata, Argus, goflow2, AWS VPC
      series     CSV, .xlsx, rrdtool fetch and xport, MRTG, Prometheus

    \b
    Example:
      hwdetect ingest captures/ conn.log.gz
    """
    from hwdetect.ingestion.run import FAILED
    from hwdetect.rendering.ingest_summary import write_summary

    with results(options) as out:
        with progress_bar(not is_quiet()) as progress:
            outcomes = ingest(paths, options, progress)
        if out.format != "table":
            out.table(outcomes_table(outcomes))
        elif not is_quiet() and any(outcome.status != FAILED for outcome in outcomes):
            write_summary(outcomes, out.stream)
    return int(any(outcome.error for outcome in outcomes))


def ingest(paths: Sequence[str], options: Options, progress: Progress | None = None) -> list[Outcome]:
    """Read files into the store."""
    from hwdetect.ingestion.inputs import list_inputs
    from hwdetect.ingestion.run import PASSED_OVER, ingest_inputs, with_remembered
    from hwdetect.store import open_store

    with open_store(options[Place].path, create=True) as store:
        inputs = list_inputs(paths, store.path)
        reading = with_remembered(store, options[ReadOptions])
        outcomes = ingest_inputs(store, inputs, reading, options[Jobs].jobs, options[Cluster].scheduler, progress)
    if all(outcome.status == PASSED_OVER for outcome in outcomes):
        raise HwdetectError("None of these files is a capture, list, flow log or series. Check the path.")
    return outcomes


def outcomes_table(outcomes: list[Outcome]) -> Table:
    return layouts.OUTCOMES.of_rows([*map(vars, outcomes)])
