"""Messages that wait for an address that has been changed."""

import re
import shlex
from pathlib import Path

import pytest

from hwdetect.store import announcements, open_store, outbox
from hwdetect.store.announcements import Announcement
from hwdetect.watch.notifying import couriers
from hwdetect.watch.notifying.couriers import Post
from tests.build import free_port, until, write
from tests.watch.notifying.lines import life, line, receiver
from tests.watch.notifying.services import TOKEN
from tests.watch.notifying.test_delivery import lines, once, without_keys  # noqa: F401


def dead():
    return f"http://127.0.0.1:{free_port()}/{TOKEN}"


def watched(store, urls, *messages):
    """A run of `watch` that tells of these."""
    post = Post(store, [receiver(url) for url in urls])
    with store.writing():
        for sent in messages:
            row = {name: value for name, value in sent.line.items() if name not in ("event", "id")}
            announcements.save(store, Announcement(sent.line["id"], 1, 2, "up", sent.line["event"] == "close", row))
            post.put(sent.line, sent.previous)
    post.close()


def told(service):
    return [(body["id"], body["event"], body["severity"]) for body in service.taken]


@pytest.mark.parametrize("flag", ["--move-waiting", "--drop-waiting"])
def test_the_warnings_own_command_settles_them(cli, once, serve, flag):  # noqa: F811
    new = serve()
    printed = lines(once("--notify", dead()))
    warning = once("--notify", new.url).err
    (command,) = re.findall(f"`hwdetect ([^`]*{flag})`", warning)
    said = cli(*shlex.split(command)).err
    assert "4 in all" in warning and "4 messages" in said and not new.requests
    assert "no longer named" not in once("--notify", new.url).err
    assert without_keys(new.taken) == (printed if flag == "--move-waiting" else [])
    assert TOKEN not in warning + said and TOKEN.encode() not in Path("hwdetect.db").read_bytes()


def test_they_go_before_later_ones_and_once_to_each_new_receiver(cli, store, serve):
    first, second = serve(), serve()
    watched(store, [dead(), dead() + "2"], *life("major"))
    first.answers = [(503, {})] * 9
    watched(store, [first.url], *life("minor", id=2))
    cli("notify", "--notify", first.url, "--notify", second.url, "--move-waiting")
    first.answers = []
    watched(store, [first.url, second.url])
    assert told(first) == [(1, "open", "major"), (1, "close", "major"), (2, "open", "minor"), (2, "close", "minor")]
    assert told(second) == told(first)[:2]


def test_a_receiver_that_had_its_own_copies_gets_no_more_and_keeps_what_waits(cli, store, serve):
    kept, new = serve(), serve()
    watched(store, [kept.url, dead()], *life("major"))
    kept.answers = [(503, {})] * 9
    watched(store, [kept.url, new.url], *life("major", id=2))
    waiting = outbox.of_receivers(store, [receiver(kept.url).digest])
    cli("notify", "--move-waiting")
    assert outbox.of_receivers(store, [receiver(kept.url).digest]) == waiting and len(waiting) == 2
    assert outbox.waiting(store)[receiver(new.url).digest] == 2


@pytest.mark.parametrize("flag", ["--move-waiting", "--drop-waiting"])
def test_the_files_receivers_are_present_though_the_command_line_names_another(cli, store, flag):
    kept = dead()
    watched(store, [kept], *life("major"))
    write("hwdetect.toml", f'[watch]\nnotify = "{kept}"').chmod(0o644)
    cli("notify", "--exec", "true", flag)
    assert outbox.waiting(store) == {receiver(kept).digest: 2}


def test_without_names_the_last_watchs_receivers_are_present(cli, store):
    watched(store, [dead()], *life("major"))
    assert "Dropped 0 messages. The present receivers have 2" in cli("notify", "--drop-waiting").err
    watched(store, [])
    assert "There is no receiver" in cli("notify", "--move-waiting", code=2).err
    assert "Dropped 2 messages" in cli("notify", "--drop-waiting").err


@pytest.mark.parametrize(
    ("severities", "delivered", "waiting", "after"),
    [
        (["minor"], 1, 0, [("open", "minor"), ("close", "minor")]),
        (["minor", "major"], 1, 0, [("open", "minor"), ("update", "major")]),
        (["minor", "major"], 1, 1, [("open", "minor"), ("update", "major"), ("close", "major")]),
        (["minor"], 0, 0, [("open", "minor")]),
    ],
)
def test_an_old_opening_line_never_has_the_last_word(cli, store, serve, severities, delivered, waiting, after):
    new = serve()
    opened, *later = life(*severities)
    watched(store, [dead()], opened)
    watched(store, [new.url], *later[:delivered])
    new.answers = [(503, {})] * 9
    watched(store, [new.url], *later[delivered : delivered + waiting])
    new.answers, new.taken = [], []
    cli("notify", "--move-waiting")
    watched(store, [new.url])
    assert [entry[1:] for entry in told(new)] == after


def test_a_close_whose_opening_line_was_delivered_is_moved_alone(cli, store, serve):
    new = serve()
    opened, closed = life("major")
    watched(store, [], opened)
    watched(store, [dead()], closed)
    cli("notify", "--notify", new.url, "--move-waiting")
    watched(store, [new.url])
    assert told(new) == [(1, "close", "major")]


def test_a_running_watch_finds_them_even_from_an_earlier_release(cli, store, serve, monkeypatch):
    monkeypatch.setattr(couriers, "_POLL", 0.05)
    new = serve()
    with store.writing():
        outbox.put(store, "former", {"key": "k", "incident": "i", "line": line(), "previous": None})
    post = Post(store, [receiver(new.url)])
    cli("notify", "--move-waiting")
    until(lambda: new.taken, 10)
    post.close()
    assert [body["key"] for body in new.taken] == ["k"]


def test_the_warnings_command_can_be_pasted_into_a_shell(caplog):
    with open_store("my store.db", create=True) as store:
        watched(store, [dead()], *life("major"))
        watched(store, [])
    assert "`hwdetect notify --store 'my store.db' --drop-waiting`" in caplog.text


def test_mistakes(cli):
    assert "does not exist" in cli("notify", "--drop-waiting", code=1).err and not Path("hwdetect.db").exists()
    assert "not both" in cli("notify", "--drop-waiting", "--move-waiting", code=2).err
    write("hwdetect.toml", "drop_waiting = true")
    assert "there is no key 'drop_waiting'" in cli("notify", code=2).err
