"""The folder in which a collector's closed files wait to be stored."""

import re
import tempfile
import time
from itertools import pairwise
from pathlib import Path

from hwdetect.watch.collector import LONGEST_PAUSE

_LEAST_ROOM = 1 << 16  # bytes; a disk with less is full
_CLOSED = re.compile(r"nfcapd\.\d+")
_TAKEN = "taken."  # a file gets this name before it is read, since a restarted collector may use its old one again


def _number(name: str) -> int:
    return int(name.removeprefix(_TAKEN))


class Spool:
    def __init__(self, folder: Path, stored: list[str]) -> None:
        """`stored` names the files of the last commit, which a kill may have left behind."""
        self._folder = folder
        self._last_number = max(map(_number, [*stored, *(path.name for path in self.waiting())]), default=0)
        self._last_closed: list[float] = []  # when the file before those that wait was closed, if there was one
        for name in stored:
            (folder / name).unlink(missing_ok=True)

    def take(self) -> bool:
        """Add the closed files to those that wait, and say whether there were any."""
        closed = sorted(path for path in self._folder.glob("nfcapd.*") if _CLOSED.fullmatch(path.name))
        for path in closed:
            self._last_number = max(self._last_number + 1, time.time_ns())  # it rises though the clock steps back
            path.rename(self._folder / f"{_TAKEN}{self._last_number}")
        return bool(closed)

    def waiting(self) -> list[Path]:
        """Oldest first."""
        return sorted(self._folder.glob(f"{_TAKEN}*"), key=lambda path: _number(path.name))

    def are_unbroken(self, files: list[Path]) -> bool:
        """Whether each file was closed soon after the one before."""
        times = self._last_closed + [path.stat().st_mtime for path in files]
        return all(abs(later - earlier) <= LONGEST_PAUSE for earlier, later in pairwise(times))

    def remove(self, files: list[Path]) -> None:
        """Delete files that have been stored."""
        for path in files:
            self._last_closed = [path.stat().st_mtime]
            path.unlink()

    def write_error(self) -> str | None:
        """Why the collector cannot write its files, if it cannot. It goes on regardless, and leaves empty ones."""
        try:
            with tempfile.TemporaryFile(dir=self._folder) as probe:
                probe.write(bytes(_LEAST_ROOM))
        except OSError as error:
            return f"the collector cannot write in {self._folder}: {error.strerror}"
        return None
