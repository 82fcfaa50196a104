"""nfdump's programs: where they are, which version, and what that version cannot do."""

import os
import re
import shutil
import subprocess
from functools import cache
from typing import NamedTuple

from hwdetect.errors import HwdetectError

OLDEST = (1, 7, 1)
_ALWAYS_WITH_EVENTS = (1, 7, 5)  # earlier ones print them only if they were built with --enable-nsel
_PACKAGES = {"nfdump": "nfdump", "nfcapd": "nfdump", "sfcapd": "nfdump-sflow"}
_LONGEST_ANSWER = 10  # seconds


class Program(NamedTuple):
    """An installed program, and what it can do."""

    path: str
    version: tuple[int, ...]
    prints_events: bool  # and translated addresses
    has_zstd: bool

    @property
    def version_text(self) -> str:
        """Such as `1.7.1`."""
        return ".".join(map(str, self.version))

    def output(self, *arguments: str) -> str:
        """What it prints, with times in UTC."""
        done = subprocess.run([self.path, *arguments], capture_output=True, env=environment())
        return done.stdout.decode(errors="replace")


def environment() -> dict[str, str]:
    return os.environ | {"TZ": "UTC", "LC_ALL": "C"}


@cache
def _asked(path: str, modified: int) -> Program:
    """An upgrade under a running `watch` changes the time of the file."""
    try:
        done = subprocess.run([path, "-V"], capture_output=True, timeout=_LONGEST_ANSWER)
    except (OSError, subprocess.TimeoutExpired) as error:
        raise HwdetectError(f"{path} does not run ({error}). Install it again.") from None
    answer = (done.stdout + done.stderr).decode(errors="replace").replace(path, "").strip()
    if not (found := re.search(r"Version:\D*(\d+)\.(\d+)\.(\d+)", answer)):
        raise HwdetectError(f"{path} -V gives no version, but '{answer[:200]}'. Install it again.")
    version = tuple(map(int, found.groups()))
    return Program(path, version, "NSEL" in answer or version >= _ALWAYS_WITH_EVENTS, "ZSTD" in answer)


def program(name: str) -> Program:
    """The one on the PATH, if it is new enough."""
    if not (path := shutil.which(name)):
        raise HwdetectError(
            f"this needs {name}, which is not installed. On Debian or Ubuntu: `apt install {_PACKAGES[name]}`."
        )
    found = _asked(path, os.stat(path).st_mtime_ns)
    if found.version < OLDEST:
        needed = ".".join(map(str, OLDEST))
        raise HwdetectError(f"{path} is version {found.version_text}, and hwdetect needs nfdump {needed} or later.")
    return found
