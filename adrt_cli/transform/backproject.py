"""The adjoint of the transform: each sum spread back along its line."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from adrt_cli.arrays import FLOAT32, FLOAT64, INT32, Array, Size, contiguous, finite_peak, peak_of
from adrt_cli.errors import AdrtError
from adrt_cli.shapes import PlaneReader
from adrt_cli.transform import kernels


def adjoint_type(sums: np.dtype[Any]) -> np.dtype[Any]:
    """Return the type that sums are backprojected in, unless another is asked for."""
    return FLOAT32 if sums.kind == "f" and sums.itemsize <= FLOAT32.itemsize else FLOAT64


def backproject(
    read: PlaneReader,
    quadrants: tuple[int, ...],
    size: Size,
    threads: int,
    section: int | None = None,
) -> Array:
    """Return the adjoint, summed over the quadrants, which are read one at a time."""
    image = np.zeros(size, adjoint_type(read(quadrants[0]).dtype))
    for quadrant in quadrants:
        plane = _readable(read(quadrant), image.dtype)
        kernels.active().backproject(image, plane[np.newaxis], quadrant, threads, section or 0)
    _check_finite(image, map(read, quadrants))
    return image


def backproject_batch(
    planes: Array, images: Array, quadrants: tuple[int, ...], threads: int, section: int | None
) -> None:
    """Fill float images (B, H, W) with the adjoint of planes (B, Q, rows, columns)."""
    images.fill(0)
    sums = _readable(planes, images.dtype)
    kernels.active().backproject(images, sums, quadrants, threads, section or 0)
    _check_finite(images, [planes])


def _readable(sums: Array, lanes: np.dtype[Any]) -> Array:
    """Return the sums in a type that the kernels load into these lanes."""
    if lanes == FLOAT64 and sums.dtype in (INT32, FLOAT32):
        return contiguous(sums)
    with np.errstate(over="ignore"):
        return contiguous(sums, lanes)


def _check_finite(images: Array, planes: Iterable[Array]) -> None:
    """Raise unless the images are finite, and blame the planes if those were not."""
    if not math.isfinite(peak_of(images)):
        for plane in planes:
            finite_peak(plane, "sums")
        raise AdrtError(f"its backprojection overflows {images.dtype}; scale it down")
