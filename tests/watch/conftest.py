import shutil

import pytest

import hwdetect
from hwdetect.store import open_store
from tests.build import conn_log, write
from tests.watch.scene import Scene, usual


@pytest.fixture(scope="session")
def three_days(tmp_path_factory):
    folder = tmp_path_factory.mktemp("three_days")
    hwdetect.ingest(write(folder / "history.log", conn_log(usual(-3 * 24 * 60, 0))), store=folder / "store.db")
    hwdetect.fit(store=folder / "store.db")
    return folder / "store.db"


@pytest.fixture
def scene(three_days):
    shutil.copy(three_days, "hwdetect.db")
    with Scene() as made:
        yield made


@pytest.fixture
def calls(monkeypatch):
    """Notes the arguments of each call of a function, which still runs."""

    def of(owner, name):
        noted = []
        function = getattr(owner, name)

        def noting(*arguments, **named):
            noted.append((*arguments, *named.values()))
            return function(*arguments, **named)

        monkeypatch.setattr(owner, name, noting)
        return noted

    return of


@pytest.fixture
def empty():
    with open_store("hwdetect.db", create=True) as store:
        with store.writing():
            store.set("zone", "UTC")
        yield store
