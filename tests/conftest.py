import csv
import io
import json
import os
import shutil
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, settings

from hwdetect.cli import run
from hwdetect.compiled import kernel

settings.register_profile(
    "quick", max_examples=40, deadline=None, derandomize=True, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")

DATA = Path(os.environ.get("HWDETECT_DATA") or Path(__file__).parents[2] / "shared" / "data").resolve()


class Result(NamedTuple):
    code: int
    out: str
    err: str


class Cli:
    """Runs commands in this process, in an empty folder, on its default store."""

    def __init__(self, capture):
        self._capture = capture

    def __call__(self, *arguments, code=0):
        self._capture.readouterr()
        result = Result(run([str(argument) for argument in arguments]), *self._capture.readouterr())
        assert result.code == code, result.err
        return result

    def rows(self, *arguments):
        return json.loads(self(*arguments, "--format", "json").out)

    def csv(self, *arguments):
        return list(csv.DictReader(io.StringIO(self(*arguments, "--format", "csv").out)))

    def totals(self, *arguments):
        return {r["service"]: (r["sessions"], r["packets"], r["bytes"]) for r in self.rows("services", *arguments)}

    def sessions(self, *arguments):
        return {name: counts[0] for name, counts in self.totals(*arguments).items()}

    def incidents(self, *arguments):
        return self.rows("report", "--table", "incidents", *arguments)

    def points(self, *arguments):
        return self.rows("report", "--table", "points", *arguments)


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HWDETECT_DEBUG", "1")
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.delenv("HWDETECT_STORE", raising=False)


@pytest.fixture(autouse=True)
def kernels_are_kept():
    """A kernel that cannot be built still runs, under plain numba. Only the time of each run would show it."""
    yield
    assert not kernel._loader_failed.is_set(), "a kernel fell back to plain numba; the first such test logs why"


@pytest.fixture
def cli(capfd):
    return Cli(capfd)


@pytest.fixture(scope="session")
def data():
    if not (DATA / "darpa").is_dir():
        pytest.skip("the public data sets are absent; see datasets/README.md")
    return DATA


@pytest.fixture(scope="session")
def tool():
    def find(name):
        return shutil.which(name) or pytest.skip(f"{name} is not installed")

    return find


@pytest.fixture(scope="session")
def demo_folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    assert run(["demo", "--keep", str(folder), "-q", "-o", str(folder / "report.csv")]) == 0
    return folder


@pytest.fixture
def demo_store(demo_folder):
    return Path(shutil.copy(demo_folder / "demo.db", "hwdetect.db"))
