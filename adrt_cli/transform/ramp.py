"""The filter that roughly undoes a four-quadrant transform followed by its adjoint."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count

import numpy as np

from adrt_cli.arrays import Array, Size

# The FFTs are cut into this many pieces for any number of threads, so that they round alike.
_PIECES = 4
_THREADED_ABOVE = 256  # Up to this side, handing out the pieces costs more than it saves.
# This many cycles across the image are added to each frequency, so that the mean is not removed.
_LOWEST_CYCLES = 0.25
_MARGIN_DIVISOR = 20  # Padding by a twentieth keeps opposite borders from mixing.
_FAST_FACTORS = (2, 3, 5)


@contextmanager
def ramp_filter(
    size: Size, side: int, damping: float, threads: int
) -> Iterator[Callable[[Array], Array]]:
    """Provide a function that filters a float32 image. Each call overwrites the last result."""
    from concurrent.futures import ThreadPoolExecutor

    height, width = size
    rows, columns = _fft_length(height), _fft_length(width)
    # The transform and its adjoint blur by N / max(|fx|, |fy|). That is square rather than round,
    # because the lines have evenly spaced slopes and not evenly spaced angles.
    frequency = np.maximum(np.abs(np.fft.fftfreq(rows))[:, np.newaxis], np.fft.rfftfreq(columns))
    blur = side / (frequency + _LOWEST_CYCLES / max(size))
    ramp = (1 / (blur + damping)).astype(np.float32)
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
            step = math.ceil(length / _PIECES)
            parts = [slice(first, min(first + step, length)) for first in range(0, length, step)]
            # Waking a thread is slow, so each helper is woken once, and this thread takes a share.
            helping = [pool.submit(_each, stage, parts[k::workers]) for k in range(1, workers)]
            _each(stage, parts[::workers])
            for helper in helping:
                helper.result()
        return padded[:, :width]

    workers = min(threads, _PIECES) if side > _THREADED_ABOVE else 1
    with ThreadPoolExecutor(max(workers - 1, 1)) as pool:
        yield apply


def _each(stage: Callable[[slice], None], parts: list[slice]) -> None:
    for part in parts:
        stage(part)


def _fft_length(length: int) -> int:
    """Return the smallest length that leaves a margin, and for which the FFT is fast."""
    return next(filter(_is_fast, count(length + length // _MARGIN_DIVISOR + 1)))


def _is_fast(length: int) -> bool:
    for factor in _FAST_FACTORS:
        while length % factor == 0:
            length //= factor
    return length == 1
