"""Running nfcapd or sfcapd as a child. It faces the network, and leaves a file of flows every few seconds."""

import contextlib
import ctypes
import os
import signal
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from hwdetect.errors import FatalError, log
from hwdetect.ingestion.inputs import OPEN_NFCAPD
from hwdetect.options.watch import Address
from hwdetect.readers.flows.programs import program

_PROGRAMS = {"netflow": "nfcapd", "sflow": "sfcapd"}
_ROTATION = 2  # seconds; the shortest that nfcapd allows
_SOCKET_BYTES = 16 << 20  # asked for; the system caps it at net.core.rmem_max
_LONGEST_START = 5.0  # seconds
_DRAINING = 0.3  # seconds in which it reads what its socket holds, before it is told to stop
_RESTART_PAUSE = 1.0
LONGEST_PAUSE = 5.0  # seconds between two files of a sound collector, which closes them even when they are empty
_LAST_CHANCE = 2.0  # seconds, in case the whole machine was paused
_LOG_BYTES = 1 << 20
_PR_SET_PDEATHSIG = 1  # from linux/prctl.h


def _dying_with_parent() -> Callable[[], None] | None:
    """What a child runs so that Linux stops it when this process dies, even by a kill."""
    prctl = getattr(ctypes.CDLL(None), "prctl", None)
    parent = os.getpid()

    def prepare() -> None:
        assert prctl
        prctl(_PR_SET_PDEATHSIG, int(signal.SIGTERM))
        if os.getppid() != parent:
            os._exit(1)

    return prepare if prctl else None


class Collector:
    """One collector, and the folder into which it writes."""

    def __init__(self, protocol: str, address: Address, folder: Path) -> None:
        self.folder = folder
        self._name = _PROGRAMS[protocol]
        self._address = address
        family = ["-6"] if ":" in address.host else []
        self._program = program(self._name)
        self._command = [self._program.path, *family, "-b", address.host, "-p", str(address.port), "-w", str(folder)]
        self._command += ["-t", str(_ROTATION), "-B", str(_SOCKET_BYTES)]
        self._log = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        self._log_read = 0  # bytes
        self._process: subprocess.Popen[bytes] | None = None
        self._started = 0.0
        self._last_file = 0.0  # when one was last seen
        self._overdue_since: float | None = None
        self._last_fault = ""  # which is not said twice running

    def _open_files(self) -> set[Path]:
        return set(self.folder.glob(f"{OPEN_NFCAPD}*"))

    def _launch(self) -> bool:
        """Start it, and say whether it listens. It opens its first file only once it has its port."""
        self.folder.mkdir(mode=0o700, exist_ok=True)
        stale = self._open_files()
        self._empty_log()
        self._started = self._last_file = time.monotonic()
        self._overdue_since = None
        self._process = subprocess.Popen(
            self._command,
            stdin=subprocess.DEVNULL,
            stdout=self._log,
            stderr=self._log,
            env=os.environ | {"TZ": "UTC"},
            start_new_session=True,  # Ctrl-C reaches it through us, once its socket is drained
            preexec_fn=_dying_with_parent(),
        )
        while self._process.poll() is None and time.monotonic() < self._started + _LONGEST_START:
            if self._open_files() - stale:
                break
            time.sleep(0.02)
        if self._process.poll() is not None:
            return False
        for path in stale:
            log.warning("%s was killed, and the flows of its last %d seconds are lost.", self._name, _ROTATION)
            path.unlink(missing_ok=True)
        return True

    def _empty_log(self) -> None:
        self._log.seek(0)  # the child shares this position, and would write on after a run of NULs
        self._log.truncate()
        self._log_read = 0

    def new_words(self) -> str:
        """What it has written in its log since the last call."""
        words = os.pread(self._log.fileno(), _LOG_BYTES, self._log_read)
        self._log_read += len(words)
        return words.decode(errors="replace")

    def _last_words(self) -> str:
        self._log.seek(0)
        lines = self._log.read().decode(errors="replace").strip().splitlines()
        return " ".join(lines[-2:]).rstrip(".") or "it gave no reason"

    def start(self) -> None:
        """Listen, or say why not. The collector of a watch that was just killed may need a moment to let go."""
        if not self._launch():
            time.sleep(_RESTART_PAUSE)
            if not self._launch():
                raise FatalError(
                    f"{self._name} cannot listen on {self._address} ({self._last_words()}). Is the port in use?"
                )
        log.info("Listening on %s, through %s %s.", self._address, self._name, self._program.version_text)

    def note_file(self) -> None:
        """It has closed a file, so it works."""
        self._last_file = time.monotonic()
        self._overdue_since = None
        self._last_fault = ""
        if os.fstat(self._log.fileno()).st_size > _LOG_BYTES:
            self._empty_log()

    @property
    def is_overdue(self) -> bool:
        """Whether its next file should have come."""
        return time.monotonic() > self._last_file + LONGEST_PAUSE

    def _is_suspended(self) -> bool:
        assert self._process
        waitid = getattr(os, "waitid", None)  # macOS has none before Python 3.13
        with contextlib.suppress(ChildProcessError):  # it has just died
            return bool(waitid and waitid(os.P_PID, self._process.pid, os.WSTOPPED | os.WNOHANG))
        return False

    def fault(self) -> str | None:
        """Why it must be started again, if it must. The words follow its name."""
        assert self._process
        if self._process.poll() is not None:
            return f"ended with code {self._process.returncode} ({self._last_words()})"
        if self._is_suspended():
            return "was suspended"
        if self.is_overdue:
            self._overdue_since = self._overdue_since or time.monotonic()
            if time.monotonic() > self._overdue_since + _LAST_CHANCE:
                return "has stopped closing its files"
        return None

    def restart(self, fault: str, between: Callable[[], object]) -> None:
        """End it, call `between`, and try to start it again, unless the last try was a moment ago."""
        self._end()
        between()
        if time.monotonic() < self._started + _RESTART_PAUSE:
            return
        if fault != self._last_fault:
            log.warning("%s %s. Starting it again; until flows come, the time is not captured.", self._name, fault)
            self._last_fault = fault
        self._launch()

    def _end(self) -> None:
        """It closes its file first."""
        if self._process and self._process.poll() is None:
            self._process.send_signal(signal.SIGCONT)
            time.sleep(_DRAINING)
            self._process.terminate()
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._process.wait(_LONGEST_START)
            self._process.kill()
            self._process.wait()

    def stop(self) -> None:
        """End it for good."""
        self._end()
        self._log.close()
