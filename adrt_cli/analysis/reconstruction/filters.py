"""The filter of filtered backprojection (Kak and Slaney 1988, chapter 3)."""

import math
from collections.abc import Callable

import numpy as np

from adrt_cli.analysis.reconstruction.scan import Scan
from adrt_cli.analysis.reconstruction.tails import Tail
from adrt_cli.arrays import Array

# What each filter multiplies the ramp by, at frequencies from 0 to 1/2 cycles a sample.
WINDOWS: dict[str, Callable[[Array], Array]] = {
    "ramp": np.ones_like,
    "shepp-logan": np.sinc,
    "cosine": lambda frequency: np.cos(np.pi * frequency),
    "hamming": lambda frequency: 0.54 + 0.46 * np.cos(2 * np.pi * frequency),
    "hann": lambda frequency: 0.5 + 0.5 * np.cos(2 * np.pi * frequency),
}
# This many samples are kept past the image, for interpolation and for digital lines that stray.
_MARGIN = 3


class ProjectionFilter:
    """Filters one slice's projections, and keeps their samples within `radius` of the axis.

    A filtered projection goes on past the ends of the detector, so more samples may be kept than
    were measured. `blur` is the variance of a Gaussian blur that is to be undone in advance.
    """

    def __init__(
        self, projections: Array, scan: Scan, name: str | None, radius: float, blur: float
    ) -> None:
        self._projections, self._scan = projections, scan
        self._before = Tail(projections[:, ::-1], scan.center)
        self._after = Tail(projections, scan.distances - 1 - scan.center)
        self._places = np.arange(-self._before.length, scan.distances + self._after.length)
        first = math.floor(scan.center - radius) - _MARGIN
        last = math.ceil(scan.center + radius) + _MARGIN
        self.samples = last + 1 - first
        self.center = scan.center - first
        # The FFT's convolution is circular, so no sample may be nearer the other way round.
        start, end = int(self._places[0]), int(self._places[-1])
        self._length = fast_length(2 * max(last - start, end - first) + 1)
        frequency = np.fft.rfftfreq(self._length)
        response = np.exp(2 * np.pi**2 * blur * frequency**2)
        # With no filter, the factor of a half gives the scale of scikit-image's `iradon`.
        response *= 0.5 if name is None else _ramp(self._length) * WINDOWS[name](frequency)
        shift_to_first = np.exp(2j * np.pi * frequency * (first - start))
        self._response = (response * shift_to_first).astype(np.complex64)

    def __call__(self, chosen: Array) -> Array:
        """Return the chosen projections, continued, weighted and filtered, in float32."""
        before, after = self._before.samples(chosen), self._after.samples(chosen)
        parts = [before[:, ::-1], self._projections[chosen], after]
        weighted = np.concatenate(parts, axis=1, dtype=np.float32)
        weighted *= self._scan.weights(chosen, self._places)
        # With "ortho", NumPy's FFT stays in single precision.
        spectra = np.fft.rfft(weighted, self._length, norm="ortho")
        spectra *= self._response
        return np.fft.irfft(spectra, self._length, norm="ortho")[:, : self.samples]


def fast_length(least: int) -> int:
    """Return an even length of at least `least` that has no prime factor above 5."""
    lengths = (odd << max((math.ceil(least / odd) - 1).bit_length(), 1) for odd in (1, 3, 5, 9))
    return min(lengths)


def _ramp(length: int) -> Array:
    """Return |frequency|, from its kernel (equation 61). Sampled directly, it loses the mean."""
    lag = np.minimum(np.arange(length), length - np.arange(length))
    kernel = np.zeros(length)
    kernel[0] = 1 / 4
    kernel[1::2] = -1 / (np.pi * lag[1::2]) ** 2
    return np.fft.rfft(kernel).real
