"""Measures of forecast error."""

from typing import Any

import numpy as np

from hwdetect.arrays import Array

_GRADES = ((10, "highly accurate"), (20, "good"), (50, "fair"))  # Lewis's


def grade(mape: float | None) -> str | None:
    """What a MAPE is called."""
    return None if mape is None else next((name for most, name in _GRADES if mape <= most), "inaccurate")


def error_measures(observed: Array, expected: Array) -> dict[str, Any]:
    """MAE, MSE and MAPE in percent, where both are known. MAPE leaves out zeros, and says how many."""
    known = np.isfinite(observed) & np.isfinite(expected)
    sizes = np.abs(observed[known])
    errors = np.abs(observed[known] - expected[known])
    with np.errstate(over="ignore"):
        return {
            "mae": float(errors.mean()) if len(errors) else None,
            "mse": float((errors**2).mean()) if len(errors) else None,
            "mape": float(100 * (errors[sizes > 0] / sizes[sizes > 0]).mean()) if sizes.any() else None,
            "mape_zeros": int((sizes == 0).sum()),
        }


def seasonal_naive(values: Array, period: int) -> Array:
    """Each point's latest known value from a whole number of seasons before."""
    cycles = np.r_[np.full(period, np.nan), values, np.full(-len(values) % period, np.nan)].reshape(-1, period)
    latest = np.maximum.accumulate(np.where(np.isnan(cycles), 0, np.arange(len(cycles))[:, None]), axis=0)
    return np.take_along_axis(cycles, latest, axis=0).reshape(-1)[: len(values)]


def against_naive(observed: Array, expected: Array, period: int) -> dict[str, float | None]:
    """The seasonal-naive forecast's MAE, and a model's as a multiple of it, on the points that both forecast."""
    naive_errors = np.abs(observed - seasonal_naive(observed, period))
    errors = np.abs(observed - expected)
    known = np.isfinite(naive_errors) & np.isfinite(errors)
    if not known.any():
        return {"naive_mae": None, "relative_mae": None}
    naive_mae = float(naive_errors[known].mean())
    return {"naive_mae": naive_mae, "relative_mae": float(errors[known].mean()) / naive_mae if naive_mae else None}
