"""A synthetic site's flows. Three days train, and a test adds its own events to the fourth."""

import shutil
from functools import cache
from ipaddress import IPv4Address

import numpy as np
import pandas as pd

from tests.build import DAY, HOUR, T0

NETWORK = "--network", "lan=10.7.0.0/16,2001:db8:7::/48"
TODAY = 3 * DAY
NIGHT, NOON = TODAY + 2 * HOUR, TODAY + 12 * HOUR
HOST, VICTIM, MAIL, FAR = "10.7.1.20", "10.7.3.77", "10.7.0.25", "198.51.100.9"
PEAK_BPS = 8e6  # about that of an ordinary day, which also has about 170 sessions in its busiest five minutes


def addresses(first, count):
    return [str(IPv4Address(first) + n) for n in range(count)]


# From outside, a hundred sessions would double all that enters the network, and page for that.
INSIDERS = addresses("10.7.9.1", 110)


def outsiders(count):
    return addresses("198.18.0.1", count)


def talks(start, client, server, port, sent=(10, 1000), got=(10, 9000), seconds=1, protocol="TCP", **more):
    """Conversations, with the packets and bytes of each direction."""
    count = max(np.size(one) for one in (start, client, server, port))
    ports = np.random.default_rng(count).integers(32768, 61000, count)
    columns = {"ts": start, "td": seconds, "sa": client, "da": server, "sp": ports, "dp": port, "pr": protocol}
    columns |= {"flg": "...AP.SF" if protocol == "TCP" else "........"}
    return pd.DataFrame(columns | {"ipkt": sent[0], "ibyt": sent[1], "opkt": got[0], "obyt": got[1]} | more)


def spread(start, seconds, count):
    return start + np.random.default_rng([int(start), count]).uniform(0, seconds, count)


def udp_flood(start, seconds, bps, senders=16, victim=VICTIM, port=27015, **more):
    """From ports on both sides of the victim's."""
    senders = outsiders(senders) if isinstance(senders, int) else senders
    size = int(bps / 8 * seconds / len(senders))
    more = {"sp": np.linspace(12_000, 40_000, len(senders)).astype(int)} | more
    return talks(start, senders, victim, port, (size // 1400, size), (0, 0), seconds, "UDP", **more)


def syns(start, seconds, count, client=None, server=VICTIM, port=443):
    client = outsiders(count) if client is None else client
    return talks(spread(start, seconds, count), client, server, port, (1, 60), (0, 0), 0, flg="......S.")


def download(start, seconds, bps, client=HOST, port=443, protocol="TCP"):
    size = int(bps / 8 * seconds)
    return talks([start], client, FAR, port, (size // 2800, size // 50), (size // 1400, size), seconds, protocol)


@cache
def _ordinary():
    rng = np.random.default_rng(0)
    times = rng.uniform(0, 4 * DAY, int(0.45 * 4 * DAY))
    times = times[rng.random(len(times)) < 0.6 - 0.4 * np.cos(2 * np.pi * times / DAY)]
    ours = rng.choice([f"10.7.{a}.{b}" for a in range(8) for b in range(100, 120)], len(times))
    size = rng.integers(10**6, 3 * 10**6, len(times))
    servers = rng.choice(addresses("203.0.113.1", 200), len(times))
    web = talks(times, ours, servers, 443, (size // 2800, size // 50), (size // 1400, size))
    times = rng.uniform(0, 4 * DAY, 4 * 288 * 25)
    return pd.concat([web, talks(times, rng.choice(addresses("192.0.2.1", 200), len(times)), MAIL, 25)])


def ordinary(start=TODAY, end=4 * DAY):
    rows = _ordinary()
    return rows[rows.ts.between(start, end, inclusive="left")]


def without(start, seconds, port=None):
    """Today's ordinary traffic with a hole in one service, or in all."""
    rows = ordinary()
    return rows[~(rows.ts.between(start, start + seconds) & ((rows.dp == port) | (port is None)))]


def one_way(rows):
    """A record for each direction, as most routers export."""
    back = rows.rename(columns={"sa": "da", "da": "sa", "sp": "dp", "dp": "sp"})
    back = back.assign(ts=rows.ts + 0.02, ipkt=rows.opkt, ibyt=rows.obyt)[rows.opkt > 0]
    return pd.concat([rows, back]).assign(opkt=0, obyt=0)


def write_flows(path, *parts, form=one_way):
    rows = form(pd.concat(parts, ignore_index=True))
    rows = rows.iloc[np.argsort((rows.ts + rows.td).to_numpy(), kind="stable")]
    rows.assign(ts=pd.to_datetime(T0 + rows.ts, unit="s").dt.round("ms")).to_csv(path, index=False)
    return path


class Site:
    """Stands in the working folder as its store."""

    def __init__(self, cli, trained):
        self.cli = cli
        shutil.copy(trained, "hwdetect.db")

    def add(self, *events, usual=None, form=one_way):
        self.cli("ingest", write_flows("today.csv", ordinary() if usual is None else usual, *events, form=form))

    def incidents(self, *events, **how):
        self.add(*events, **how)
        return self.cli.incidents("--since", "1d")

    def pages(self, *events, **how):
        return [row for row in self.incidents(*events, **how) if row["severity"] != "minor"]


def on_the_next_day(site, today, tomorrow):
    usual = ordinary()
    return site.incidents(today, tomorrow, usual=pd.concat([usual, usual.assign(ts=usual.ts + DAY)]))


def severities(rows):
    return [row["severity"] for row in rows]


def worst(rows):
    assert rows, "it is still an incident"
    return max(severities(rows), key=["minor", "major", "critical"].index)
