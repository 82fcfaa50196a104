"""Who is named where the store's clients and servers are not the senders and receivers."""

import numpy as np
import pytest

from hwdetect.counts import talkers
from hwdetect.counts.tables import Role
from hwdetect.incidents.headline import impact_text
from tests.build import HOUR
from tests.incidents.made import MINOR, at_noon, peaks, store, told, weighed
from tests.incidents.site import (
    FAR,
    HOST,
    MAIL,
    NOON,
    PEAK_BPS,
    VICTIM,
    download,
    ordinary,
    outsiders,
    spread,
    talks,
    udp_flood,
)


def test_a_flood_of_sessions_from_ports_below_its_victims(site):
    """Most of these are stored as the victim's own sessions, which only got replies."""
    ports = 10_000 + 6 * np.arange(3200)
    flows = talks(spread(NOON, 300, 3200), outsiders(2) * 1600, VICTIM, 27015, (1, 60), (0, 0), 0, "UDP", sp=ports)
    (found,) = site.incidents(flows)
    assert (found["metric"], found["target"], found["clients"]) == ("sessions", VICTIM, 2)
    assert found["sources"].startswith("198.18.") and VICTIM not in found["sources"]


def test_the_sources_of_lost_sessions_are_those_who_opened_them(site):
    rows = ordinary()
    (found,) = site.pages(usual=rows[~(rows.ts.between(NOON, NOON + HOUR) & (rows.dp == 25))])
    assert found["metric"] == "sessions" and found["clients"] and MAIL not in found["sources"]


@pytest.fixture
def old_site(site, monkeypatch):
    """Its new data has only the roles that stores of formats 1 and 2 have."""
    monkeypatch.setattr(talkers, "_ROLES", (Role.CLIENT, Role.SERVER, Role.PORT))
    monkeypatch.setattr(talkers, "_UNASKED_ROLES", (Role.REFLECTOR, Role.VICTIM))
    return site


def test_older_data_gives_a_rise_in_bytes_its_clients_and_no_origin(old_site):
    (found,) = old_site.incidents(download(NOON, 600, 2 * PEAK_BPS))
    assert found["sources"].startswith(HOST) and found["destinations"].startswith(FAR)
    assert (found["origin"], found["target"]) == (None, None)


def test_older_data_still_shows_a_reflections_victim(old_site):
    (found,) = old_site.incidents(udp_flood(NOON, 600, 12 * PEAK_BPS, 20, sp=123))
    assert found["kind"] == "reflection" and found["destinations"].startswith(VICTIM)


def test_a_minor_rise_boasts_of_no_multiple():
    row = {"direction": "up", "impact": 10_000}
    assert impact_text(row | {"severity": "minor"}) == "" and "10,000 times" in impact_text(row | {"severity": "major"})


def test_older_data_gives_a_drop_in_bytes_its_clients(old_site):
    store(old_site.cli, download(NOON - HOUR, HOUR - 60, PEAK_BPS))
    assert told(at_noon("https bytes", 0, 10**9))["sources"].startswith(HOST)


def test_nor_is_its_download_surely_a_flood(cli, monkeypatch):
    monkeypatch.setattr(talkers, "_ROLES", (Role.CLIENT, Role.SERVER, Role.PORT))
    store(cli, download(NOON, 300, 8 * 10**9 / 300))
    assert weighed(at_noon("https bytes", 10**9), peaks(10**9, busy=10**7)) == MINOR
