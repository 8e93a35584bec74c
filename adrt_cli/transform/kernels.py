"""The transform's kernels, native or NumPy, behind one set of signatures."""

import math
from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

from adrt_cli.native.choice import chosen_instruction_set, native_function

_WIDEST_PASS, _SECTIONS = 256, 16  # as in native/transform/plan.hpp
_NUMPY_BYTES_PER_SUM = 24  # three arrays of the widest lanes


class Kernels(NamedTuple):
    """Each takes (image, planes, quadrants, threads); see `numpy_kernels` for the rest."""

    name: str
    forward: Callable[..., object]
    matches: Callable[..., bool]
    inverse: Callable[..., object]
    backproject: Callable[..., object]
    normal: Callable[..., object]


def active() -> Kernels:
    """Return the fastest kernels here, unless the variable ADRT_KERNEL asks for others."""
    return _load(chosen_instruction_set())


def workspace_bytes(size: tuple[int, int], section: int | None, lane_bytes: int) -> int:
    """What the kernels themselves take for one plane, if a partial sum has `lane_bytes`."""
    from adrt_cli.shapes import line_length

    length = line_length(size, section)
    if active().name == "numpy":
        padded = math.prod(extent + length for extent in size) if section else 2 * length**2
        return _NUMPY_BYTES_PER_SUM * padded
    if length <= _WIDEST_PASS:  # one tile, of up to four times a line's length and its margins
        return lane_bytes * length * (min(max(size), 4 * length) + 2 * length)
    # The partial sums, in whole sections. Each column has a section's width more at either end.
    width = min(length // _SECTIONS, _WIDEST_PASS)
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
