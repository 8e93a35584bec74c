"""The transform's kernels, native or NumPy, behind one set of signatures."""

import math
from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

from adrt_cli.arrays import FLOAT32, FLOAT64, INT32, Array, Size, contiguous
from adrt_cli.native.choice import chosen_instruction_set, native_function
from adrt_cli.shapes import line_length

KERNEL_SUM_TYPES = (FLOAT32, FLOAT64, INT32)  # The kernels read and write sums only in these.
# These two mirror native/transform/plan.hpp: the most columns that the native kernels join in one
# pass, and the fewest sections into which they cut a longer line.
WIDEST_PASS, _FEWEST_SECTIONS = 256, 16
_NUMPY_BYTES_PER_SUM = 24  # The NumPy kernels hold three arrays of 8-byte values.

# The `forward` kernel treats float pixels in one of these ways. If they are CHECKED, it returns
# False where a sum might overflow; and where a pixel is not finite, it also writes nothing. ON_GRID
# checks them likewise, and rounds them as `grid.on_grid` does. If `backproject` is CHECKED, it
# returns False where a pixel of its result is not finite.
UNCHECKED, CHECKED, ON_GRID = range(3)


class Kernels(NamedTuple):
    """One set of kernels. `numpy_kernels` gives their arguments and says what each does."""

    name: str
    forward: Callable[..., bool]
    matches: Callable[..., bool]
    inverse: Callable[..., object]
    backproject: Callable[..., object]
    normal: Callable[..., object]


def active() -> Kernels:
    """Return the fastest kernels here, unless the variable ADRT_KERNEL asks for others."""
    return _load(chosen_instruction_set())


def matches(pixels: Array, planes: Array, *arguments: Any) -> bool:
    """Run the `matches` kernel, which compares the sums of float pixels only with float64."""
    sums = contiguous(planes, FLOAT64) if pixels.dtype.kind == "f" else planes
    return active().matches(pixels, sums, *arguments)


def section_count(length: int) -> int:
    """Return how many sections the native kernels cut a line into, if it takes two passes."""
    return max(length // WIDEST_PASS, _FEWEST_SECTIONS)


def workspace_bytes(size: Size, section: int | None, lane_bytes: int) -> int:
    """Return what the kernels allocate for one plane, if a partial sum takes `lane_bytes`."""
    length = line_length(size, section)
    if chosen_instruction_set() is None:
        padded = math.prod(extent + length for extent in size) if section else 2 * length**2
        return _NUMPY_BYTES_PER_SUM * padded
    if length <= WIDEST_PASS:  # There is one tile, of up to four lines' length and its margins.
        return lane_bytes * length * (min(max(size), 4 * length) + 2 * length)
    # The partial sums fill whole sections. Each column has a section's width more at either end.
    width = length // section_count(length)
    return lane_bytes * max(
        min(along + width, length) * (across + 2 * width) for along, across in (size, size[::-1])
    )


@cache
def _load(instruction_set: str | None) -> Kernels:
    verbs = Kernels._fields[1:]
    if instruction_set is None:
        from adrt_cli.transform import numpy_kernels

        return Kernels("numpy", *(getattr(numpy_kernels, verb) for verb in verbs))
    functions = (partial(native_function(verb), instruction_set) for verb in verbs)
    return Kernels(f"native, {instruction_set}", *functions)
