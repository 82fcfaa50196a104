"""Each paper's figures beside ours."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import hwdetect
from benchmarks.common import DATA, ROOT, has, show
from hwdetect.analysis.adhani import papers_ratio
from hwdetect.options.choices import SEARCHES

INFLATION = ROOT / "datasets" / "inflation.csv"
# The first year not trained on, the form, alpha, beta, gamma; and her MAPE, first and twelfth forecasts.
SUTRIANI = (
    (2021, "additive", 0.79917, 0.65084, 0.99989, "12.336", "1.9192", "3.7147"),
    (2021, "multiplicative", 0.87528, 0.38207, 0.99989, "10.391", "1.7495", "2.5905"),
    (2022, "multiplicative", 0.79827, 0.38207, 0.52776, "10.673", "1.9395", "3.2876"),
)
ADHANI = {
    "ftp": (91, 0.51, 0.49, "0.520408"),
    "ftp-data": (89, 0.72, 0.27, "1.333333"),
    "telnet": (88, 0.49, 0.51, "0.480392"),
}
Rows = Iterator[list[Any]]


def sutriani(store: Path) -> Rows:
    """Her parameters through our equations, then our searches."""
    hwdetect.ingest(INFLATION, store=store)
    for year, model, alpha, beta, gamma, *printed in SUTRIANI:
        options = {"store": store, "model": model, "train_until": f"{year}-01-01", "classic": True, "loss": "mape"}
        searched = [f"{hwdetect.fit(**options, search=search).mape[0]:.3f}" for search in SEARCHES]
        mape = hwdetect.fit(**options, alpha=alpha, beta=beta, gamma=gamma).mape[0]
        ahead = hwdetect.forecast(12, store=store).expected
        ours = f"{mape:.3f}", f"{ahead[0]:.4f}", f"{ahead[11]:.4f}"
        against = f"{hwdetect.evaluate(store=store).horizon_mape[0]:.2f}" if year == 2021 else "-"
        yield [
            f"2017–{year - 1}",
            model,
            *(f"{a} / {b}" for a, b in zip(printed, ours, strict=True)),
            against,
            *searched,
        ]


def taylor(store: Path) -> float:
    """The one-step MAPE on the last four weeks."""
    hwdetect.ingest(DATA / "series" / "taylor.csv", store=store)
    return hwdetect.evaluate(store=store, model="hwt2", train_until="2000-07-31").mape[0]


def adhani(store: Path) -> Rows:
    """Accuracy, and in brackets that of "always normal", for each week that follows two."""
    hwdetect.ingest(DATA / "darpa" / "rebuilt", store=store)
    for service, (paper, *_) in ADHANI.items():
        runs = hwdetect.evaluate(store=store, table="adhani", service=service)
        cells = [f"{run.accuracy:.0%} ({run.always_normal:.0%}), k {run.k:g}" for run in runs.itertuples()]
        yield [service, f"{paper}%", *cells, f"{runs.one_step_accuracy.mean():.0%}"]


def szmit(store: Path) -> Rows:
    """Error and alerts at m = 2.5, on the points that every model judges."""
    hwdetect.ingest([DATA / "series" / f"{name}.csv" for name in ("uk_backbone", "cesnet_103")], store=store)
    models = {
        "Holt-Winters": {"model": "additive"},
        "HWT2": {"model": "hwt2"},
        "HWT2, raised": {"model": "hwt2", "error_budget": 1},
    }
    for service in ("uk_backbone", "n_flows", "n_packets", "n_bytes"):
        runs = {}
        for name, options in models.items():
            fitted = hwdetect.fit(store=store, service=service, classic=True, **options).iloc[0]
            runs[name] = fitted, hwdetect.report(store=store, service=service, table="points", rule="band")
        judged = np.all([points.state == "judged" for _, points in runs.values()], axis=0)
        for name, (fitted, points) in runs.items():
            points = points[judged]
            error = (points.observed - points.expected).abs().mean() / points.observed.mean()
            weights = " ".join(f"{weight:.3f}" for weight in (fitted.gamma, fitted.delta) if pd.notna(weight))
            both = (points.band == "both").sum() if pd.notna(fitted.delta) else "-"
            yield [service, name, weights, f"{error:.2%}", points.anomaly.sum(), both]


def darmawan(store: Path) -> Rows:
    """The groups that SSA finds in synthetic series."""
    time = np.arange(2000)
    noise = np.random.default_rng(0).normal(size=2000)
    waves = 0.02 * time + 8 * np.sin(2 * np.pi * time / 24) + 5 * np.sin(2 * np.pi * time / 100)
    frame = pd.DataFrame(
        {"trend, periods 24 and 100, noise": waves + noise, "white noise": noise},
        pd.date_range("2024-01-01", periods=2000, freq="h"),
    )
    hwdetect.ingest(frame, store=store)
    for row in hwdetect.fit(store=store, model="ssa", classic=True).itertuples():
        yield [row.service, row.ssa_window, row.components]


def main() -> None:
    """Print the tables."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        headings = ["trained on", "form", "MAPE %", "1st forecast", "12th", "MAPE % on 2021", *SEARCHES]
        show("Sutriani (hers / ours)", headings, sutriani(folder / "1"))
        ratios = ([name, a, b, printed, f"{papers_ratio(a, b):.6f}"] for name, (_, a, b, printed) in ADHANI.items())
        show("Adhani et al.: the Bayes table", ["service", "P(A)", "P(B)", "paper", "ours"], ratios)
        show("Darmawan", ["synthetic series", "window", "groups"], darmawan(folder / "2"))
        if has(DATA / "darpa" / "rebuilt"):
            headings = ["service", "paper", *(f"week {n}" for n in range(3, 8)), "one step ahead"]
            show("Adhani et al.: accuracy on the rebuilt lists", headings, adhani(folder / "3"))
        if has(DATA / "series"):
            show("Szmit and Szmit", ["series", "model", "γ δ", "MAE/mean", "alerts", "both bands"], szmit(folder / "4"))
            show("Taylor", ["R's dshw, MAPE %", "ours"], [["0.355", f"{taylor(folder / '5'):.3f}"]])


if __name__ == "__main__":
    main()
