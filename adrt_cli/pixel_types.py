"""Rounding and clipping into a pixel type, with a count of what that changed."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from adrt_cli.arrays import Array
from adrt_cli.errors import AdrtError


def check_real(dtype: np.dtype[Any]) -> None:
    """Raise unless the type is boolean, integer or float."""
    if dtype.kind not in "buif":
        raise AdrtError(f"its values are {dtype}, not real numbers")


def value_range(dtype: np.dtype[Any], bits: int | None = None) -> tuple[float, float]:
    """Return the lowest and highest values of a type, of which only `bits` may be in use."""
    if dtype.kind == "f":
        largest = float(np.finfo(dtype).max)
        return -largest, largest
    if dtype.kind == "b":
        return 0, 1
    bits = bits or 8 * dtype.itemsize
    return (-(2 ** (bits - 1)), 2 ** (bits - 1) - 1) if dtype.kind == "i" else (0, 2**bits - 1)


@dataclass(eq=False, repr=False)
class Converter:
    """Converts arrays to one type, and keeps count of what that clipped and rounded."""

    dtype: np.dtype[Any]
    bits: int | None = None
    clipped: int = 0
    rounded: bool = False

    def __call__(self, values: Array) -> Array:
        if values.dtype == self.dtype and self.bits in (None, 8 * values.itemsize):
            return values
        nearest = values
        if values.dtype.kind == "f" and self.dtype.kind != "f":
            nearest = np.rint(values)
            self.rounded |= not np.array_equal(nearest, values)
        low, high = value_range(self.dtype, self.bits)
        if float(nearest.min()) < low or float(nearest.max()) > high:
            # The highest 64-bit integers round up as floats, and would then wrap.
            ceiling = np.nextafter(float(high), 0) if float(high) > high else high
            inside = np.clip(nearest.astype(np.float64), low, ceiling)
            self.clipped += int(np.count_nonzero(inside != nearest))
            nearest = inside
        converted = nearest.astype(self.dtype)
        if self.dtype.kind == "f":
            self.rounded |= not np.array_equal(converted, nearest)
        return converted

    def clipping_notice(self) -> str:
        low, high = value_range(self.dtype, self.bits)
        return f"{self.clipped} values were clipped to {low:g}..{high:g}"
