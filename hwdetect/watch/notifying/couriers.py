"""Taking messages from the outbox to their receivers: at least once, in order, and never in detection's way."""

import os
import threading
import time
from pathlib import Path

from hwdetect.errors import HwdetectError, log
from hwdetect.store import Store, open_store, outbox
from hwdetect.watch.notifying import backlog
from hwdetect.watch.notifying.base import TIMEOUT, NotDeliveredError, Receiver, RefusedError
from hwdetect.watch.notifying.messages import Line, Message, message_of

_FIRST_PAUSE = 1.0  # seconds; it doubles with each failure
_LONGEST_PAUSE = 60.0
_POLL = 2.0  # between looks for messages that another process has moved here


class Courier(threading.Thread):
    """One receiver's, with its own connection to the store."""

    def __init__(self, path: Path, receiver: Receiver) -> None:
        super().__init__(daemon=True)
        self._path = path
        self._receiver = receiver
        self._failing = False
        self._pause = _FIRST_PAUSE  # before the next try, if this one fails
        self._asked = 0.0  # the wait that the receiver asked for at the last try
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
                self._pause = _FIRST_PAUSE
                if self._failing:
                    self._failing = False
                    log.info("%s takes messages again.", name)

    def _deliver(self) -> bool:
        """Send what is waiting, and say whether all of it went."""
        self._asked = 0
        try:
            self._empty_outbox()
        except Exception as error:  # a courier that died would leave every later incident untold
            if not self._failing:
                cause = error if isinstance(error, HwdetectError) else type(error).__name__
                log.warning("Cannot notify %s (%s). Its messages wait in the store.", self._receiver.name, cause)
            self._failing = True
            if isinstance(error, NotDeliveredError):
                self._asked = error.wait
            return False
        return True

    def run(self) -> None:
        """Deliver until the last round. A receiver that has asked for a wait is spared that round."""
        while not self.last_round.is_set():
            if self._deliver():
                self.mail.wait(_POLL)
                self.mail.clear()
            else:
                self.last_round.wait(max(self._pause, self._asked))
                self._pause = min(2 * self._pause, _LONGEST_PAUSE)
        if not self._asked:
            self._deliver()


class Post:
    """The outbox, and a courier for each receiver."""

    def __init__(self, store: Store, receivers: list[Receiver]) -> None:
        self._store = store
        self._receivers = receivers
        digests = [receiver.digest for receiver in receivers]
        self._couriers = [Courier(store.path, receiver) for receiver in receivers]
        with store.writing():
            self._origin = store.setting("origin") or os.urandom(4).hex()  # tells this store's keys from another's
            store.set("origin", self._origin)
            outbox.name_receivers(store, digests)
            backlog.warn(store, digests)
        for courier in self._couriers:
            courier.start()

    @property
    def reaches_people(self) -> bool:
        return any(receiver.is_for_people for receiver in self._receivers)

    def put(self, line: Line, previous: Line | None, to_people: bool = True, to_programs: bool = True) -> None:
        """Add a line for the receivers, within the caller's transaction."""
        message = message_of(f"{self._origin}-{line['id']}", line, previous)
        for receiver in self._receivers:
            is_wanted = to_people if receiver.is_for_people else to_programs
            if is_wanted:
                outbox.put(self._store, receiver.digest, message._asdict())

    def wake(self) -> None:
        """Tell the couriers of new messages, once the transaction that put them is over."""
        for courier in self._couriers:
            courier.mail.set()

    def close(self, longest_wait: float = TIMEOUT + 2) -> None:
        """Try what is waiting, for as long as a message goes every so many seconds. The rest waits for the next run."""
        for courier in self._couriers:
            courier.last_round.set()
        self.wake()
        while True:
            before = self._delivered()
            self._join(longest_wait)
            if self._delivered() == before:
                return

    def _delivered(self) -> int:
        return sum(courier.delivered for courier in self._couriers)

    def _join(self, seconds: float) -> None:
        """Wait for all the couriers to end, but no longer than that."""
        deadline = time.monotonic() + seconds
        for courier in self._couriers:
            courier.join(deadline - time.monotonic())
