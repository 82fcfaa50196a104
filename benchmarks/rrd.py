"""RRDtool's Holt-Winters, run on a series."""

import subprocess
import tempfile

import numpy as np

from hwdetect.arrays import Array

_STEP = 300


def rrd_bands(
    values: Array, period: int, alpha: float = 0.1, beta: float = 0.0035, gamma: float = 0.1, smoothing: float = 0.05
) -> tuple[Array, Array]:
    """Its forecasts and deviations. The defaults are those of Brutlag's paper and of RRDtool."""
    count = len(values)
    start = 1_000_000_200
    season = f"{period}:{gamma}:2:smoothing-window={smoothing}"
    archives = f"AVERAGE:0.5:1:{count} HWPREDICT:{count}:{alpha}:{beta}:{period}:3"
    archives += f" SEASONAL:{season} DEVSEASONAL:{season} DEVPREDICT:{count}:4"
    updates = [f"{start + _STEP * (n + 1)}:{'U' if np.isnan(v) else repr(v)}" for n, v in enumerate(values.tolist())]
    script = [
        f"create s.rrd --start {start} --step {_STEP} DS:y:GAUGE:{_STEP}:U:U "
        + " ".join(f"RRA:{a}" for a in archives.split()),
        *("update s.rrd " + " ".join(updates[at : at + 100]) for at in range(0, count, 100)),
        *(
            f"fetch s.rrd {kind} --start {start} --end {start + _STEP * count - 1}"
            for kind in ("HWPREDICT", "DEVPREDICT")
        ),
    ]
    with tempfile.TemporaryDirectory() as folder:
        done = subprocess.run(
            ["rrdtool", "-"], input="\n".join(script) + "\n", cwd=folder, capture_output=True, text=True, check=True
        )
    fetched = [float(line.split()[1]) for line in done.stdout.splitlines() if line[:1].isdigit()]
    expected, deviation = np.array(fetched).reshape(2, count)
    return expected, deviation
