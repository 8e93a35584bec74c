"""From the numbers that a FITS file stores to their values: BZERO + BSCALE * stored.

The types and values are astropy's, wherever those are right. It rounds 64-bit counts to floats
before it adds BZERO, which loses their low bits, and it fails on signed bytes with a BLANK.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from adrt_cli.arrays import Array
from adrt_cli.errors import AdrtError

_STORED_TYPES = {8: "u1", 16: "i2", 32: "i4", 64: "i8", -32: "f4", -64: "f8"}  # by BITPIX
# FITS stores the integers that it has no type for with a BZERO of half their range.
_SHIFTED_TYPES = {(8, -(2**7)): "i1", (16, 2**15): "u2", (32, 2**31): "u4", (64, 2**63): "u8"}
_LOW_WORD = 2**32 - 1


@dataclass(frozen=True)
class Scaling:
    bitpix: int  # the bits of a stored number, negative for floats
    scale: float
    zero: float
    blank: int | None  # the stored integer that marks a missing pixel

    @classmethod
    def of(cls, header: Any) -> Self:
        bitpix, blank = header["BITPIX"], header.get("BLANK")
        blank = blank if bitpix > 0 and isinstance(blank, int) else None
        return cls(bitpix, header.get("BSCALE", 1), header.get("BZERO", 0), blank)

    @property
    def dtype(self) -> np.dtype[Any]:
        """The type of the values."""
        if self.scale == 1 and (self.bitpix, self.zero) in _SHIFTED_TYPES:
            return np.dtype(_SHIFTED_TYPES[self.bitpix, int(self.zero)])
        if self.bitpix < 0 or (self.scale, self.zero, self.blank) == (1, 0, None):
            return np.dtype(_STORED_TYPES[self.bitpix])
        # float32 tells 2^24 steps apart, so a large BZERO would merge neighbouring counts.
        fits_float32 = abs(self.zero) <= (2**24 - 2**self.bitpix) * abs(self.scale)
        return np.dtype(np.float32 if fits_float32 else np.float64)

    @property
    def no_data(self) -> str | None:
        """The value of missing pixels, unless they become NaN."""
        if self.blank is None or self.dtype.kind == "f":
            return None
        return str(self.blank + int(self.zero))

    @property
    def working_bytes(self) -> int:
        """The memory that a pixel takes on its way to its value."""
        copies = 4 if self.bitpix == 64 and self.dtype.kind == "f" else 2  # See `_from_64_bits`.
        return copies * abs(self.bitpix) // 8 + 1  # One byte marks whether it is blank.

    def values(self, stored: Array) -> Array:
        dtype = self.dtype
        if dtype.kind != "f":
            values = stored.astype(dtype)
            values += dtype.type(self.zero)  # This wraps around, as it is meant to.
            return values
        if self.bitpix == 64:
            values = self._from_64_bits(stored)
        else:
            values = stored.astype(dtype)
            if self.scale != 1:
                values *= self.scale
            if self.zero:
                values += self.zero
        if self.blank is not None:
            values[stored == self.blank] = np.nan
        if self.bitpix == 64 and self.scale == 1 and (np.abs(values) >= 2**53).any():
            raise AdrtError(
                "its counts reach 2^53, where they would be rounded; subtract an offset from them, "
                "or save them as floats"
            )
        return values

    def _from_64_bits(self, stored: Array) -> Array:
        """Scale the high and the low 32 bits apart, so that BZERO can cancel the high ones."""
        rounded_zero = float(self.zero)
        rest_of_zero = self.zero - int(rounded_zero) if isinstance(self.zero, int) else 0
        high = (stored & ~_LOW_WORD) * float(self.scale) + rounded_zero
        values: Array = high + ((stored & _LOW_WORD) * float(self.scale) + rest_of_zero)
        return values
