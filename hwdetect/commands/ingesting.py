"""`ingest`. It stands alone so that it imports no analysis, and starts quickly."""

from collections.abc import Sequence

from hwdetect.ingestion import run
from hwdetect.ingestion.run import Outcome, Progress, no_progress
from hwdetect.options.commands import Options
from hwdetect.options.general import Place
from hwdetect.options.ingest import Cluster, Jobs, ReadOptions
from hwdetect.rendering import layouts
from hwdetect.rendering.table import Table
from hwdetect.store import open_store


def ingest(paths: Sequence[str], options: Options, progress: Progress = no_progress) -> list[Outcome]:
    """Read files into the store."""
    with open_store(options[Place].path, create=True) as store:
        return run.ingest(store, paths, options[ReadOptions], options[Jobs].jobs, options[Cluster].scheduler, progress)


def outcomes_table(outcomes: list[Outcome]) -> Table:
    """A row for each file."""
    return layouts.OUTCOMES.of_rows([*map(vars, outcomes)])
