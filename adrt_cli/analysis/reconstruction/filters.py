"""The filter of filtered backprojection (Kak and Slaney 1988, chapter 3)."""

import math
from collections.abc import Callable

import numpy as np

from adrt_cli.analysis.reconstruction.scan import Scan
from adrt_cli.arrays import Array

# What each filter multiplies the ramp by, at frequencies from 0 to 1/2 cycles a sample.
WINDOWS: dict[str, Callable[[Array], Array]] = {
    "ramp": np.ones_like,
    "shepp-logan": np.sinc,
    "cosine": lambda frequency: np.cos(np.pi * frequency),
    "hamming": lambda frequency: 0.54 + 0.46 * np.cos(2 * np.pi * frequency),
    "hann": lambda frequency: 0.5 + 0.5 * np.cos(2 * np.pi * frequency),
}
_MARGIN = 3  # samples: for interpolation, and for digital lines that stray past the last pixel


class ProjectionFilter:
    """Filters projections, and keeps their samples within `radius` of the axis.

    A filtered projection goes on past the ends of the detector, so those may be more samples
    than were measured. `blur` is the variance of a Gaussian blur to be undone in advance.
    """

    def __init__(self, scan: Scan, name: str | None, radius: float, blur: float) -> None:
        first = math.floor(scan.center - radius) - _MARGIN
        last = math.ceil(scan.center + radius) + _MARGIN
        self.samples = last + 1 - first
        self.center = scan.center - first
        # The FFT's convolution is circular: no sample may be nearer the other way round.
        self._length = fast_length(2 * max(last, scan.distances - 1 - first) + 1)
        frequency = np.fft.rfftfreq(self._length)
        response = np.exp(2 * np.pi**2 * blur * frequency**2)
        # With no filter, the half is for iradon's scale.
        response *= 0.5 if name is None else _ramp(self._length) * WINDOWS[name](frequency)
        to_first = np.exp(2j * np.pi * frequency * first)  # a shift by whole samples
        self._response = (response * to_first).astype(np.complex64)
        self._angle_weights = scan.angle_weights().astype(np.float32)[:, np.newaxis]
        self._distance_weights = scan.distance_weights().astype(np.float32)

    def __call__(self, projections: Array, chosen: Array) -> Array:
        """The chosen rows of (angle, distance), weighted and filtered, in float32."""
        weighted = projections[chosen].astype(np.float32) * self._distance_weights
        weighted *= self._angle_weights[chosen]
        # "ortho" keeps NumPy's FFT in single precision.
        spectra = np.fft.rfft(weighted, self._length, norm="ortho")
        spectra *= self._response
        return np.fft.irfft(spectra, self._length, norm="ortho")[:, : self.samples]


def fast_length(least: int) -> int:
    """An even length of at least this, with no prime factor above 5."""
    lengths = (odd << max((-(-least // odd) - 1).bit_length(), 1) for odd in (1, 3, 5, 9))
    return min(lengths)


def _ramp(length: int) -> Array:
    """|frequency|, from its kernel (equation 61). Sampling it directly would lose the mean."""
    lag = np.minimum(np.arange(length), length - np.arange(length))
    kernel = np.zeros(length)
    kernel[0] = 1 / 4
    kernel[1::2] = -1 / (np.pi * lag[1::2]) ** 2
    return np.fft.rfft(kernel).real
