"""NumPy's .npy, and an .npz of one array. They are read a page at a time, and never unpickled."""

import math
from dataclasses import replace
from functools import cached_property
from typing import BinaryIO, cast

import numpy as np

from adrt_cli.arrays import Array
from adrt_cli.errors import AdrtError
from adrt_cli.files.formats import ReadOptions
from adrt_cli.files.images.model import Image, ImageSpec, Output
from adrt_cli.files.streams.inputs import Source
from adrt_cli.files.streams.npy_records import begin_record, read_layout, write_values
from adrt_cli.files.streams.outputs import claim_space
from adrt_cli.pixel_types import check_real

_CHANNEL_COUNTS = (1, 3, 4)  # A last axis of any other length is the width.
_BLOCK_VALUES = 2**16
_ROUNDING_NOTICE = "its long doubles were rounded to float64"


class NpyArray:
    """The first array of a file. Like `numpy.load`, this ignores whatever follows it."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self.shape, self.is_fortran, self.dtype = read_layout(source.file, 0)
        check_real(self.dtype)
        self._start = source.file.tell()
        self.end = self._start + math.prod(self.shape) * self.dtype.itemsize
        if min(self.shape, default=1) < 1:
            raise AdrtError(f"the array is empty: its shape is {self.shape}")
        if self.end > source.size:
            raise AdrtError(f"the file is truncated: it has {source.size} of {self.end} bytes")

    def read_part(self, index: int, axes: int, out: Array | None = None) -> Array:
        """Return the last `axes` axes at a flat index into the others, in `out` if given."""
        if out is None:
            out = np.empty(self.shape[-axes:], self.dtype)
        if self.is_fortran:
            out[...] = self._in_fortran_order[np.unravel_index(index, self.shape[:-axes])]
        else:
            self._source.read_into(out, self._start + index * out.nbytes)
        return out

    def exceeds_float64(self) -> bool:
        """Return whether float64 would round any value. They are read a block at a time."""
        block_bytes = _BLOCK_VALUES * self.dtype.itemsize
        for start in range(self._start, self.end, block_bytes):
            block = np.empty(min(block_bytes, self.end - start) // self.dtype.itemsize, self.dtype)
            self._source.read_into(block, start)
            with np.errstate(all="ignore"):
                if not np.array_equal(block, block.astype(np.float64), equal_nan=True):
                    return True
        return False

    @cached_property
    def _in_fortran_order(self) -> Array:
        if self._source.format == "npz":  # A member of an archive cannot be mapped.
            return np.ndarray(
                self.shape, self.dtype, self._source.read_all(), self._start, order="F"
            )
        return np.memmap(self._source.file, self.dtype, "r", self._start, self.shape, "F")


def open_image(source: Source, options: ReadOptions) -> Image:
    array = NpyArray(_only_member(source) if source.format == "npz" else source)
    shape = array.shape
    if len(shape) < 2:
        raise AdrtError(f"an image needs two axes, and this array has shape {shape}")
    axes = 3 if len(shape) > 2 and shape[-1] in _CHANNEL_COUNTS else 2
    height, width, *channels = shape[-axes:]
    options.check_size((height, width))
    # Long doubles differ from machine to machine, so they are read as float64.
    dtype = np.dtype(np.float64) if array.dtype.itemsize > 8 else array.dtype.newbyteorder("=")
    spec = ImageSpec.plain((height, width), dtype, math.prod(channels), shape[:-axes])

    def read(index: int) -> Array:
        stored = array.read_part(index, axes).reshape(height, width, -1)
        if stored.dtype == dtype:
            return stored
        try:
            with np.errstate(over="raise"):
                return stored.astype(dtype)
        except FloatingPointError:
            raise AdrtError("its values overflow float64; scale them down") from None

    decoder_bytes = 0
    if array.dtype != dtype:  # The stored page is held while it is converted.
        decoder_bytes += math.prod(spec.page_shape) * array.dtype.itemsize
    if array.is_fortran and source.format == "npz":  # It is read whole.
        decoder_bytes += array.end
    notices = (_ROUNDING_NOTICE,) if array.dtype.itemsize > 8 and array.exceeds_float64() else ()
    spec = replace(spec, lone_channel=channels == [1])
    return Image(spec, read, notices=notices, decoder_bytes=decoder_bytes)


def _only_member(source: Source) -> Source:
    """Return the one array of an .npz archive, as if it were a file of its own."""
    import zipfile

    archive = zipfile.ZipFile(source.file)
    members = archive.infolist()
    if not members or not all(member.filename.endswith(".npy") for member in members):
        raise AdrtError("a zip archive cannot be read, unless it is an .npz; unpack it first")
    if len(members) > 1:
        names = [member.filename.removesuffix(".npy") for member in members]
        listed = ", ".join(names[:5]) + (", ..." if names[5:] else "")
        raise AdrtError(
            f"it is an .npz archive of several arrays ({listed}); save the one that you want as "
            ".npy, or pipe it in through `unzip -p`"
        )
    return replace(source, file=cast(BinaryIO, archive.open(members[0])), size=members[0].file_size)


def unsupported_feature(spec: ImageSpec) -> None:
    """Return None, since an array holds any image."""


def write_image(file: BinaryIO, output: Output) -> None:
    spec = output.spec
    output.name_losses("npy")
    claim_space(file, spec.pages * spec.page_bytes)
    begin_record(file, spec.shape, spec.pixel_type)
    for page in output.pages:
        write_values(file, page)
