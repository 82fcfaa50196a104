"""Taking messages from the outbox to their receivers: at least once, in order, and never in detection's way."""

import os
import threading
import time
from pathlib import Path

from hwdetect.errors import HwdetectError, log
from hwdetect.notifying.messages import Line, Message
from hwdetect.notifying.receivers import TIMEOUT, NotDeliveredError, Receiver, RefusedError
from hwdetect.store import Store, open_store, outbox

_FIRST_PAUSE = 1.0  # seconds; it doubles with each failure
_LONGEST_PAUSE = 60.0
_LONGEST_ASKED = 3600


class Courier(threading.Thread):
    """One receiver's, with its own connection to the store."""

    def __init__(self, path: Path, receiver: Receiver) -> None:
        super().__init__(daemon=True)
        self._path = path
        self._receiver = receiver
        self._failing = False
        self.mail = threading.Event()  # set when there may be a new message
        self.last_round = threading.Event()  # set when it should try what is waiting, and then end
        self.delivered = 0

    def _empty_outbox(self) -> None:
        name = self._receiver.name
        with open_store(self._path, create=True, check=False) as store:
            while True:
                with store.reading():
                    waiting = outbox.first(store, self._receiver.digest)
                if not waiting:
                    return
                number, fields = waiting
                message = Message(**fields)
                try:
                    self._receiver.send(message)
                except RefusedError as error:
                    log.warning("%s refused message %s (%s). It is not sent again.", name, message.key, error)
                with store.writing():
                    outbox.remove(store, number)
                self.delivered += 1
                if self._failing:
                    self._failing = False
                    log.info("%s takes messages again.", name)

    def run(self) -> None:
        """Deliver until the last round."""
        pause = _FIRST_PAUSE
        while True:
            last = self.last_round.is_set()
            self.mail.clear()
            before = self.delivered
            try:
                self._empty_outbox()
            except Exception as error:  # a courier that died would leave every later incident untold
                if not self._failing:
                    cause = error if isinstance(error, HwdetectError) else type(error).__name__
                    log.warning("Cannot notify %s (%s). Its messages wait in the store.", self._receiver.name, cause)
                self._failing = True
                pause = _FIRST_PAUSE if self.delivered > before else pause
                asked = min(error.wait, _LONGEST_ASKED) if isinstance(error, NotDeliveredError) else 0
                if last or (self.last_round.wait(max(pause, asked)) and asked):
                    return
                pause = min(2 * pause, _LONGEST_PAUSE)
                continue
            if last:
                return
            pause = _FIRST_PAUSE
            self.mail.wait()


class Post:
    """The outbox, and a courier for each receiver."""

    def __init__(self, store: Store, receivers: list[Receiver]) -> None:
        self._store = store
        self._receivers = receivers
        self._digests = [receiver.digest for receiver in receivers]
        self._couriers = [Courier(store.path, receiver) for receiver in receivers]
        with store.writing():
            self._origin = store.setting("origin") or os.urandom(4).hex()  # tells this store's keys from another's
            store.set("origin", self._origin)
            orphans = sum(count for digest, count in outbox.waiting(store).items() if digest not in self._digests)
        if orphans:
            log.warning("%d messages wait for a receiver that is no longer named. They go when it is again.", orphans)
        for courier in self._couriers:
            courier.start()

    def __bool__(self) -> bool:
        return bool(self._digests)

    @property
    def reaches_people(self) -> bool:
        """Whether any receiver is for people."""
        return any(receiver.is_for_people for receiver in self._receivers)

    def put(self, line: Line, previous: Line | None, to_people: bool = True, to_programs: bool = True) -> None:
        """Add a line for the receivers, within the caller's transaction."""
        incident = f"{self._origin}-{line['id']}"
        key = f"{incident}-{line['event']}" + (f"-{os.urandom(3).hex()}" if line["event"] == "update" else "")
        for receiver in self._receivers:
            if to_people if receiver.is_for_people else to_programs:
                outbox.put(self._store, receiver.digest, Message(key, incident, line, previous)._asdict())

    def wake(self) -> None:
        """That transaction is over."""
        for courier in self._couriers:
            courier.mail.set()

    def close(self, longest_wait: float = TIMEOUT + 2) -> None:
        """Try what is waiting, for as long as a message goes every so many seconds. The rest waits for the next run."""
        for courier in self._couriers:
            courier.last_round.set()
        self.wake()
        delivered = -1
        while delivered < (delivered := sum(courier.delivered for courier in self._couriers)):
            deadline = time.monotonic() + longest_wait
            for courier in self._couriers:
                courier.join(max(deadline - time.monotonic(), 0))
