"""Reading and writing a sinogram of either format.

A format's module has `description(source)`, `missing_start(source)`, a class `Planes`, and
`write(file, sums)`.
"""

import math
from importlib import import_module
from types import ModuleType
from typing import BinaryIO, Protocol

import numpy as np

from adrt_cli.arrays import Array, empty_planes
from adrt_cli.errors import AdrtError
from adrt_cli.files.errors import decoding
from adrt_cli.files.formats import SINOGRAM_FORMATS
from adrt_cli.files.images.metadata import Notice
from adrt_cli.files.sinograms.header import Header, is_header, parse_header
from adrt_cli.files.sinograms.missing import SIGNATURE, MissingRecord
from adrt_cli.files.sinograms.storing import Sums
from adrt_cli.files.streams.inputs import Source
from adrt_cli.shapes import is_sinogram_shape, padded_side

_MADE_BY = "`adrt forward` and `adrt full` make sinograms"


class _Planes(Protocol):
    shape: tuple[int, ...]
    dtype: np.dtype[np.generic]

    def use_remainder(self) -> bool: ...
    def check_whole(self) -> None: ...
    def read_into(self, block: Array, first: int) -> Array: ...


def _module(file_format: str) -> ModuleType:
    return import_module(f"{__package__}.{file_format}")


def write_sinogram(file: BinaryIO, file_format: str, sums: Sums) -> None:
    """A TIFF must be able to seek."""
    _module(file_format).write(file, sums)


def has_header(source: Source) -> bool:
    """Whether adrt wrote the file, even if its header is damaged or of a later version."""
    return source.format in SINOGRAM_FORMATS and is_header(_description(source))


def header_of(source: Source, notice: Notice = lambda text: None) -> Header | None:
    """The header, if the file is one that adrt wrote a sinogram to."""
    if source.format not in SINOGRAM_FORMATS:
        return None
    return parse_header(_description(source), notice)


def missing_record_of(source: Source, header: Header) -> MissingRecord | None:
    """The record that the header describes, or None if a copy of the file has lost it."""
    if header.missing is None:
        return None
    record = MissingRecord(header.image, header.missing.mask)
    if header.missing.bytes:
        with decoding(source.name):
            start = _module(source.format).missing_start(source)
            source.file.seek(start or 0)
            if source.file.read(len(SIGNATURE)) != SIGNATURE:
                return None
            record.load(source, start, header.missing)
    return record


def _description(source: Source) -> str:
    with decoding(source.name):
        text: str = _module(source.format).description(source)
    return text


class SinogramFile:
    """A TIFF or .npy file that may hold a sinogram, to be read a block of planes at a time."""

    def __init__(self, source: Source, threads: int = 1) -> None:
        if source.format not in SINOGRAM_FORMATS:
            raise AdrtError(f"not a sinogram: it is a {source.format.upper()} image; {_MADE_BY}")
        self._source = source
        with decoding(source.name):
            self._planes: _Planes = _module(source.format).Planes(source, threads)
        self.shape, self.dtype = self._planes.shape, self._planes.dtype
        self._buffer = self._block = np.empty(0)
        self._held: range | None = None

    def header(self) -> Header | None:
        return header_of(self._source)

    def looks_like_sinogram(self) -> bool:
        """Going by its shape and type alone, which an image may share by chance."""
        return is_sinogram_shape(self.shape) and self.dtype.itemsize >= 4

    def check_is_sinogram(self) -> None:
        """For a file with no header."""
        if not is_sinogram_shape(self.shape):
            raise AdrtError(
                f"not a sinogram: its shape {self.shape} does not end in (2N - 1, N); {_MADE_BY}, "
                "one in sections needs --like, and `adrt reconstruct` takes a conventional one"
            )
        padded_side((self.shape[-1], self.shape[-1]))

    def adopt(self, header: Header, whose: str = "its") -> None:
        """Take the header's view of the planes, after checking that there are just so many."""
        expected = header.shape
        if expected[-2:] != self.shape[-2:] or math.prod(expected) != math.prod(self.shape):
            problem = f"{whose} header describes shape {expected}, but it holds {self.shape}"
            if 4 * math.prod(self.shape) == math.prod(expected):
                problem += "; for one quadrant of the four, give --like and --quadrant"
            raise AdrtError(problem)
        self.shape = expected

    def use_remainder(self) -> bool:
        """Add the remainder to every plane from now on. False if the file has lost it."""
        with decoding(self._source.name):
            return self._planes.use_remainder()

    def check_whole(self) -> None:
        """Raise if the file breaks off, without reading its sums."""
        with decoding(self._source.name):
            self._planes.check_whole()

    def plane(self, index: int) -> Array:
        """A plane by its flat index. The next one may reuse its memory."""
        plane: Array = self.planes(range(index, index + 1))[0]
        return plane

    def planes(self, indices: range) -> Array:
        """Consecutive planes, as (count, rows, columns). The next ones may reuse their memory."""
        if indices != self._held:
            self._held, self._block = None, self._buffer  # the last block's memory goes first
            if len(self._buffer) != len(indices):
                self._buffer = empty_planes((len(indices), *self.shape[-2:]), self.dtype)
            with decoding(self._source.name):
                self._block = self._planes.read_into(self._buffer, indices.start)
            self._held = indices
        return self._block


def whole_sinogram(source: Source) -> tuple[SinogramFile, Header]:
    """Raise unless the file has a header and all that it describes. The sums are not read."""
    header = header_of(source)
    if header is None:
        raise AdrtError("it has no header")
    file = SinogramFile(source)
    file.adopt(header)
    if header.remainder and not file.use_remainder():
        raise AdrtError("its remainder is missing")
    if header.missing and missing_record_of(source, header) is None:
        raise AdrtError("its record of missing pixels is lost")
    file.check_whole()
    return file, header
