"""The paths that a user gives: folders, links and pipes, and files that are no data."""

import errno
import gzip
import os
import threading
from pathlib import Path

import pytest

from hwdetect import limits
from hwdetect.ingestion.inputs import list_inputs
from hwdetect.readers.services import BUILT_IN
from tests.build import HOUR, T0, list_row, write


def test_a_link_back_to_a_folder_is_not_followed_round(cli):
    write("in/day/a.list", list_row(T0))
    os.symlink("..", "in/day/up")
    assert [row["file"] for row in cli.rows("ingest", "in")] == ["in/day/a.list"]


def test_a_link_to_itself_is_an_error_and_the_rest_is_stored(cli):
    write("in/a.list", list_row(T0))
    os.symlink("loop", "in/loop")
    assert f"error: in/loop: {os.strerror(errno.ELOOP)}" in cli("ingest", "in", code=1).err
    assert cli.sessions()["all"] == 1


def test_a_link_to_another_folder_is_followed(cli):
    write("in/a.list", list_row(T0))
    write("elsewhere/b.list", list_row(T0 + 1))
    os.symlink("../elsewhere", "in/more")
    assert [row["file"] for row in cli.rows("ingest", "in")] == ["in/a.list", "in/more/b.list"]


def test_a_pipe_is_read_if_it_is_named(cli):
    os.mkfifo("pipe")
    threading.Thread(target=write, args=("pipe", list_row(T0)), daemon=True).start()
    cli("ingest", "pipe")
    assert cli.sessions()["all"] == 1


def test_a_pipe_that_takes_the_output_is_written_to_and_not_replaced(cli):
    os.mkfifo("pipe")
    with open(os.open("pipe", os.O_RDONLY | os.O_NONBLOCK)) as pipe:
        cli("ingest", write("l", list_row(T0)))
        cli("services", "--format", "csv", "-o", "pipe")
        assert Path("pipe").is_fifo() and pipe.read().splitlines()[1].startswith("http,1,")


def test_a_pipe_in_a_folder_is_not_waited_for():
    write("in/a.list", list_row(T0))
    os.mkfifo("in/pipe")
    assert [item.shown for item in list_inputs(["in"], Path("hwdetect.db"))] == ["in/a.list"]


def refusing(real, name):
    """A file's mode would not stop root."""

    def call(path, *arguments):
        if os.path.basename(path) == name:
            raise PermissionError(errno.EACCES, "Permission denied", path)
        return real(path, *arguments)

    return call


@pytest.mark.parametrize(
    ("function", "real", "path"),
    [("os.scandir", os.scandir, "in/locked"), ("hwdetect.ingestion.extraction.open", open, "in/locked/a.list")],
    ids=["a folder", "a file"],
)
def test_what_may_not_be_read_is_an_error_and_the_rest_is_stored(cli, monkeypatch, function, real, path):
    write("in/locked/a.list", list_row(T0))
    write("in/open/b.list", list_row(T0 + 1))
    with monkeypatch.context() as patched:
        patched.setattr(function, refusing(real, os.path.basename(path)), raising=False)
        assert f"error: {path}: Permission denied." in cli("ingest", "in", code=1).err
    assert cli.sessions()["all"] == 1


def test_a_folder_without_any_data_is_an_error(cli):
    write("in/README", "Notes on these files.\n")
    write("in/empty.pcap", "")
    assert "None of these files is a capture" in cli("ingest", "in", code=1).err


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (gzip.compress(list_row(T0).encode())[:11], "its gzip data is damaged or cut short. Nothing was read"),
        ("<!DOCTYPE html>\n<html><body>Please log in</body></html>\n", "it is XML or HTML"),
    ],
    ids=["the start of an archive", "a web page"],
)
def test_a_download_that_went_wrong_is_refused_with_the_cause(cli, content, cause):
    assert cause in cli("ingest", write("traffic", content), code=1).err


def test_a_file_whose_first_line_is_over_the_limit_is_no_known_format(cli, monkeypatch):
    monkeypatch.setattr(limits, "LINE_BYTES", 1000)
    assert "its format is not recognised" in cli("ingest", write("traffic", "x" * 2000), code=1).err


@pytest.mark.parametrize(("hours", "code"), [(3, 0), (4, 1)])
def test_a_file_with_too_many_different_hours_is_refused(cli, monkeypatch, hours, code):
    monkeypatch.setattr(limits, "HOURS", 3)
    path = write("l", "".join(list_row(T0 + n * HOUR) for n in range(hours)))
    assert ("more than 3 different hours" in cli("ingest", path, code=code).err) == bool(code)


def test_more_named_ports_than_there_may_be_services_are_refused(cli, monkeypatch):
    monkeypatch.setattr(limits, "SERVICES", len(BUILT_IN) + 1)
    cli("ingest", write("a", list_row(T0)), "--port", "7001=one")
    said = cli("ingest", write("b", list_row(T0 + 1)), "--port", "7002=two", code=2).err
    assert f"a store holds at most {len(BUILT_IN) + 1} services" in said


def test_a_lack_of_memory_while_unpacking_is_not_called_damage(cli, monkeypatch):
    def inflate(*_):
        raise MemoryError

    monkeypatch.setattr("hwdetect.readers.stream.Decompressor._inflate", inflate)
    assert "Out of memory" in cli("ingest", write("l.gz", gzip.compress(list_row(T0).encode())), code=1).err


def test_a_store_that_cannot_be_written_ends_the_run_at_the_first_file(cli, monkeypatch):
    cli("ingest", write("a", list_row(T0)))
    monkeypatch.setattr("hwdetect.store.database.is_writable", lambda _: False)
    said = cli("ingest", write("b", list_row(T0 + 1)), write("c", list_row(T0 + 2)), code=1).err
    assert said.count("is read-only") == 1
