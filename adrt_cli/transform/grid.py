"""The grid to which float pixels are rounded, so that they add up exactly, as integers do."""

import math

import numpy as np

from adrt_cli.arrays import FLOAT64, Array, row_blocks

WHOLE_BITS = 53  # float64 holds every integer of up to this many bits.
LEAST_EXPONENT = -1074  # The smallest float64 is 2 to this power.


def float_step(peak: float, length: int) -> float:
    """Return the finest power of two at which the sum of any `length` pixels fits 53 bits."""
    sum_exponent = math.frexp(peak)[1] + length.bit_length() - 1
    return math.ldexp(1, max(sum_exponent - WHOLE_BITS, LEAST_EXPONENT))


def round_to_grid(values: Array, step: Array | float) -> Array:
    """Return the nearest multiples of the step, as float64. -0.0 becomes 0.0."""
    rounded: Array = np.divide(values, step, dtype=FLOAT64)
    np.rint(rounded, out=rounded)
    rounded *= step
    rounded += 0.0
    return rounded


def on_grid(images: Array, length: int) -> Array:
    """Return the float64 values that the exact transform sums for finite images (..., H, W).

    Each image is rounded to multiples of the step for its own peak, with ties going to the even
    multiple, and -0.0 becomes 0.0. `length` is the most pixels in one sum. The native kernels round
    to these very values as they load the pixels.
    """
    batch = images.reshape(-1, images.shape[-2] * images.shape[-1])
    rounded = np.empty(batch.shape, FLOAT64)
    with np.errstate(over="ignore", under="ignore"):
        for some in row_blocks(batch):
            peaks = np.maximum(batch[some].max(axis=1), -batch[some].min(axis=1)).astype(FLOAT64)
            steps = np.array([[float_step(peak, length)] for peak in peaks.tolist()])
            for pixels in row_blocks(batch[0]):
                rounded[some, pixels] = round_to_grid(batch[some, pixels], steps)
    return rounded.reshape(images.shape)
