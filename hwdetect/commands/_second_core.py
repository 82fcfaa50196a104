"""On a first run, another process compiles the models and the detector while this one compiles the readers."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from hwdetect.compiled import cache, kernel
from hwdetect.ingestion.workers import cores

_IS_SECOND = "HWDETECT_COMPILING"  # set for that process, so that it starts no third
_LONGEST_WAIT = 120  # seconds
# Its standard input ends when this process does, even by a kill.
_PROGRAM = """import os, threading, hwdetect.cli
threading.Thread(target=lambda: os.read(0, 1) or os._exit(1), daemon=True).start()
hwdetect.cli.main()"""


def _start(folder: Path) -> subprocess.Popen[bytes]:
    """`detect` on a small made-up series. That needs no reader's kernel, and leaves all the others in the cache."""
    series = folder / "compiling.csv"
    rows = (f"2024-01-{1 + hour // 24:02}T{hour % 24:02}:00Z,{100 + hour % 24 + hour % 7}\n" for hour in range(96))
    series.write_text("timestamp,value\n" + "".join(rows))
    searched = [entry for entry in sys.path if isinstance(entry, str)]  # imports pass over any other
    environment = {_IS_SECOND: "1", "TMPDIR": str(folder), "PYTHONPATH": os.pathsep.join(searched)}
    return subprocess.Popen(
        [sys.executable, "-P", "-c", _PROGRAM, "detect", series, "--config", os.devnull],
        env=os.environ | environment,
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )


@contextmanager
def compiling_the_detector(folder: Path) -> Iterator[None]:
    """Start that process if a kernel has to be compiled in here, and wait for it at the end. It writes in `folder`.

    If it fails, nothing is lost: each kernel that is not in the cache is compiled when it is first called.
    """
    started: list[subprocess.Popen[bytes]] = []

    def start() -> None:
        if cores() > 1 and _IS_SECOND not in os.environ and cache.can_write():
            with suppress(OSError):
                started.append(_start(folder))

    kernel.before_first_build.append(start)
    try:
        yield
        for process in started:
            with suppress(subprocess.TimeoutExpired):
                process.wait(_LONGEST_WAIT)
    finally:
        kernel.before_first_build.remove(start)
        for process in started:
            process.kill()
            process.communicate()
