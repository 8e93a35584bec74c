"""A sinogram as .npy: three arrays in a row, of which `numpy.load` reads only the first.

They are the sums, the header as a string, and the bytes of any records.
"""

import math
from typing import BinaryIO

import numpy as np

from adrt_cli.arrays import Array
from adrt_cli.files.images.npy import NpyArray
from adrt_cli.files.sinograms.header import RECOGNISED_WITHIN, check_length, is_header
from adrt_cli.files.sinograms.storing import Sums
from adrt_cli.files.streams.inputs import Source
from adrt_cli.files.streams.npy_records import begin_record, read_layout, write_values
from adrt_cli.files.streams.outputs import claim_space

_CHARACTER_BYTES = 4  # NumPy's strings are UTF-32


def description(source: Source) -> str:
    """Return the header's text, or "" if something else or nothing follows the sums."""
    second = _array_at(source, NpyArray(source).end)
    if second is None or second[0].kind != "U":
        return ""
    dtype, start = second
    encoding = "utf-32-be" if dtype.str.startswith(">") else "utf-32-le"

    def text(length: int) -> str:
        source.file.seek(start)
        return source.file.read(length).decode(encoding, "replace").rstrip("\0")

    if not is_header(text(min(dtype.itemsize, RECOGNISED_WITHIN * _CHARACTER_BYTES))):
        return ""
    check_length(dtype.itemsize // _CHARACTER_BYTES)
    return text(dtype.itemsize)


def records_start(source: Source) -> int | None:
    """Return the offset of the records, or None if the file has no third array."""
    header = _array_at(source, NpyArray(source).end)
    if header is None:
        return None
    text_type, text_start = header
    records = _array_at(source, text_start + text_type.itemsize)
    return None if records is None else records[1]


def _array_at(source: Source, offset: int) -> tuple[np.dtype[np.generic], int] | None:
    """Return the type of the array at this offset and where its values start, if there is one."""
    try:
        _, _, dtype = read_layout(source.file, offset)
    except Exception:  # NumPy's parser raises nearly any error on other data.
        return None
    return dtype, source.file.tell()


def open_planes(source: Source, threads: int) -> "_Planes":
    return _Planes(source)


class _Planes:
    def __init__(self, source: Source) -> None:
        self._array = NpyArray(source)
        self.shape, self.dtype = self._array.shape, self._array.dtype
        self.is_compressed = False

    def use_remainder(self) -> bool:
        """Return False: a .npy file has no remainder, because it can hold float64."""
        return False

    def check_whole(self) -> None:
        """Do nothing: opening the array has checked its length."""

    def plain_start(self, index: int) -> int:
        if self._array.is_fortran:
            return 0
        planes_to_end = math.prod(self.shape[:-2]) - index
        return self._array.end - planes_to_end * math.prod(self.shape[-2:]) * self.dtype.itemsize

    def read_into(self, block: Array, first: int) -> Array:
        for index, plane in enumerate(block, first):
            self._array.read_part(index, 2, plane)
        return block


def write(file: BinaryIO, sums: Sums) -> None:
    claim_space(file, math.prod(sums.header.shape) * sums.dtype.itemsize)
    begin_record(file, sums.header.shape, sums.dtype)
    for block in sums.blocks:
        sums.write_block(file, block)
    text = np.array(sums.header.to_json())
    begin_record(file, (), text.dtype)
    write_values(file, text)
    if sums.records:
        begin_record(file, (sums.record_bytes,), np.dtype(np.uint8))
        sums.write_records(file)
