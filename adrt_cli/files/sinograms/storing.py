"""Sums on their way to a file, in whichever format."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from adrt_cli.arrays import Array, row_blocks
from adrt_cli.errors import AdrtError
from adrt_cli.files.sinograms.header import Header
from adrt_cli.files.sinograms.missing import MissingRecord
from adrt_cli.pixel_types import value_range


@dataclass
class Sums:
    header: Header
    # Consecutive planes, (..., rows, columns). Each block may reuse the memory of the last.
    blocks: Iterable[Array]
    dtype: np.dtype[Any]  # in the file
    remainder_type: np.dtype[Any] | None = None
    missing: MissingRecord | None = None
    compress: bool = False
    threads: int = 1
    were_rounded: bool = False  # by `stored`, with no remainder to make up for it

    def stored(self, sums: Array) -> Array:
        """Any of the sums, in the file's type."""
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
        """A block in runs of rows, small enough to convert in cache if they need converting."""
        rows = block.reshape(-1, block.shape[-1])
        return [rows] if block.dtype == self.dtype else (rows[some] for some in row_blocks(rows))
