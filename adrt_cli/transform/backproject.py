"""The adjoint of the transform: each sum spread back along its line."""

import numpy as np

from adrt_cli.errors import AdrtError
from adrt_cli.transform import kernels
from adrt_cli.transform.forward import FLOAT32, FLOAT64, finite_peak
from adrt_cli.transform.shapes import Array, PlaneReader, Size, contiguous


def backproject(
    read: PlaneReader,
    quadrants: tuple[int, ...],
    size: Size,
    threads: int,
    section: int | None = None,
) -> Array:
    """The adjoint, summed over the quadrants: float32 for float32 sums, otherwise float64."""
    image = np.zeros(size, FLOAT32 if read(quadrants[0]).dtype == FLOAT32 else FLOAT64)
    with np.errstate(over="ignore", invalid="ignore"):
        for quadrant in quadrants:
            plane = contiguous(read(quadrant), image.dtype)
            kernels.active().backproject(image, plane[np.newaxis], quadrant, threads, section or 0)
    if not np.isfinite(image).all():
        for quadrant in quadrants:
            finite_peak(read(quadrant), "sums")
        raise AdrtError(f"its back-projection overflows {image.dtype}; scale it down")
    return image
