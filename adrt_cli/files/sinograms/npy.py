"""A sinogram as .npy: the array, then a record of its header, and one of any missing pixels."""

import math
from typing import BinaryIO

import numpy as np

from adrt_cli.arrays import Array
from adrt_cli.files.images.npy import NpyArray
from adrt_cli.files.sinograms.header import TELLING_LENGTH, check_length, is_header
from adrt_cli.files.sinograms.storing import Sums
from adrt_cli.files.streams.inputs import Source
from adrt_cli.files.streams.npy_records import begin_record, read_layout, write_values
from adrt_cli.files.streams.outputs import claim_space

_CHARACTER_BYTES = 4  # NumPy's strings are UTF-32


def description(source: Source) -> str:
    """The header's text. Anything else after the array is passed over, as by `numpy.load`."""
    record = _record_at(source, NpyArray(source).end)
    if record is None or record[0].kind != "U":
        return ""
    dtype, start = record
    encoding = "utf-32-be" if dtype.str.startswith(">") else "utf-32-le"

    def text(length: int) -> str:
        source.file.seek(start)
        return source.file.read(length).decode(encoding, "replace").rstrip("\0")

    if not is_header(text(min(dtype.itemsize, TELLING_LENGTH * _CHARACTER_BYTES))):
        return ""
    check_length(dtype.itemsize // _CHARACTER_BYTES)
    return text(dtype.itemsize)


def missing_start(source: Source) -> int | None:
    """Where the record of missing pixels would be."""
    header = _record_at(source, NpyArray(source).end)
    missing = header and _record_at(source, header[1] + header[0].itemsize)
    return missing[1] if missing else None


def _record_at(source: Source, offset: int) -> tuple[np.dtype[np.generic], int] | None:
    """The type of a record's values, and where they start."""
    try:
        _, _, dtype = read_layout(source.file, offset)
    except Exception:  # NumPy's parser raises nearly anything on what is no record
        return None
    return dtype, source.file.tell()


class Planes:
    def __init__(self, source: Source, threads: int) -> None:
        self._array = NpyArray(source)
        self.shape, self.dtype = self._array.shape, self._array.dtype

    def use_remainder(self) -> bool:
        """It has none, since it holds float64."""
        return False

    def check_whole(self) -> None:
        """Opening it has done so."""

    def read_into(self, block: Array, first: int) -> Array:
        for index, plane in enumerate(block, first):
            self._array.read_part(index, 2, plane)
        return block


def write(file: BinaryIO, sums: Sums) -> None:
    claim_space(file, math.prod(sums.header.shape) * sums.dtype.itemsize)
    begin_record(file, sums.header.shape, sums.dtype)
    for block in sums.blocks:
        for piece in sums.pieces(block):
            write_values(file, sums.stored(piece))
    text = np.array(sums.header.to_json())
    begin_record(file, (), text.dtype)
    write_values(file, text)
    if sums.missing and sums.missing.size:
        begin_record(file, (sums.missing.size,), np.dtype(np.uint8))
        sums.missing.copy_to(file)
