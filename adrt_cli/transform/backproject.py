"""The adjoint of the transform: each sum spread back along its line."""

from collections.abc import Iterable
from typing import Any, NoReturn

import numpy as np

from adrt_cli.arrays import FLOAT32, FLOAT64, Array, Size, contiguous, finite_peak
from adrt_cli.errors import AdrtError
from adrt_cli.shapes import PlaneReader
from adrt_cli.transform import kernels
from adrt_cli.transform.kernels import CHECKED, KERNEL_SUM_TYPES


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
        planes = _readable(read(quadrant), image.dtype)[np.newaxis]
        if not kernels.active().backproject(
            image, planes, quadrant, threads, section or 0, CHECKED
        ):
            _refuse(image, map(read, quadrants))
    return image


def backproject_batch(
    planes: Array, images: Array, quadrants: tuple[int, ...], threads: int, section: int | None
) -> None:
    """Fill float images (B, H, W) with the adjoint of planes (B, Q, rows, columns)."""
    images.fill(0)
    sums = _readable(planes, images.dtype)
    if not kernels.active().backproject(images, sums, quadrants, threads, section or 0, CHECKED):
        _refuse(images, [planes])


def _readable(sums: Array, lanes: np.dtype[Any]) -> Array:
    """Return the sums in a type that the kernels load into these lanes."""
    if sums.dtype == lanes or (lanes == FLOAT64 and sums.dtype in KERNEL_SUM_TYPES):
        return contiguous(sums)
    with np.errstate(over="ignore"):
        return contiguous(sums, lanes)


def _refuse(images: Array, planes: Iterable[Array]) -> NoReturn:
    """Say why the images are not finite: either the planes were not, or their totals overflow."""
    for plane in planes:
        finite_peak(plane, "sums")
    raise AdrtError(f"its backprojection overflows {images.dtype}; scale it down")
