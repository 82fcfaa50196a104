import shutil

import pytest

import hwdetect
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
