"""One line of `watch`, in the forms that receivers take."""

from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple

from hwdetect.clock import spell_duration
from hwdetect.incidents.headline import impact_text, size_text, victim_text
from hwdetect.incidents.incident import NEW_LEVEL
from hwdetect.rendering.text import printable

Line = dict[str, Any]
_LONGEST_ALERT = timedelta(days=30)  # Alertmanager ends an alert that has no end within minutes


class Message(NamedTuple):
    """`key` is the same at every attempt, so that a receiver can drop a repeat."""

    key: str
    incident: str  # the same for all the lines of one incident, and for no other store's
    line: Line
    previous: Line | None = None  # what was last said of that incident

    @property
    def body(self) -> Line:
        """The line, with its key."""
        return self.line | {"key": self.key}

    @property
    def _duration(self) -> str:
        start, end = (datetime.fromisoformat(self.line[name]) for name in ("start", "end"))
        return spell_duration((end - start).total_seconds())

    @property
    def title(self) -> str:
        """A heading for people, which may be all that a phone shows."""
        line = self.line
        prefix = {"close": "Over: ", "update": "Now: ", "test": "Test: "}.get(line["event"], "")
        if line.get("outcome") == NEW_LEVEL:  # it has not ended
            prefix = "Now the usual level: "
        facts = [size_text(line)]
        if line["event"] == "close":
            facts = [self._duration, f"peak {facts[0]}" if line["direction"] == "up" else facts[0]]
        what = f"{prefix}{line['severity']} {line['kind']} on {victim_text(line)}"
        return printable(", ".join(filter(None, [what, *facts])))

    @property
    def text(self) -> str:
        """What happened, for people."""
        line = self.line
        sentences = [line["explanation"], impact_text(line), f"It began at {line['start']}."]
        if line["event"] == "close":
            worst = "peaked at" if line["direction"] == "up" else "at worst was"
            sentences.insert(0, f"It lasted {self._duration}, and {worst} {size_text(line)}.")
        return printable(" ".join(filter(None, sentences)))

    def _alert(self, line: Line, ends: datetime) -> Line:
        labels = {name: line[name] for name in ("severity", "kind", "direction")}
        labels |= {"alertname": "hwdetect", "incident": self.incident, "service": line["services"].split(";")[0]}
        return {
            "labels": labels,
            "annotations": {"summary": self.title, "description": self.text, "key": self.key},
            "startsAt": min(
                datetime.fromisoformat(line["start"]), datetime.now(UTC) - timedelta(seconds=1)
            ).isoformat(),
            "endsAt": ends.isoformat(),
        }

    def alerts(self) -> list[Line]:
        """For Alertmanager. An alert is known by its labels, so a change ends the last one and begins another."""
        now = datetime.now(UTC)
        ended = [self._alert(self.previous, now)] if self.previous else []
        if self.line["event"] == "close":
            return ended
        lasts = timedelta(minutes=5) if self.line["event"] == "test" else _LONGEST_ALERT
        return [*ended, self._alert(self.line, now + lasts)]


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
