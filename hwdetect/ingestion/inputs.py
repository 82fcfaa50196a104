"""Finding the files under the paths that a user gave."""

import os
import re
import stat
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from hwdetect.readers.formats import plain_file_name

STDIN = "-"
OPEN_NFCAPD = "nfcapd.current"  # the file that a collector is writing, which cannot be read yet
_LATELY = 15 * 60
_DATA_NAME = re.compile(
    r".*\.(pcap|pcapng|cap|dump|tcpdump|list|csv)\d*|tcpdump|conn(\..*)?\.log|nfcapd\.\d+|eve\.json"
)


class Input(NamedTuple):
    """A file to read. `shown` is its name in messages, and `path` is absolute."""

    shown: str
    path: str
    size: int = 0
    stamp: str | None = None  # changes when the file does; None for a pipe
    in_folder: bool = False
    problem: str | None = None
    modified: float = 0

    @property
    def is_being_written(self) -> bool:
        """Whether it has changed in the last few minutes. A quiet link's capture is flushed only now and then."""
        return time.time() - self.modified < _LATELY

    @property
    def must_be_data(self) -> bool:
        """Whether it is a failure, and not just another file in a folder, if this is in no known format."""
        return not self.in_folder or bool(_DATA_NAME.fullmatch(plain_file_name(self.path).name.lower()))

    @property
    def repeats_a_list(self) -> bool:
        """Whether this is the audit-trail list that Lincoln Laboratory puts beside a capture's."""
        return self.in_folder and plain_file_name(self.path).name.lower() == "bsm.list"


def storable(path: str) -> str:
    """A path as valid Unicode."""
    return os.fsencode(path).decode(errors="backslashreplace")


def _natural(name: str) -> list[str]:
    """Sorts cap2 before cap10, as rotation wrote them."""
    return [run.zfill(24) if run.isdecimal() else run for run in re.split(r"(\d+)", name)]


def _input(path: str, in_folder: bool) -> Input:
    found = Input(storable(path), os.path.abspath(path), in_folder=in_folder)
    try:
        status = os.stat(path)
    except OSError as error:
        return found._replace(problem=f"{error.strerror}. Check the path.")
    if not stat.S_ISREG(status.st_mode):
        return found
    stamp = f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"
    return found._replace(size=status.st_size, stamp=stamp, modified=status.st_mtime)


def _folder(path: str, store: Path, entered: set[str]) -> Iterator[Input]:
    if (real := os.path.realpath(path)) in entered:
        return
    entered.add(real)
    try:
        entries = sorted(os.scandir(path), key=lambda entry: _natural(entry.name))
    except OSError as error:
        yield Input(storable(path), os.path.abspath(path), problem=f"{error.strerror}.")
        return
    for entry in entries:
        is_the_store = entry.name.startswith(store.name) and real == str(store.parent)
        if is_the_store or entry.name.startswith((".", OPEN_NFCAPD)):
            continue
        is_folder = os.path.isdir(entry) if entry.is_symlink() else entry.is_dir()  # that would raise for a bad link
        if is_folder:
            yield from _folder(entry.path, store, entered)
        elif (found := _input(entry.path, in_folder=True)).stamp or found.problem:
            yield found


def list_inputs(paths: Iterable[str], store: Path) -> list[Input]:
    """Each file once, in order. Folders are searched to any depth, leaving out hidden files and the store."""
    inputs: dict[str, Input] = {}
    for path in paths:
        if path == STDIN:
            found = [Input("standard input", STDIN)]
        elif os.path.isdir(path):
            empty = Input(storable(path), os.path.abspath(path), problem="the folder holds no files. Check the path.")
            found = list(_folder(path, store.resolve(), set())) or [empty]
        else:
            found = [_input(path, in_folder=False)]
        inputs |= {item.path: item for item in found if item.path not in inputs or not item.in_folder}
    return list(inputs.values())
