"""Messages that wait for a former receiver: one whose address has been changed, or that is no longer named."""

import shlex
from collections.abc import Collection

from hwdetect.errors import log
from hwdetect.store import Store, announcements, outbox
from hwdetect.watch.notifying.alertmanager import labels_of
from hwdetect.watch.notifying.messages import Line, Message, message_of


def _former(store: Store, present: Collection[str]) -> dict[str, int]:
    return {digest: count for digest, count in outbox.waiting(store).items() if digest not in present}


def warn(store: Store, present: Collection[str]) -> None:
    """Say how many there are, if any, and what can be done."""
    if count := sum(_former(store, present).values()):
        command = f"hwdetect notify --store {shlex.quote(str(store.path))}"
        log.warning(
            "Messages wait for a receiver that is no longer named (%d in all). Give them to the present receivers with "
            "`%s --move-waiting`, or drop them with `%s --drop-waiting`. Add any --config, --notify and --exec that "
            "you gave here.",
            count,
            command,
            command,
        )


def drop(store: Store, present: Collection[str]) -> int:
    """Drop them, and say how many there were."""
    former = _former(store, present)
    for digest in former:
        outbox.clear(store, digest)
    return sum(former.values())


def _update_to(line: Line, last: Message) -> list[Message]:
    """An update, if that line would make another alert than the last message did."""
    if labels_of(last.incident, line) == labels_of(last.incident, last.line):
        return []
    return [message_of(last.incident, line | {"event": "update", "id": last.line["id"]}, last.line)]


def _made_whole(store: Store, messages: list[Message]) -> list[Message]:
    """Some messages, with those added that lead each incident to where it stands now.

    A receiver may have had an incident's later lines already. The opening line alone would then fire an alert for good.
    """
    whole = []
    last_of: dict[int, Message] = {}
    for message in messages:
        last = last_of.get(message.line["id"])
        if last and message.previous:
            whole += _update_to(message.previous, last)
        whole.append(message)
        last_of[message.line["id"]] = message
    for told in announcements.since(store, 0):
        last = last_of.get(told.id)
        if not last or last.line["event"] == "close":
            continue
        if told.closed:
            whole.append(message_of(last.incident, {"event": "close", "id": told.id, **told.line}, last.line))
        else:
            whole += _update_to(told.line, last)
    return whole


def move(store: Store, present: Collection[str], targets: Collection[str]) -> int:
    """Give them to some of the present receivers, and say how many there were.

    They go in the order in which they were made, among each receiver's own. One that was named when a message was made
    has had its own copy, and gets no other.
    """
    moved = outbox.of_receivers(store, _former(store, present))
    named_since = outbox.named_since(store)
    for digest in targets:
        missed = [entry for entry in moved if digest not in named_since or entry[0] <= named_since[digest]]
        if not missed:
            continue
        entries = sorted([*missed, *outbox.of_receivers(store, [digest])], key=lambda entry: entry[0])
        queue = list({fields["key"]: Message(**fields) for _, fields in entries}.values())
        outbox.clear(store, digest)
        for message in _made_whole(store, queue):
            outbox.put(store, digest, message._asdict())
    return drop(store, present)
