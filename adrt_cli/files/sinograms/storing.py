"""Sums on their way to a file, in whichever format."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, BinaryIO

import numpy as np

from adrt_cli.arrays import Array, row_blocks
from adrt_cli.errors import AdrtError
from adrt_cli.files.sinograms.header import Header
from adrt_cli.files.sinograms.records import Record
from adrt_cli.pixel_types import value_range


@dataclass
class Sums:
    """A sinogram that is about to be written."""

    header: Header
    # These are consecutive planes, (..., rows, columns). Each may reuse the memory of the last.
    blocks: Iterable[Array]
    remainder_type: np.dtype[Any] | None = None
    # These are the records that the header describes, in the order in which they are stored.
    records: Sequence[Record] = ()
    compress: bool = False
    threads: int = 1
    # `stored` sets this if it rounds a sum, and no remainder makes up for that.
    were_rounded: bool = False

    @cached_property
    def dtype(self) -> np.dtype[Any]:
        """The type of the sums in the file."""
        return np.dtype(self.header.sum_type)

    @property
    def record_bytes(self) -> int:
        return sum(record.size for record in self.records)

    def write_records(self, file: BinaryIO) -> None:
        for record in self.records:
            record.copy_to(file)

    def stored(self, sums: Array) -> Array:
        """Return some of the sums in the file's type. Raise if they overflow it."""
        if sums.dtype == self.dtype:
            return sums
        low, high = value_range(self.dtype)
        if float(sums.min()) < low or float(sums.max()) > high:
            raise AdrtError(f"its line sums overflow {self.dtype}; use --dtype float64")
        stored = (np.rint(sums) if self.dtype.kind == "i" else sums).astype(self.dtype)
        if self.remainder_type is None and not np.array_equal(stored, sums):
            self.were_rounded = True
        return stored

    def pieces(self, block: Array) -> Iterable[Array]:
        """Split a block that needs converting into runs of rows that fit in the cache."""
        rows = block.reshape(-1, block.shape[-1])
        return [rows] if block.dtype == self.dtype else (rows[some] for some in row_blocks(rows))
