"""Tests for trend and for periodicity, after Darmawan: on a periodogram, at the 1% level."""

import numpy as np

from hwdetect.arrays import Array

_SIGNIFICANCE = 0.01
LEAST_CYCLES = 3  # what repeats fewer times than this cannot be told from a trend
_BACKGROUND = 50  # ordinates on each side


def periodogram(values: Array) -> Array:
    """The ordinates at the Fourier frequencies 0, 1/n, 2/n and so on."""
    return np.abs(np.fft.rfft(values)) ** 2 / len(values)


def gph(values: Array) -> float:
    """The Geweke and Porter-Hudak estimate of d: 0 for noise, 0.5 or more for a trend."""
    count = max(int(len(values) ** 0.5), 2)
    ordinates = periodogram(values)[1 : count + 1]
    if len(ordinates) < 2:
        return 0.0
    regressor = np.log(4 * np.sin(np.pi * np.arange(1, len(ordinates) + 1) / len(values)) ** 2)
    return -float(np.polyfit(regressor, np.log(ordinates + 1e-300), 1)[0])


def has_peak(values: Array) -> bool:
    """Whether the largest ordinate passes the F test and then Fisher's g."""
    ordinates = periodogram(values)[1:]
    if len(ordinates) < 3 or not ordinates.any():
        return False
    rest = 1 - ordinates.max() / ordinates.sum()
    passes_f = rest ** ((len(values) - 3) / 2) < _SIGNIFICANCE
    return bool(passes_f and len(ordinates) * rest ** (len(ordinates) - 1) < _SIGNIFICANCE)


def peak_frequency(values: Array, low: float = 0, high: float = 0.5) -> float:
    """Where the spectrum is highest, in cycles a point; finer than the Fourier frequencies."""
    size = 1 << (16 * len(values)).bit_length()
    spectrum = np.abs(np.fft.rfft(values * np.hanning(len(values) + 2)[1:-1], size))
    first = max(int(low * size), 0)
    return (first + int(spectrum[first : int(high * size) + 1].argmax())) / size


class Spectrum:
    """A series' own periodogram, to ask whether a component stands out from its noise."""

    def __init__(self, values: Array) -> None:
        self._length = len(values)
        times = np.arange(len(values))
        self._raw = periodogram(values - values.mean())
        self.detrended = values - np.polyval(np.polyfit(times, values, 1), times)
        self.ordinates = periodogram(self.detrended * np.hanning(len(values) + 2)[1:-1])
        self._negligible = self._raw.sum() * 1e-12

    def _beyond(self, peak: float, background: Array) -> bool:
        """Fisher's test with the noise taken from a median, which other peaks do not raise."""
        half = max(len(background) // 4, 1)  # a taper leaves about every other ordinate independent
        critical = half * np.expm1(np.log(len(self._raw) / _SIGNIFICANCE) / half) / np.log(2)
        return bool(peak > max(critical * np.median(background), self._negligible))

    def drifts(self) -> bool:
        """Whether the slowest changes are more than white noise would show."""
        return self._beyond(self._raw[1 : LEAST_CYCLES + 1].max(initial=0), self._raw[1:])

    def exceeds_noise(self, frequency: float) -> bool:
        """Whether there is more here than white noise would show."""
        at = round(frequency * self._length)
        return self._beyond(self.ordinates[max(at - 1, 1) : at + 2].max(initial=0), self.ordinates[1:])

    def repeats(self, frequency: float) -> bool:
        """Whether there is a peak here, above the ordinates round it."""
        at = round(frequency * self._length)
        peak = self.ordinates[max(at - 1, 1) : at + 2].max(initial=0)
        reach = min(_BACKGROUND, max(at, _BACKGROUND // 4))
        return self._beyond(peak, self.ordinates[max(at - reach, 1) : at + reach + 1])


def find_season(values: Array) -> float | None:
    """The period, in points, of the strongest peak, or of a strong one that it is a harmonic of."""
    spectrum = Spectrum(values)
    length = len(values)
    ordinates = spectrum.ordinates.copy()
    ordinates[:LEAST_CYCLES] = 0
    crests = np.flatnonzero((ordinates >= np.r_[0, ordinates[:-1]]) & (ordinates > np.r_[ordinates[1:], 0]))
    peaks = [at for at in crests[np.argsort(-ordinates[crests])][:500] if spectrum.repeats(at / length)]
    if not peaks:
        return None
    strong = [at for at in sorted(peaks) if ordinates[at] > ordinates[peaks[0]] / 2]
    strongest = peak_frequency(spectrum.detrended, (peaks[0] - 1) / length, (peaks[0] + 1) / length)
    for at in strong:
        multiple = max(round(strongest * length / at), 1)
        if abs(strongest * length / multiple - at) <= 1:
            return multiple / strongest
    return 1 / strongest
