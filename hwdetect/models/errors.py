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
    sizes, errors = np.abs(observed[known]), np.abs(observed[known] - expected[known])
    with np.errstate(over="ignore"):
        return {
            "mae": float(errors.mean()) if len(errors) else None,
            "mse": float((errors**2).mean()) if len(errors) else None,
            "mape": float(100 * (errors[sizes > 0] / sizes[sizes > 0]).mean()) if sizes.any() else None,
            "mape_zeros": int((sizes == 0).sum()),
        }
