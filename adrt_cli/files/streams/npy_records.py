"""Writing .npy piece by piece. `numpy.save` needs the whole array, and fails on a pipe."""

from typing import Any, BinaryIO

import numpy as np
from numpy.lib import format as npy_format

from adrt_cli.transform.shapes import Array


def begin_record(file: BinaryIO, shape: tuple[int, ...], dtype: np.dtype[Any]) -> None:
    layout = {"descr": npy_format.dtype_to_descr(dtype), "fortran_order": False, "shape": shape}
    npy_format.write_array_header_1_0(file, layout)


def write_values(file: BinaryIO, values: Array) -> None:
    file.write(np.ascontiguousarray(values).reshape(-1).view(np.uint8).data)
