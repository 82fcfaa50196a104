"""Notes, warnings and errors, on standard error."""

import contextlib
import logging
import os
import sys
from typing import TextIO

import click

from hwdetect.errors import log

_COLOURS = {"warning": "yellow", "error": "red"}


def wants_colour(stream: TextIO) -> bool:
    """Whether a stream is a terminal, and colour has not been turned off."""
    return stream.isatty() and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"


def say(level: str, message: str) -> None:
    from hwdetect.rendering.text import printable

    label = f"{level}: " if level in _COLOURS else ""
    if label and wants_colour(sys.stderr):
        label = click.style(label, fg=_COLOURS[level], bold=True)
    with contextlib.suppress(OSError):
        print(label + printable(message), file=sys.stderr, flush=True)


class _Handler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.levelname.lower(), record.getMessage())


_HANDLER = _Handler()


def show_messages() -> None:
    """Send the library's log to standard error."""
    log.addHandler(_HANDLER)
    log.setLevel(logging.INFO)


def is_quiet() -> bool:
    return not log.isEnabledFor(logging.INFO)
