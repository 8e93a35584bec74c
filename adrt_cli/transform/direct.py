"""The direct inverse: Rim's (2020) recursion in floats, for sums that no image has exactly.

Every split amplifies the errors in the sums, so it serves only small images. It is not
verified; instead its error is estimated.
"""

from functools import lru_cache

import numpy as np

from adrt_cli.arrays import FLOAT64, Array, Size, contiguous, finite_peak
from adrt_cli.errors import AdrtError
from adrt_cli.transform import kernels
from adrt_cli.transform.numpy_kernels import at_middle, split_all

# An error above this share of the image's peak earns a warning: a quarter of an 8-bit grey level.
LARGE_ERROR = 1e-3


def direct_inverse(
    planes: Array, quadrant: int, size: Size, threads: int, section: int
) -> tuple[Array, Array]:
    """Return the float64 images of planes (B, rows, columns), and each one's estimated error."""
    finite_peak(planes, "sums")
    with np.errstate(over="ignore", invalid="ignore"):
        images, residuals = _invert(contiguous(planes, FLOAT64), quadrant, size, threads, section)
    if not np.isfinite(residuals).all():
        raise AdrtError("its direct inverse overflows float64; least squares does not")
    if residuals.any():
        residuals *= _error_per_residual(planes.shape[-2:], quadrant, size, section)
    return images, residuals


def memory_needed(plane: Size) -> int:
    """Return the bytes needed beside the plane being read: five float64 arrays of its size."""
    return 5 * FLOAT64.itemsize * plane[0] * plane[1]


def _invert(
    planes: Array, quadrant: int, size: Size, threads: int, section: int
) -> tuple[Array, Array]:
    """Return the images, and the largest difference between each one's sums and its plane."""
    images = contiguous(split_all(planes, quadrant, section, _split)[:, : size[0], : size[1]])
    residuals = np.empty_like(planes)
    kernels.active().forward(images, residuals[:, np.newaxis], quadrant, threads, section)
    residuals -= planes
    return images, np.abs(residuals, out=residuals).max(axis=(1, 2))


@lru_cache
def _error_per_residual(plane: Size, quadrant: int, size: Size, section: int) -> float:
    """Return the ratio of an image's error to its residual, measured on pure noise.

    The recursion is linear, so noise in the sums adds that same error to any image.
    """
    noise = np.random.default_rng(0).standard_normal((1, *plane))
    error, residual = _invert(noise, quadrant, size, 1, section)
    return float(np.abs(error).max() / residual[0])


def _split(even: Array, odd: Array, left: Array, right: Array) -> None:
    """Undo a join. The sums are redundant, and it averages over that to lose fewer digits."""
    _, slopes, offsets = left.shape
    # Slope t of a half has this many sums, and zeros after them.
    lengths = (offsets - slopes + 1 + np.arange(slopes))[:, np.newaxis]
    position = np.arange(offsets + 1)

    # Equation 2.7. The right half starts and ends at zero, so its differences must add up to
    # zero. What they do add up to is error, and is taken off evenly.
    differences = at_middle(even, offsets + 1) - at_middle(odd, offsets + 1)
    differences *= position <= lengths
    differences -= differences.sum(axis=-1, keepdims=True) / (lengths + 1)
    np.cumsum(differences[..., :-1], axis=-1, out=right)  # equation 2.8
    right *= position[:-1] < lengths

    # Each of the two slopes, less the right half, is the left half. Take their mean.
    twice_left = even + odd
    at_middle(twice_left, offsets)[...] -= right
    at_middle(twice_left[..., 1:], offsets)[...] -= right
    np.multiply(twice_left[..., :offsets], 0.5 * (position[:-1] < lengths), out=left)
