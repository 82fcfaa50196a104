"""Reports, from a store or straight from files."""

import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import groupby
from pathlib import Path

from hwdetect.analysis.reporting import Report
from hwdetect.commands.ingesting import ingest
from hwdetect.commands.storing import opened
from hwdetect.errors import HwdetectError
from hwdetect.ingestion.run import Outcome, Progress, no_progress
from hwdetect.options.commands import Options
from hwdetect.options.general import Period, Place, Selection
from hwdetect.options.judging import Rule
from hwdetect.state.models import stored_models


@contextmanager
def report(options: Options, one_metric: bool = False) -> Iterator[Report]:
    """The stored models' report, which reads the store for as long as it is open."""
    with opened(options) as catalog:
        models = stored_models(catalog, options[Selection])
        if one_metric:
            models = [next(group) for _, group in groupby(models, lambda model: model.service)]
        yield Report(catalog, models, options[Rule], options[Period])


@contextmanager
def detect(
    paths: Sequence[str],
    options: Options,
    ingested: Callable[[list[Outcome]], None] = lambda outcomes: None,
    progress: Progress = no_progress,
) -> Iterator[Report]:
    """Ingest, fit and report. Unless the options name a store, it is removed afterwards."""
    from hwdetect.commands.modelling import fit

    with tempfile.TemporaryDirectory(prefix="hwdetect-") as folder:
        place = Place(options[Place].store or Path(folder, "hwdetect.db"))
        options = options.replaced(place)
        ingested(ingest(paths, options, progress))
        if not place.path.exists():
            raise HwdetectError("Nothing was read, so there is nothing to report.")
        fit(options)
        with report(options) as result:
            yield result
