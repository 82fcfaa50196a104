"""Singular spectrum analysis: the leading eigenvectors of a series, grouped as Darmawan does."""

from typing import Any, NamedTuple

import numpy as np

from hwdetect.arrays import Array
from hwdetect.models.periodicity import LEAST_CYCLES, Spectrum, gph, has_peak, peak_frequency

COMPONENTS = 40
_DENSE_WINDOW = 128  # up to this, the small window-by-window matrix is quicker than iterating
_COLUMNS_A_STEP = 2  # a sine wave has two eigenvectors of the same strength
_LARGEST_BASIS = 1200  # only the weakest vectors, in the noise, could need more
_TOLERANCE = 1e-6  # of each vector's own strength
_ROUNDING = 1e-13  # of the first's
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


def _orthonormal(columns: Array, basis: Array) -> Array:
    """The directions that some columns add to a basis."""
    for _ in range(2):  # where they add little, one round leaves rounding errors as large as that
        columns = np.linalg.qr(columns - basis @ (basis.T @ columns))[0]
    return columns


def eigenvectors(values: Array, window: int) -> Array:
    """The leading left singular vectors of the trajectory matrix X, strongest first.

    A long window takes the block Lanczos method: a basis grows by multiplying its newest columns by XXᵀ, until the
    best vectors within it have settled.
    """

    def lagged(columns: Array) -> Array:
        return correlate(values, correlate(values, columns))

    if window <= _DENSE_WINDOW:
        return np.linalg.eigh(lagged(np.eye(window)))[1][:, ::-1][:, : min(COMPONENTS, window - 1)]
    basis = np.empty((window, min(window, _LARGEST_BASIS)), order="F")
    images = np.empty_like(basis)  # XXᵀ times the basis
    rng = np.random.default_rng(0)
    newest = rng.normal(size=(window, _COLUMNS_A_STEP))
    size = 0
    while True:
        added = slice(size, min(size + _COLUMNS_A_STEP, basis.shape[1]))
        basis[:, added] = _orthonormal(newest[:, : added.stop - size], basis[:, :size])
        images[:, added] = newest = lagged(basis[:, added])
        # A series without noise soon runs out of new directions, and these specks then supply some.
        newest = newest + _ROUNDING * np.abs(images[:, 0]).max() * rng.normal(size=newest.shape)
        size = added.stop
        is_full = size == basis.shape[1]
        if is_full or size % COMPONENTS == 0:
            vectors, have_settled = _best_within(basis[:, :size], images[:, :size])
            if is_full or have_settled:
                return vectors


def _best_within(basis: Array, images: Array) -> tuple[Array, bool]:
    """The strongest eigenvectors as far as a basis holds them (Rayleigh-Ritz), and whether it holds them well."""
    strengths, weights = np.linalg.eigh(basis.T @ images)
    strengths = strengths[::-1][:COMPONENTS]
    weights = weights[:, ::-1][:, :COMPONENTS]
    vectors = basis @ weights
    # As shares of the first strength: these are squares of the values, and the norm squares them again.
    errors = np.linalg.norm((images @ weights - vectors * strengths) / strengths[0], axis=0)
    return vectors, bool((errors <= _TOLERANCE * strengths / strengths[0] + _ROUNDING).all())


def _frequency_of(factor: Array, spectrum: Spectrum, window: int, length: int) -> float | None:
    """A right eigenvector's frequency, 0 for a trend, or None for noise.

    Eigenvectors of pure noise are narrow-band too, so the series itself must bear each verdict out.
    """
    frequency = peak_frequency(factor)
    has_few_cycles = frequency * length < LEAST_CYCLES
    fits_window = frequency * window >= 1
    is_peak = not has_few_cycles and has_peak(factor) and spectrum.exceeds_noise(frequency)
    if is_peak and (fits_window or spectrum.repeats(frequency)):
        return frequency
    is_level = abs(factor.mean()) > factor.std()
    is_trend = has_few_cycles or (not fits_window and (is_level or gph(factor) >= 0.5))
    return 0.0 if is_trend and spectrum.drifts() else None


def _group_for(frequency: float, groups: list[dict[str, Any]], points: int) -> dict[str, Any]:
    """The group that a periodogram of some points could not tell from a frequency. If there is none, it is added."""
    for group in groups:
        if (group["frequency"] > 0) == (frequency > 0) and abs(group["frequency"] - frequency) * points < 1.5:
            return group
    groups.append({"frequency": frequency, "share": 0.0, "columns": []})
    return groups[-1]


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
        frequency = _frequency_of(factor, spectrum, window, length) if share > 1e-12 else None
        if frequency is None or (vectors[-1, [*kept, index]] ** 2).sum() > _STEEPEST:
            continue
        group = _group_for(frequency, groups, len(factor))
        group["share"] += share
        group["columns"].append(len(kept))
        kept.append(index)
    for group in groups:
        frequency = group.pop("frequency")
        if frequency:
            group |= {"period": 1 / frequency, "kind": "seasonal" if 1 / frequency < 1.03 * season else "cyclic"}
        else:
            group |= {"period": None, "kind": "trend"}
    noise = max(1 - sum(group["share"] for group in groups), 0.0)
    groups.append({"share": noise, "columns": [], "period": None, "kind": "noise"})
    return Decomposition(np.ascontiguousarray(vectors[:, kept]), groups)


def recurrence(basis: Array) -> Array:
    """The weights that give the next value from the window's earlier ones, oldest first."""
    return basis[:-1] @ basis[-1] / (1 - basis[-1] @ basis[-1])
