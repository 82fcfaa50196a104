"""When a courier tries, and how long the post waits for it."""

import logging
import threading

import pytest

from hwdetect.store import open_store, outbox
from hwdetect.watch.notifying import couriers
from hwdetect.watch.notifying.base import NotDeliveredError, Receiver, RefusedError
from hwdetect.watch.notifying.couriers import Courier, Post
from tests.build import until
from tests.watch.notifying.lines import line, message
from tests.watch.notifying.services import TOKEN

DOWN = NotDeliveredError("down")


class Scripted(Receiver):
    """Raises the next of `errors`, where None stands for taking the message."""

    def __init__(self, *errors, name="scripted"):
        super().__init__(name, name)
        self.errors, self.taken = list(errors), []

    def send(self, message):
        if self.errors and (error := self.errors.pop(0)):
            raise error
        self.taken.append(message)


class Waits(threading.Event):
    """Notes each wait in place of waiting, and is set by the last."""

    def __init__(self, count):
        super().__init__()
        self.count, self.seconds = count, []

    def wait(self, timeout):
        self.seconds.append(timeout)
        if len(self.seconds) == self.count:
            self.set()


def waits_of(store, receiver, messages, count):
    with store.writing():
        for number in range(messages):
            outbox.put(store, receiver.digest, message(id=number)._asdict())
    courier = Courier(store.path, receiver)
    courier.last_round = waits = Waits(count)
    courier.mail.wait = lambda seconds: waits.wait("mail")
    courier.run()
    return waits.seconds


def test_pauses_double_up_to_a_minute_and_begin_again_after_a_delivery(store, caplog):
    caplog.set_level(logging.INFO, "hwdetect")
    receiver = Scripted(*[DOWN] * 8, None, DOWN)
    assert waits_of(store, receiver, 3, 10) == [1, 2, 4, 8, 16, 32, 60, 60, 1, "mail"]
    assert [sent.line["id"] for sent in receiver.taken] == [0, 1, 2]
    assert [text.split()[0] for text in caplog.messages] == ["Cannot", "scripted"] * 2


def test_a_wait_that_is_asked_for_is_kept_once(store):
    assert waits_of(store, Scripted(NotDeliveredError("busy", 90), OSError()), 1, 3) == [90, 2, "mail"]


@pytest.mark.parametrize(("asked", "taken"), [(0, 1), (90, 0)])
def test_the_last_round_is_a_try_unless_the_receiver_has_asked_for_a_wait(store, asked, taken):
    receiver = Scripted(NotDeliveredError("busy", asked))
    waits_of(store, receiver, 1, 1)
    assert len(receiver.taken) == taken


def test_a_fault_shows_no_token_and_a_refusal_blocks_nothing(store, caplog):
    receiver = Scripted(ValueError(TOKEN), RefusedError("no"))
    waits_of(store, receiver, 2, 2)
    assert [sent.line["id"] for sent in receiver.taken] == [1]
    assert "ValueError" in caplog.text and TOKEN not in caplog.text and "is not sent again" in caplog.text


def test_an_idle_courier_sleeps_again_after_it_was_woken(store):
    with store.writing():
        courier = Courier(store.path, Scripted())
    courier.mail.set()
    courier.mail.wait = lambda seconds: courier.last_round.set()
    courier.run()
    assert not courier.mail.is_set()


def test_people_and_programs_get_their_own_lines_as_soon_as_they_are_woken(store, monkeypatch):
    monkeypatch.setattr(couriers, "_POLL", 600)
    person, program = Scripted(name="person"), Scripted(name="program")
    person.is_for_people = True
    post = Post(store, [person, program])
    for number in (1, 2):
        with store.writing():
            post.put(line(id=number), None, to_programs=False)
            post.put(line(id=-number), None, to_people=False)
        post.wake()
        until(lambda number=number: len(person.taken) == len(program.taken) == number, 10)
    post.close()
    assert [sent.line["id"] for sent in (*person.taken, *program.taken)] == [1, 2, -1, -2]
    assert not any(isinstance(thread, Courier) for thread in threading.enumerate())
    assert post.reaches_people and not Post(store, []).reaches_people


def test_a_store_keeps_its_keys_and_another_has_others(store):
    receiver = Scripted()
    with open_store("other.db", create=True) as other:
        for one in (store, store, other):
            post = Post(one, [receiver])
            with one.writing():
                post.put(line(), None)
            post.close()
    assert receiver.taken[0].key == receiver.taken[1].key != receiver.taken[2].key


def test_closing_waits_while_messages_go_and_no_longer(store, monkeypatch):
    receiver, turns = Scripted(), threading.Semaphore(0)
    receiver.send = lambda sent: turns.acquire(timeout=10) and receiver.taken.append(sent)
    post = Post(store, [receiver])
    with store.writing():
        for number in range(3):
            post.put(line(id=number), None)
    join = Courier.join

    def join_as_two_go(courier, seconds):
        if (before := courier.delivered) < 2:
            turns.release()
            until(lambda: courier.delivered > before)
        join(courier, seconds)

    monkeypatch.setattr(Courier, "join", join_as_two_go)
    post.close(0)
    assert len(receiver.taken) == 2 and outbox.waiting(store) == {receiver.digest: 1}
    turns.release()
    post.close()
