"""One line of `watch`, and its words for people."""

import os
from datetime import UTC, datetime
from typing import Any, NamedTuple

from hwdetect.clock import spell_duration
from hwdetect.incidents.headline import impact_text, size_text, victim_text
from hwdetect.incidents.incident import NEW_LEVEL
from hwdetect.rendering.text import printable

Line = dict[str, Any]
_WITHDRAWN = "This is no longer an incident, given late data or a new mute, window or model. The report was:"


class Message(NamedTuple):
    """`key` is the same at every attempt, so that a receiver can drop a repeat."""

    key: str
    incident: str  # the same for all the lines of one incident, and for no other store's
    line: Line
    previous: Line | None = None  # what was last said of that incident

    @property
    def body(self) -> Line:
        return self.line | {"key": self.key}

    @property
    def _duration(self) -> str:
        start, end = (datetime.fromisoformat(self.line[name]) for name in ("start", "end"))
        return spell_duration((end - start).total_seconds())

    @property
    def _is_over(self) -> bool:
        return self.line["event"] == "close" and not self.line.get("withdrawn")

    @property
    def _prefix(self) -> str:
        if self.line.get("withdrawn"):
            return "Withdrawn: "
        if self.line.get("outcome") == NEW_LEVEL:  # it has not ended
            return "Now the usual level: "
        return {"close": "Over: ", "update": "Now: ", "test": "Test: "}.get(self.line["event"], "")

    @property
    def title(self) -> str:
        """A heading for people, which may be all that a phone shows."""
        line = self.line
        facts = [size_text(line)]
        if self._is_over:
            facts = [self._duration, f"peak {facts[0]}" if line["direction"] == "up" else facts[0]]
        what = f"{self._prefix}{line['severity']} {line['kind']} on {victim_text(line)}"
        return printable(", ".join(filter(None, [what, *facts])))

    @property
    def text(self) -> str:
        """What happened, for people."""
        line = self.line
        sentences = [line["explanation"], impact_text(line), f"It began at {line['start']}."]
        if line.get("follows"):
            sentences.append(f"It continues incident {line['follows']}, which had been closed.")
        if line.get("withdrawn"):
            sentences.insert(0, _WITHDRAWN)
        if self._is_over:
            worst = "peaked at" if line["direction"] == "up" else "at worst was"
            sentences.insert(0, f"It lasted {self._duration}, and {worst} {size_text(line)}.")
        return printable(" ".join(filter(None, sentences)))


def message_of(incident: str, line: Line, previous: Line | None) -> Message:
    """An incident opens and closes once, but may have many updates, each with a key of its own."""
    key = f"{incident}-{line['event']}" + (f"-{os.urandom(3).hex()}" if line["event"] == "update" else "")
    return Message(key, incident, line, previous)


def trial() -> Message:
    """A message to try a receiver with."""
    now = datetime.now(UTC)
    line = {
        "event": "test",
        "id": 0,
        "start": now.isoformat(timespec="seconds"),
        "services": "test",
        "direction": "up",
        "kind": "surge",
        "severity": "minor",
        "explanation": "This is a test of hwdetect's notifications. Nothing has happened.",
    }
    key = f"test-{now.timestamp():.3f}"
    return Message(key, key, line)
