"""Sums on their way to a file, in whichever format."""

import os
from collections.abc import Callable, Iterable, Sequence
from typing import Any, BinaryIO

import numpy as np

from adrt_cli.arrays import Array, is_zero_rows, row_blocks, zero_rows
from adrt_cli.errors import AdrtError
from adrt_cli.files.sinograms import remainder
from adrt_cli.files.sinograms.header import Header
from adrt_cli.files.sinograms.records import Record
from adrt_cli.files.streams.npy_records import write_values
from adrt_cli.pixel_types import value_range


class Sums:
    """A sinogram that is about to be written.

    `blocks` are consecutive planes (..., rows, columns), or bands of a large plane (rows, columns).
    Each may reuse the memory of the last. Bands are cut where compressed strips are too. `records`
    are those that the header describes, in the order in which they are stored.
    """

    def __init__(
        self,
        header: Header,
        blocks: Iterable[Array],
        remainder_type: np.dtype[Any] | None = None,
        records: Sequence[Record] = (),
        compress: bool = False,
        threads: int = 1,
    ) -> None:
        self.header, self.blocks, self.records = header, blocks, records
        self.remainder_type, self.compress, self.threads = remainder_type, compress, threads
        self.dtype = np.dtype(header.sum_type)  # the type of the sums in the file
        # `stored` sets this if it rounds a sum, and no remainder makes up for that.
        self.were_rounded = False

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

    def write_block(self, file: BinaryIO, block: Array) -> None:
        """Write one of the blocks, uncompressed, at the file's position."""
        if block.dtype == self.dtype and not is_zero_rows(block):
            write_values(file, block)
        else:
            _write_converted(file, block, self.dtype, self.stored)

    def write_remainder(self, file: BinaryIO, block: Array, dtype: np.dtype[Any]) -> None:
        """Write the remainder of one of the blocks in the same way."""
        _write_converted(file, block, dtype, lambda sums: remainder.split(sums, dtype))


def _write_converted(
    file: BinaryIO, block: Array, dtype: np.dtype[Any], convert: Callable[[Array], Array]
) -> None:
    """Write a block as `dtype`, in runs of rows that fit in the cache."""
    rows = block.reshape(-1, block.shape[-1])
    if not is_zero_rows(block):
        for some in row_blocks(rows):
            write_values(file, convert(rows[some]))
    elif file.readable():
        # Only a new file of our own is open for reading, and what is skipped there reads as zeros.
        file.seek(block.size * dtype.itemsize, os.SEEK_CUR)
    else:
        write_values(file, zero_rows(len(rows), block.shape[-1], dtype))
