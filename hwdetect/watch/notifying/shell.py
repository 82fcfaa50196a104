"""A shell command as a receiver."""

import contextlib
import json
import os
import signal
import subprocess

from hwdetect.watch.notifying.base import NotDeliveredError, Receiver, RefusedError
from hwdetect.watch.notifying.messages import Message

_COMMAND_TIMEOUT = 60
_STDERR = 2


class Command(Receiver):
    """A shell command. The line reaches it on standard input alone."""

    def __init__(self, command: str, number: int) -> None:
        super().__init__(command, f"command {number} of --exec")
        self._command = command

    def send(self, message: Message) -> None:
        """What it prints goes to standard error, away from our own lines."""
        try:
            process = subprocess.Popen(
                self._command, shell=True, stdin=subprocess.PIPE, stdout=_STDERR, start_new_session=True
            )
        except OSError as error:
            raise NotDeliveredError(str(error.strerror)) from None
        try:
            process.communicate(json.dumps(message.body).encode() + b"\n", _COMMAND_TIMEOUT)
        except subprocess.TimeoutExpired:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()
            raise NotDeliveredError(f"it ran for over {_COMMAND_TIMEOUT} seconds") from None
        if process.returncode == os.EX_DATAERR:
            raise RefusedError(f"it ended with code {process.returncode}")
        if process.returncode:
            raise NotDeliveredError(f"it ended with code {process.returncode}")
