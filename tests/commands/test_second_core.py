"""The process that compiles the detector during a first `detect`."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from hwdetect.commands import _second_core
from hwdetect.compiled import cache, kernel
from tests.build import T0, list_row, write

NOTING_EACH_BUILD = """
from hwdetect.cli import run
from hwdetect.commands import _second_core
from hwdetect.compiled import build

_second_core.cores = lambda: 2
machine_code = build.machine_code
build.machine_code = lambda kernel, types: print(kernel.__name__) or machine_code(kernel, types)
assert run(["detect", "a.list", "-o", "a.csv"]) == 0
"""


def test_the_first_process_compiles_only_what_reads():
    write("a.list", "".join(list_row(T0 + 60 * minute) for minute in range(600)))
    write("hwdetect.py", "raise SystemExit('a file in the working folder is not the package')")
    environment = os.environ | {"HWDETECT_CACHE": "cache", "XDG_CACHE_HOME": "home"}
    done = subprocess.run(
        [sys.executable, "-P", "-c", NOTING_EACH_BUILD], env=environment, capture_output=True, text=True, check=True
    )
    built = set(done.stdout.split())
    kept = {path.name.partition("-")[0] for path in Path("cache").iterdir()}
    assert "split_lines" in built and kept - built >= {"detect", "total_losses", "follow_peaks"}


@pytest.fixture
def started(monkeypatch):
    """Those that are started. Each would run for ever."""
    processes = []

    def start(folder):
        processes.append(subprocess.Popen([sys.executable, "-c", "import signal; signal.pause()"]))
        return processes[-1]

    monkeypatch.setattr(_second_core, "_start", start)
    monkeypatch.setattr(_second_core, "_LONGEST_WAIT", 0.1)
    monkeypatch.setattr(_second_core, "cores", lambda: 2)
    return processes


def compile_something():
    for start in kernel.before_first_build:
        start()


def test_one_that_hangs_is_stopped(started):
    with _second_core.compiling_the_detector(Path()):
        compile_something()
    assert started[0].returncode < 0 and not kernel.before_first_build


def test_an_error_does_not_wait_for_it(started, monkeypatch):
    monkeypatch.setattr(_second_core, "_LONGEST_WAIT", None)
    with pytest.raises(KeyboardInterrupt), _second_core.compiling_the_detector(Path()):
        compile_something()
        raise KeyboardInterrupt
    assert started[0].returncode < 0


@pytest.mark.parametrize("hindrance", ["one core", "it is the second", "no cache"])
def test_none_is_started_where_it_would_not_help(started, monkeypatch, hindrance):
    if hindrance == "one core":
        monkeypatch.setattr(_second_core, "cores", lambda: 1)
    elif hindrance == "it is the second":
        monkeypatch.setenv(_second_core._IS_SECOND, "1")
    else:
        monkeypatch.setattr(cache, "_folders", lambda: [write("a file", "")])
    with _second_core.compiling_the_detector(Path()):
        compile_something()
    assert not started


def test_a_path_object_in_sys_path_is_passed_over(monkeypatch):
    """Notebooks often append one. Python's imports ignore it too."""
    given = {}
    monkeypatch.setattr(subprocess, "Popen", lambda arguments, **settings: given.update(settings))
    monkeypatch.setattr(sys, "path", ["first", Path("lib"), "last"])
    _second_core._start(Path())
    assert given["env"]["PYTHONPATH"].split(os.pathsep) == ["first", "last"]


def test_one_that_cannot_be_started_is_done_without(monkeypatch):
    monkeypatch.setattr(_second_core, "cores", lambda: 2)
    monkeypatch.setattr(sys, "executable", str(Path("no python").resolve()))
    with _second_core.compiling_the_detector(Path()):
        compile_something()
    assert Path("compiling.csv").exists()


def test_it_works_whatever_the_users_configuration_holds(monkeypatch):
    monkeypatch.setenv("HWDETECT_CONFIG", str(write("mine.toml", 'service = ["http"]')))
    assert _second_core._start(Path.cwd()).wait() == 0


def test_it_knows_that_it_is_the_second_and_has_its_temporary_files_in_the_folder(monkeypatch):
    """It may be killed, and then only the folder is removed."""
    stand_in = write("python", f'#!/bin/sh\necho "${_second_core._IS_SECOND} $TMPDIR" > said\n')
    stand_in.chmod(0o755)
    monkeypatch.setattr(sys, "executable", str(stand_in.resolve()))
    _second_core._start(Path.cwd()).wait()
    assert Path("said").read_text() == f"1 {Path.cwd()}\n"


def test_it_ends_with_the_first_process_before_it_has_compiled_anything(monkeypatch):
    monkeypatch.setenv("HWDETECT_CACHE", "cache")
    monkeypatch.setenv("XDG_CACHE_HOME", "home")
    process = _second_core._start(Path())
    process.stdin.close()  # as a kill of this process would
    assert process.wait(60) == 1 and not list(Path().rglob("detect-*"))
