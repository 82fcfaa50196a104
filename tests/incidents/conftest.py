import pytest

from hwdetect.cli import run
from tests.incidents.site import NETWORK, TODAY, Site, ordinary, write_flows


@pytest.fixture(scope="session")
def trained(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    store = "--store", str(folder / "site.db"), "-q"
    flows = write_flows(folder / "history.csv", ordinary(0, TODAY))
    assert run(["ingest", str(flows), *NETWORK, "--tz", "UTC", *store]) == 0
    assert run(["fit", "-o", str(folder / "fit.csv"), *store]) == 0
    return folder / "site.db"


@pytest.fixture
def site(cli, trained):
    return Site(cli, trained)
