"""Synthetic flows of routers, as goflow2 and nfdump write them."""

import numpy as np
import pandas as pd

from tests.build import DAY, HOUR, T0, iso, write

A, B, C = "192.0.2.1", "192.0.2.2", "192.0.2.3"
NOON = T0 + 3 * DAY + 12 * HOUR
END = T0 + 4 * DAY


def flows(start=T0, end=END, rate=0.2, exporter=A, seed=0, **fixed):
    """Requests to the web, at so many a second. Each is received 15 seconds after its end."""
    rng = np.random.default_rng([seed, int(start), *map(int, exporter.split("."))])
    count = round(rate * (end - start))
    packets = rng.integers(3, 40, count)
    rows = pd.DataFrame(
        {
            "start": np.sort(rng.uniform(start, end, count)),
            "seconds": rng.uniform(0.5, 5, count),
            "src_addr": [f"10.7.0.{host}" for host in rng.integers(2, 200, count)],
            "dst_addr": [f"198.51.100.{host}" for host in rng.integers(1, 250, count)],
            "src_port": rng.integers(20000, 60000, count),
            "dst_port": 443,
            "tcp_flags": 27,
            "packets": packets,
            "bytes": packets * rng.integers(100, 900, count),
            "sampler_address": exporter,
            "sampling_rate": 0,
        }
    ).assign(**fixed)
    return rows.assign(received=fixed.get("received", rows.start + rows.seconds + 15))


def samples(start=T0, end=END, one_in=1000, a_second=200, **more):
    """What sampling shows of so many packets a second."""
    return flows(
        start, end, a_second / one_in, **{"packets": 1, "seconds": 0.0, "sampling_rate": one_in} | more
    ).assign(bytes=lambda rows: 500 + rows.src_port % 401, tcp_flags=16)


def syn_flood(start, seconds=600, rate=20, **more):
    ends = {"src_addr": "203.0.113.66", "dst_addr": "10.7.0.250"}
    return flows(start, start + seconds, rate, seed=9, seconds=0.0, packets=1, bytes=60, tcp_flags=2, **ends, **more)


def shifted(rows, seconds, since=T0, until=END + DAY):
    """With their exporter's clock out by so much for a while."""
    return rows.assign(start=rows.start + seconds * rows.received.between(since, until))


def _in_order(parts):
    return pd.concat(parts).sort_values("received", kind="stable")


def goflow2_text(*parts):
    rows = _in_order(parts)
    times = {"time_received_ns": rows.received, "time_flow_start_ns": rows.start}
    times["time_flow_end_ns"] = rows.start + rows.seconds
    rows = rows.assign(proto="TCP", **{name: (one * 1000).astype("i8") * 10**6 for name, one in times.items()})
    return rows.drop(columns=["start", "seconds", "received"]).to_json(orient="records", lines=True)


def goflow2(*parts, name="flows.json"):
    return write(name, goflow2_text(*parts))


def nfdump_csv(*parts, name="flows.csv", without=()):
    """The collector has scaled the counts, and the text does not say by what."""
    rows = _in_order(parts)
    rate = rows.sampling_rate.clip(lower=1)
    columns = {"ts": rows.start, "td": rows.seconds, "pr": 6, "sa": rows.src_addr, "sp": rows.src_port}
    columns |= {"da": rows.dst_addr, "dp": rows.dst_port, "flg": rows.tcp_flags, "ipkt": rows.packets * rate}
    columns |= {"ibyt": rows.bytes * rate, "opkt": 0, "obyt": 0, "ra": rows.sampler_address, "tr": rows.received}
    columns |= {name: rows[name] for name in ("dir", "in") if name in rows}
    return write(name, pd.DataFrame(columns).drop(columns=list(without)).to_csv(index=False, float_format="%.3f"))


def hourly(cli, metric="sessions"):
    """`all` in each hour that has any."""
    rows = cli.rows("export", "--service", "all", "--metric", metric, "--interval", "1h")
    return {row["timestamp"]: row["value"] for row in rows if row["value"]}


def hourly_of(rows):
    return {iso(int(hour)): count for hour, count in (rows.start // HOUR * HOUR).value_counts().items()}


def judged(cli, *paths, until=NOON - 12 * HOUR):
    """The incidents after three days of training."""
    cli("ingest", *paths)
    cli("fit", "--train-until", iso(until), "--interval", "5m")
    return [row for row in cli.incidents() if row["start"] >= iso(until)]


def pages(incidents):
    return [(row["kind"], row["start"]) for row in incidents if row["severity"] != "minor"]
