"""Reading and writing .npy in pieces. `numpy.save` needs the whole array, and fails on a pipe.

A record is one array in that format: a header, and then its values.
"""

from typing import Any, BinaryIO

import numpy as np
from numpy.lib import format as npy_format

from adrt_cli.arrays import Array


def read_layout(file: BinaryIO, offset: int) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    """Return a record's shape, whether it is in Fortran order, and its type.

    The file is left at the start of the record's values.
    """
    file.seek(offset)
    if npy_format.read_magic(file) == (1, 0):
        return npy_format.read_array_header_1_0(file)
    return npy_format.read_array_header_2_0(file)


def begin_record(file: BinaryIO, shape: tuple[int, ...], dtype: np.dtype[Any]) -> None:
    layout = {"descr": npy_format.dtype_to_descr(dtype), "fortran_order": False, "shape": shape}
    npy_format.write_array_header_1_0(file, layout)


def write_values(file: BinaryIO, values: Array) -> None:
    file.write(np.ascontiguousarray(values).reshape(-1).view(np.uint8).data)
