"""An ingest: read files side by side, and commit them one by one, in order."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import xxhash

from hwdetect.clock import HOUR, MINUTE
from hwdetect.counts.exporters import LastRate, Slot, seconds_of
from hwdetect.counts.source import Extract, Inherited
from hwdetect.errors import FatalError, HwdetectError, log
from hwdetect.ingestion.cluster import cluster_workers
from hwdetect.ingestion.inputs import Input, storable
from hwdetect.ingestion.remarks import Remarks
from hwdetect.ingestion.workers import Workers, cores, local_workers
from hwdetect.options.ingest import ReadOptions
from hwdetect.options.networks import networks_of
from hwdetect.readers.base import EmptyFileError, ForeignFileError
from hwdetect.readers.capture.flow_table import meets_expectation
from hwdetect.readers.services import Services
from hwdetect.store import Store, exporters, seams, sources
from hwdetect.store.admission import UNCHANGED, admit

FAILED = "failed"
PASSED_OVER = "passed over"
EMPTY = "empty"
REMEMBERED = ("ports", "networks", "splits")  # fields of ReadOptions, which the store keeps under these names
Progress = Callable[[int, int], None]  # bytes just read, and bytes in all


@dataclass
class Outcome:
    """What became of one file. The counts are the file's own, before overlaps are taken out."""

    file: str
    status: str
    format: str = ""
    records: int = 0
    skipped: int = 0
    sessions: int = 0
    packets: int = 0
    bytes: int = 0
    attacks: int = 0
    error: str = ""


def with_remembered(store: Store, options: ReadOptions) -> ReadOptions:
    """Ports and networks that were named once stay named."""
    with store.reading():
        known = {name: store.setting(name, {}) | dict(getattr(options, name)) for name in REMEMBERED}
    options = replace(options, **known)
    Services(options.ports)
    networks_of(options.networks, options.splits)
    return options


def remember(store: Store, options: ReadOptions) -> None:
    """Keep the ports and networks for later runs."""
    for name in REMEMBERED:
        if named := getattr(options, name):
            store.set(name, named)


def ingest_inputs(
    store: Store,
    inputs: list[Input],
    options: ReadOptions,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    remarks: Remarks | None = None,
) -> list[Outcome]:
    """Read files into the store. A file that fails is logged, and the rest go on."""
    with store.reading():
        outcomes = {item: outcome for item in inputs if (outcome := _without_reading(store, item, options))}
    unread = [item for item in inputs if item not in outcomes]
    total = sum(item.size for item in unread)

    def advance(size: int) -> None:
        if progress:
            progress(size, total)

    remarks = remarks or Remarks()
    with cluster_workers(scheduler, advance) if scheduler else local_workers(jobs or cores(), advance) as workers:
        for item, wait in _started(workers, unread, options):
            try:
                extract = _with_inherited(store, workers, item, options, wait())
                outcomes[item] = _commit(store, item, extract, options)
                remarks.add(item.shown, extract)
            except FatalError:
                raise
            except HwdetectError as error:
                outcomes[item] = refused(item, error)
    remarks.say()
    return [outcomes[item] for item in inputs]


def _started(
    workers: Workers, inputs: list[Input], options: ReadOptions
) -> Iterator[tuple[Input, Callable[[], Extract]]]:
    """Each file with a wait for its extract. Enough are begun to keep the workers busy, and few enough for memory."""
    ahead: deque[tuple[Input, Callable[[], Extract]]] = deque()
    for item in inputs:
        ahead.append((item, workers.start(item, options, None)))
        if len(ahead) > 2 * workers.at_once:
            yield ahead.popleft()
    while ahead:
        yield ahead.popleft()


def stamp(item: Input, options: ReadOptions) -> str:
    """Changes whenever reading the file again could give the store something new."""
    choices = [options.name, options.time_column, *options.value_columns]
    choices += filter(None, [options.values, str(options.sampling or "")])
    if networks := networks_of(options.networks, options.splits):
        choices.append(xxhash.xxh3_64_hexdigest(repr(networks).encode()))
    return f"{item.stamp} {choices!a}"


def _without_reading(store: Store, item: Input, options: ReadOptions) -> Outcome | None:
    if item.problem:
        return refused(item, HwdetectError(item.problem))
    if item.repeats_a_list:
        log.info("%s: passed over, since it repeats sessions of tcpdump.list. Name it to ingest it.", item.shown)
        return Outcome(item.shown, PASSED_OVER)
    known = sources.stamp_of(store, storable(item.path))
    if known and known.stamp == stamp(item, options) and (source := sources.with_id(store, known.source)):
        _check_zone(item, options, source.zone)
        return Outcome(item.shown, UNCHANGED, source.format)
    return None


def _check_zone(item: Input, options: ReadOptions, zone: str | None) -> None:
    if options.zone not in (None, zone):
        log.warning("%s is already in the store, so --tz changes nothing. `hwdetect forget` it first.", item.shown)


def refused(item: Input, error: HwdetectError) -> Outcome:
    """Say why a file gave nothing. In a folder, an empty file or one that does not look like data is no failure."""
    if isinstance(error, EmptyFileError) and item.in_folder:
        log.info("%s: passed over, since it is empty.", item.shown)
    elif isinstance(error, ForeignFileError) and not item.must_be_data:
        log.info("%s: passed over: %s.", item.shown, str(error).split(". ")[0].rstrip("."))
    else:
        log.error("%s: %s", item.shown, error)
        return Outcome(item.shown, FAILED, error=str(error))
    return Outcome(item.shown, PASSED_OVER)


def _first_rate(slots: list[Slot]) -> LastRate | None:
    """The rate of an exporter that first states one within an hour, as it does after its collector has started."""
    stating = [slot for slot in slots if slot.stated and slot.first < slots[0].first + HOUR]
    return LastRate.of(stating) if stating and slots[0].finest <= 1 and seconds_of(stating) >= MINUTE else None


def _rates_for(store: Store, extract: Extract) -> dict[str, LastRate]:
    """The sampling rates of the exporters whose first flows in an extract state none."""
    rates = {}
    for exporter in extract.unscaled:
        slots = [slot for slot in extract.slots if slot.exporter == exporter]
        if slots and (rate := exporters.last_rate(store, exporter, slots[0].first) or _first_rate(slots)):
            rates[exporter] = rate
    return rates


def _with_inherited(store: Store, workers: Workers, item: Input, options: ReadOptions, extract: Extract) -> Extract:
    """The extract, made again if the files before it change how it is read. A pipe can be read only once."""
    if not item.stamp:
        return extract
    with store.reading():
        ftp = seams.expected_by(store, extract.source) if extract.source.format == "capture" else None
        rates = _rates_for(store, extract)
    is_expected = ftp is not None and len(ftp) and extract.boundary and meets_expectation(extract.boundary.heads, ftp)
    return workers.start(item, options, Inherited(ftp, rates))() if is_expected or rates else extract


def _commit(store: Store, item: Input, extract: Extract, options: ReadOptions) -> Outcome:
    source = extract.source
    status = EMPTY
    if source.records:
        with store.writing():
            status, holder = admit(store, extract)
            if item.stamp and not extract.damage:
                sources.set_stamp(store, source.path, stamp(item, options), holder.id)
            remember(store, options)
        if status == UNCHANGED:
            _check_zone(item, options, holder.zone)
            if holder.path != source.path:
                extract.notes.append(f"its content is already in the store, from {holder.path}")
    # A file that has just been written to is cut short, or empty, as a matter of course.
    messages = extract.notes if item.is_being_written else extract.warnings
    if extract.cut_short:
        messages.append(f"{extract.cut_short} (it is truncated, or still being written)")
    if not source.records:
        messages.append("it holds nothing to count")
    for note in extract.notes:
        log.info("%s: %s.", item.shown, note)
    for warning in extract.warnings:
        log.warning("%s: %s.", item.shown, warning)
    if extract.damage:
        log.error("%s: %s", item.shown, extract.damage)
    outcome = Outcome(item.shown, status, source.format, error=extract.damage or "")
    if status != UNCHANGED:
        outcome.records = source.records
        outcome.skipped = source.skipped
        outcome.sessions, outcome.packets, outcome.bytes, outcome.attacks = extract.totals
    return outcome
