"""Saying what was found in reading, without saying it again and again."""

import re

from hwdetect.counts.source import Extract
from hwdetect.errors import log

_EXPORTER = re.compile(r"from ([\da-f]*[.:][\da-f.:]+)")


def _gist(message: str) -> str:
    """What stays the same while its figures grow."""
    return "".join([*filter(str.isalpha, message), *_EXPORTER.findall(message)])


def idle_network_text(name: str) -> str:
    """For a network whose series would be nothing but zeros."""
    return (
        f"No traffic crosses the border of the network {name}. Check its prefixes: --network takes the addresses "
        "of the hosts themselves, which behind NAT are the inner ones."
    )


class Remarks:
    """What is said once for all the files of an ingest."""

    def __init__(self) -> None:
        self._advice: dict[str, str] = {}  # by its first words
        self._idle: set[str] | None = None  # networks
        self._said: set[str] = set()

    def add(self, name: str, extract: Extract) -> None:
        """Take in a file's advice and its idle networks."""
        for advice in extract.advice:
            self._advice.setdefault(_gist(advice)[:20], f"{name}: {advice}.")
        if extract.blocks:
            self._idle = extract.idle_networks if self._idle is None else self._idle & extract.idle_networks

    def say(self) -> None:
        """Log what has not been said yet."""
        for message in [*self._advice.values(), *map(idle_network_text, sorted(self._idle or ()))]:
            if message not in self._said:
                log.warning("%s", message)
                self._said.add(message)


class Messages:
    """Says each kind of warning or note once, for a growing source that gives one extract after another."""

    def __init__(self) -> None:
        self._said: set[str] = set()

    def say(self, extract: Extract, again: bool = False) -> None:
        """Log an extract's new messages, or with `again` all of them."""
        for message in extract.warnings + extract.advice + extract.notes:
            if again or _gist(message) not in self._said:
                say = log.info if message in extract.notes else log.warning
                say("%s: %s.", extract.source.path, message)
                self._said.add(_gist(message))
