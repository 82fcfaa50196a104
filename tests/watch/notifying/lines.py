"""Lines and messages as `watch` makes them."""

from datetime import UTC, datetime, timedelta

from hwdetect.options.watch import Notifying
from hwdetect.watch.notifying.messages import message_of
from hwdetect.watch.notifying.receivers import receivers_of


def line(event="open", severity="major", id=1, began=timedelta(minutes=-10), **more):
    start = datetime.now(UTC).replace(microsecond=0) + began
    times = {"start": start.isoformat(), "end": (start + timedelta(minutes=10)).isoformat()}
    what = {"services": "dns;all", "direction": "up", "kind": "flood", "severity": severity, "peak_bps": 2e9}
    return {"event": event, "id": id, **times, **what, "explanation": "Many came."} | more


def message(*arguments, previous=None, **more):
    made = line(*arguments, **more)
    return message_of(f"store-{made['id']}", made, previous)


def life(*severities, **more):
    """An incident that opens with the first severity, has an update for each further one, and closes."""
    events = ["open", *["update"] * (len(severities) - 1), "close"]
    messages = []
    for event, severity in zip(events, [*severities, severities[-1]], strict=True):
        messages.append(message(event, severity, previous=messages[-1].line if messages else None, **more))
    return messages


def receiver(url):
    (found,) = receivers_of(Notifying(urls=(url,)))
    return found
