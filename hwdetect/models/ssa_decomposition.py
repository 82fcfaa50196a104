"""Singular spectrum analysis: the leading eigenvectors of a series, grouped as Darmawan does."""

from typing import Any, NamedTuple

import numpy as np

from hwdetect.arrays import Array
from hwdetect.models.periodicity import LEAST_CYCLES, Spectrum, gph, has_peak, peak_frequency

COMPONENTS = 40
_DENSE_WINDOW = 128  # up to this, the small window-by-window matrix is quicker than iterating
_STEEPEST = 0.99  # a basis that leans further on its last coordinate has no usable recurrence


class Decomposition(NamedTuple):
    """The eigenvectors that are signal, as columns, and the groups that they fall in."""

    basis: Array
    groups: list[dict[str, Any]]  # kind, period in points, share of the variance, and columns of the basis


def correlate(values: Array, columns: Array) -> Array:
    """The trajectory matrix, or its transpose, times some columns; by FFT, without forming the matrix."""
    size = 1 << (len(values) - 1).bit_length()
    product = np.fft.rfft(values, size)[:, None] * np.fft.rfft(columns, size, axis=0).conj()
    return np.fft.irfft(product, size, axis=0)[: len(values) - len(columns) + 1]


def average_diagonals(basis: Array, coordinates: Array) -> Array:
    """The series nearest to the matrix whose columns are `basis` times each row of `coordinates`."""
    length = len(basis) + len(coordinates) - 1
    size = 1 << length.bit_length()
    places = np.arange(length)
    sums = np.fft.irfft((np.fft.rfft(basis, size, axis=0) * np.fft.rfft(coordinates, size, axis=0)).sum(axis=1), size)
    return sums[:length] / np.minimum(np.minimum(places + 1, length - places), min(len(basis), len(coordinates)))


def reconstruct(values: Array, basis: Array) -> Array:
    """The part of a series that some eigenvectors carry."""
    return average_diagonals(basis, correlate(values, basis))


def eigenvectors(values: Array, window: int) -> Array:
    """The leading left singular vectors of the trajectory matrix, strongest first."""

    def lagged(columns: Array) -> Array:
        return correlate(values, correlate(values, columns.reshape(window, -1)))

    if window <= _DENSE_WINDOW:
        return np.linalg.eigh(lagged(np.eye(window)))[1][:, ::-1][:, : min(COMPONENTS, window - 1)]
    from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigsh

    operator = LinearOperator((window, window), matvec=lagged, dtype=float)
    try:
        strengths, vectors = eigsh(
            operator, COMPONENTS, v0=np.random.default_rng(0).normal(size=window), tol=1e-6, maxiter=30
        )
    except ArpackNoConvergence as partial:  # only the weakest, in the noise, are slow to settle
        strengths = partial.eigenvalues
        vectors = partial.eigenvectors
    return vectors[:, np.argsort(-strengths)]


def _nature(factor: Array, spectrum: Spectrum, window: int, length: int) -> float | None:
    """A right eigenvector's frequency, 0 for a trend, or None for noise.

    Eigenvectors of pure noise are narrow-band too, so the series itself must bear each verdict out.
    """
    frequency = peak_frequency(factor)
    slow = frequency * length < LEAST_CYCLES
    if (
        not slow
        and has_peak(factor)
        and spectrum.exceeds_noise(frequency)
        and (frequency * window >= 1 or spectrum.repeats(frequency))
    ):
        return frequency
    constant = abs(factor.mean()) > factor.std()
    return (
        0.0
        if (slow or frequency * window < 1) and (constant or slow or gph(factor) >= 0.5) and spectrum.drifts()
        else None
    )


def decompose(values: Array, window: int, season: int) -> Decomposition:
    """Group the eigenvectors of a series with mean zero. Periods up to `season` are seasonal, longer ones cyclic."""
    length = len(values)
    places = np.arange(len(values))
    total = float((values**2 * np.minimum(np.minimum(places + 1, length - places), window)).sum())
    vectors = eigenvectors(values, window) if total else np.empty((window, 0))
    factors = correlate(values, vectors)
    spectrum = Spectrum(values)
    groups: list[dict[str, Any]] = []
    kept: list[int] = []
    for index, factor in enumerate(factors.T):
        share = float(factor @ factor) / total
        frequency = _nature(factor, spectrum, window, length) if share > 1e-12 else None
        if frequency is None or (vectors[-1, [*kept, index]] ** 2).sum() > _STEEPEST:
            continue
        same = (
            g
            for g in groups
            if (g["frequency"] > 0) == (frequency > 0) and abs(g["frequency"] - frequency) * len(factor) < 1.5
        )
        if (group := next(same, None)) is None:
            groups.append(group := {"frequency": frequency, "share": 0.0, "columns": []})
        group["share"] += share
        group["columns"].append(len(kept))
        kept.append(index)
    for group in groups:
        frequency = group.pop("frequency")
        group["period"] = 1 / frequency if frequency else None
        group["kind"] = "trend" if not frequency else "seasonal" if group["period"] < 1.03 * season else "cyclic"
    noise = max(1 - sum(group["share"] for group in groups), 0.0)
    groups.append({"share": noise, "columns": [], "period": None, "kind": "noise"})
    return Decomposition(np.ascontiguousarray(vectors[:, kept]), groups)


def recurrence(basis: Array) -> Array:
    """The weights that give the next value from the window's earlier ones, oldest first."""
    return basis[:-1] @ basis[-1] / (1 - basis[-1] @ basis[-1])
