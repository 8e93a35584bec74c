"""The filter that roughly undoes a four-quadrant transform followed by its adjoint."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count

import numpy as np

from adrt_cli.transform.shapes import Array, Size

_PIECES = 4  # whatever the number of threads, so that the rounding does not depend on it


@contextmanager
def ramp_filter(
    size: Size, side: int, damping: float, threads: int
) -> Iterator[Callable[[Array], Array]]:
    """A function of a float32 image, whose result lasts until its next call."""
    from concurrent.futures import ThreadPoolExecutor

    height, width = size
    rows, columns = _fft_length(height), _fft_length(width)
    # The blur is N / max(|fx|, |fy|): square, as it is slopes that are evenly spaced, not angles.
    frequency = np.maximum(np.abs(np.fft.fftfreq(rows))[:, np.newaxis], np.fft.rfftfreq(columns))
    ramp = (1 / (side / (frequency + 0.25 / max(size)) + damping)).astype(np.float32)
    padded: Array = np.zeros((height, columns), np.float32)
    spectrum: Array = np.empty(ramp.shape, np.complex64)

    # "ortho" keeps NumPy's FFT in single precision.
    def along_rows(part: slice) -> None:
        np.fft.rfft(padded[part], norm="ortho", out=spectrum[part])

    def down_columns_and_back(part: slice) -> None:
        band = spectrum[:, part]
        np.fft.fft(band, axis=0, norm="ortho", out=band)
        band *= ramp[:, part]
        np.fft.ifft(band, axis=0, norm="ortho", out=band)

    def back_along_rows(part: slice) -> None:
        np.fft.irfft(spectrum[part], columns, norm="ortho", out=padded[part])

    def apply(image: Array) -> Array:
        padded[:, :width] = image
        padded[:, width:] = spectrum[height:] = 0
        for stage, length in (
            (along_rows, height),
            (down_columns_and_back, ramp.shape[1]),
            (back_along_rows, height),
        ):
            step = -(-length // _PIECES)
            parts = [slice(first, min(first + step, length)) for first in range(0, length, step)]
            list((pool.map if threads > 1 and side > 256 else map)(stage, parts))
        return padded[:, :width]

    with ThreadPoolExecutor(min(threads, _PIECES)) as pool:
        yield apply


def _fft_length(length: int) -> int:
    """A fast length, with a margin that keeps opposite borders from mixing."""
    return next(n for n in count(length + length // 20 + 1) if 30**20 % n == 0)
