"""How the sizes of images and sinograms go together."""

import math
from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from adrt_cli.errors import AdrtError

Array: TypeAlias = NDArray[Any]
Size: TypeAlias = tuple[int, int]  # height, width
# Gives the plane of a quadrant. The array may be overwritten by the next call.
PlaneReader: TypeAlias = Callable[[int], Array]

LARGEST_SIDE = 32768  # the last at which sums of 16-bit pixels fit 32 bits
ALL_QUADRANTS = (0, 1, 2, 3)
DEFAULT_QUADRANT = 2


def padded_side(size: Size) -> int:
    """The side of the power-of-two square that holds an image."""
    height, width = size
    if height < 1 or width < 1:
        raise AdrtError(f"an image of {width} x {height} has no pixels")
    side = 1 << (int(max(size)) - 1).bit_length()
    if side > LARGEST_SIDE:
        raise AdrtError(
            f"{width} x {height} pads to a side of {side}, and the limit is {LARGEST_SIDE}; "
            "crop it or scale it down"
        )
    return side


def plane_shape(side: int) -> Size:
    return 2 * side - 1, side


def is_sinogram_shape(shape: tuple[int, ...]) -> bool:
    return len(shape) >= 2 and shape[-1].bit_count() == 1 and shape[-2:] == plane_shape(shape[-1])


def check_quadrant(quadrant: int) -> int:
    if quadrant not in ALL_QUADRANTS:
        raise AdrtError(f"the quadrant must be 0, 1, 2 or 3, not {quadrant!r}")
    return int(quadrant)


def row_blocks(array: Array) -> Iterator[slice]:
    """Slices of rows small enough that a chain of operations on one stays in cache."""
    rows = max(1, 32768 // array.shape[1])
    return (slice(first, first + rows) for first in range(0, len(array), rows))


def empty_planes(shape: tuple[int, ...], dtype: Any) -> Array:
    """Uninitialised planes that start on a cache line, so that no vector store straddles two."""
    if shape[-1] < 256:  # too small to repay finding the address
        return np.empty(shape, dtype)
    memory = np.empty(math.prod(shape) * np.dtype(dtype).itemsize + 64, np.uint8)
    return np.ndarray(shape, dtype, memory, -memory.__array_interface__["data"][0] % 64)


def contiguous(array: Array, dtype: Any = None) -> Array:
    """The array as the kernels take it, copied only if it must be."""
    array = np.ascontiguousarray(array, dtype)
    return array if array.flags.aligned else array.copy()


def distance_count(size: Size) -> int:
    return math.ceil(math.sqrt(2) * max(size))
