"""NumPy's .npy files, read a part at a time and never unpickled."""

import math
from typing import Any

import numpy as np
from numpy.lib import format as npy_format

from adrt_cli.errors import AdrtError
from adrt_cli.files.images.model import Image, ImageSpec
from adrt_cli.files.streams.inputs import Source
from adrt_cli.transform.pixel_types import check_real
from adrt_cli.transform.shapes import Array


class NpyFile:
    def __init__(self, source: Source) -> None:
        self._source = source
        self.shape, self._fortran, self.dtype = self._record_at(0)
        check_real(self.dtype)
        self._start = source.file.tell()
        self._end = self._start + math.prod(self.shape) * self.dtype.itemsize
        if min(self.shape, default=1) < 1:
            raise AdrtError(f"the array is empty: its shape is {self.shape}")
        if self._end > source.size:
            raise AdrtError(f"the file is truncated: it has {source.size} of {self._end} bytes")

    def description(self) -> str:
        """The text of a second record, if there is one."""
        if self._end == self._source.size:
            return ""
        shape, _, dtype = self._record_at(self._end)
        if shape or dtype.kind != "U":
            return ""
        if self._source.file.tell() + dtype.itemsize > self._source.size:
            raise AdrtError("the file is truncated in its header")
        return str(np.frombuffer(self._source.file.read(dtype.itemsize), dtype)[0])

    def read_part(self, index: int, axes: int, out: Array | None = None) -> Array:
        """The last `axes` axes at a flat index into the others, in `out` if that suits."""
        leading, shape = self.shape[:-axes], self.shape[-axes:]
        if self._fortran:
            whole = np.memmap(self._source.file, self.dtype, "r", self._start, self.shape, "F")
            return np.array(whole[np.unravel_index(index, leading)], order="C")
        if out is None or out.dtype != self.dtype:
            out = np.empty(shape, self.dtype)
        self._source.read_into(
            out.reshape(-1).view(np.uint8).data, self._start + index * out.nbytes
        )
        return out

    def read_plane(self, index: int, out: Array | None) -> Array:
        return self.read_part(index, 2, out)

    def _record_at(self, offset: int) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
        file = self._source.file
        file.seek(offset)
        if npy_format.read_magic(file) == (1, 0):
            return npy_format.read_array_header_1_0(file)
        return npy_format.read_array_header_2_0(file)


def open_image(file: NpyFile) -> Image:
    shape = file.shape
    if len(shape) < 2:
        raise AdrtError(f"an image needs two axes, and this array has shape {shape}")
    axes = 3 if len(shape) > 2 and shape[-1] in (3, 4) else 2
    height, width, *channels = shape[-axes:]
    # Long doubles differ from machine to machine, and the sums keep 53 bits anyway.
    dtype = np.dtype(np.float64) if file.dtype.itemsize > 8 else file.dtype.newbyteorder("=")
    spec = ImageSpec.plain((height, width), dtype, math.prod(channels), shape[:-axes])

    def read(index: int) -> Array:
        with np.errstate(over="ignore"):
            return np.atleast_3d(file.read_part(index, axes).astype(dtype, copy=False))

    return Image(spec, read)
