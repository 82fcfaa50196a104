"""A message as alerts for Alertmanager, whose clock may differ from ours.

Alertmanager merges an alert with the one that it holds under the same labels. The new end counts only if that time has
passed on its own clock; otherwise the later of the two ends stays. So an alert that is ended "now" by a clock 50 ms
ahead goes on firing. An end is therefore dated well back.
"""

from datetime import UTC, datetime, timedelta

from hwdetect.watch.notifying.messages import Line, Message

ALERTS_PATH = "/api/v2/alerts"
_LONGEST_ALERT = timedelta(days=30)  # Alertmanager ends an alert that has no end within minutes
_LARGEST_SKEW = timedelta(days=1)  # enough for a clock that was set in the wrong zone


def labels_of(incident: str, line: Line) -> dict[str, str]:
    """What Alertmanager knows an alert by."""
    labels = {name: line[name] for name in ("severity", "kind", "direction")}
    return labels | {"alertname": "hwdetect", "incident": incident, "service": line["services"].split(";")[0]}


def _alert(message: Message, line: Line) -> Line:
    annotations = {"summary": message.title, "description": message.text, "key": message.key}
    return {"labels": labels_of(message.incident, line), "annotations": annotations}


def _span(line: Line, latest_start: datetime, end: datetime) -> Line:
    """An alert that ends before it starts is refused, and data may be dated in the future."""
    start = min(datetime.fromisoformat(line["start"]), latest_start)
    return {"startsAt": start.isoformat(), "endsAt": end.isoformat()}


def alerts_of(message: Message) -> list[Line]:
    """An update that changes the labels ends the last alert, and begins another."""
    if message.line["event"] == "test":  # without times, it lasts for Alertmanager's own resolve_timeout
        return [_alert(message, message.line)]
    now = datetime.now(UTC)
    surely_past = now - _LARGEST_SKEW
    last = message.previous or message.line
    ended = _alert(message, last) | _span(last, surely_past, surely_past)
    if message.line["event"] == "close":
        return [ended]
    firing = _alert(message, message.line) | _span(message.line, now, now + _LONGEST_ALERT)
    return [firing] if firing["labels"] == ended["labels"] else [ended, firing]
