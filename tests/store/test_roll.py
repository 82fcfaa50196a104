"""Traffic keeps its sources' services in short, and knows as much of them as the sources do."""

from pathlib import Path

from hwdetect.clock import ALWAYS
from hwdetect.store import open_store, sources
from hwdetect.store.traffic import Known, Traffic
from tests.build import HOUR, T0, conn, conn_log, write


def test_every_service_keeps_its_name_times_and_counts(cli):
    """There are more services than one byte can number, and each file numbers them in its own way."""
    for hour, subnets in enumerate([range(100), range(200, 50, -1), range(0, 250, 7)]):
        rows = [conn(T0 + hour * HOUR + 10 * n, server=f"10.7.{subnet}.1") for n, subnet in enumerate(subnets)]
        cli("ingest", write(f"{hour}.log", conn_log(rows)), "--network", "lan=10.7.0.0/16", "--split", "lan=24")
        with open_store(Path("hwdetect.db")) as store, store.reading():
            seen = {"http": (T0 - 9, T0 - 5), "gone": (1, 2)}
            traffic = Traffic(store, known=Known(dict(seen)))
            for source in sources.find(store):
                for name, first, last in source.services.values():
                    earliest, latest = seen.get(name, (first, last))
                    seen[name] = min(first, earliest), max(last, latest)
            assert list(traffic.seen.items()) == list(seen.items())
            [counts] = traffic.counts(ALWAYS, by_second=True)
            opened = counts[(counts["sessions"] > 0) & (counts["time"] >= T0 + hour * HOUR)]
            names = [traffic.names[number] for number in opened["service"]]
            assert [name for name in names if "/" in name] == [f"10.7.{subnet}.0/24:in" for subnet in subnets]
