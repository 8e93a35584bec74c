"""Reading a sinogram file of either format: its header, its records and its planes."""

import errno
import math
import os
from typing import NamedTuple

import numpy as np

from adrt_cli.arrays import Array, StoredPlane, empty_planes
from adrt_cli.errors import AdrtError
from adrt_cli.files.errors import decoding
from adrt_cli.files.formats import FORMATS, SINOGRAM_FORMATS
from adrt_cli.files.images.metadata import Notice
from adrt_cli.files.sinograms import missing, records
from adrt_cli.files.sinograms.containers import container
from adrt_cli.files.sinograms.header import Header, is_header, parse_header
from adrt_cli.files.sinograms.missing import MissingPixels
from adrt_cli.files.sinograms.records import DamagedRecordError, LostRecordError, Record
from adrt_cli.files.streams.inputs import Source
from adrt_cli.shapes import is_sinogram_shape, padded_side

_MADE_BY = "`adrt forward` and `adrt full` make sinograms"


class Records(NamedTuple):
    """A sinogram's records. Each is None if the file never had it, or has lost it."""

    residual: Record | None = None
    tiebreaks: Record | None = None
    missing: MissingPixels | None = None


def has_header(source: Source) -> bool:
    """Return whether adrt wrote the file, even if its header is damaged or of a later version."""
    return is_header(_description(source))


def header_of(source: Source, notice: Notice = lambda text: None) -> Header | None:
    """Return the file's header, or None if it is not a sinogram that adrt wrote."""
    return parse_header(_description(source), notice)


def _description(source: Source) -> str:
    if source.format not in SINOGRAM_FORMATS:
        return ""
    with decoding(source.name):
        return container(source.format).description(source)


def records_of(source: Source, header: Header) -> Records:
    """Read the records that the header describes.

    A damaged residual or record of tiebreaks counts as lost, since the sums still give nearly the
    right image. A damaged record of missing pixels is an error.
    """
    spec, offset = header.image, 0
    loaded = {}
    for signature, summary, entries in (
        (records.RESIDUAL, header.residual, spec.pages * spec.channels),
        (records.TIEBREAKS, header.tiebreaks, spec.pages),
        (records.MISSING_PIXELS, header.missing, spec.pages),
    ):
        if summary is None:
            continue
        record = Record(signature)
        try:
            if summary.bytes:
                _seek_records(source, offset)
                record.load(source.file, summary.bytes, summary.crc32, entries)
            loaded[signature] = record
        except LostRecordError:
            pass
        except DamagedRecordError:
            if signature == records.MISSING_PIXELS:
                raise AdrtError(missing.DAMAGED, file=source.name) from None
        offset += summary.bytes

    missing_pixels = None
    if header.missing and records.MISSING_PIXELS in loaded:
        missing_pixels = MissingPixels(loaded[records.MISSING_PIXELS], spec, header.missing.mask)
    return Records(loaded.get(records.RESIDUAL), loaded.get(records.TIEBREAKS), missing_pixels)


def _seek_records(source: Source, offset: int) -> None:
    with decoding(source.name):
        start = container(source.format).records_start(source)
    if start is None or start + offset > source.size:
        raise LostRecordError("the file has no records")
    source.file.seek(start + offset)


class SinogramFile:
    """A TIFF or .npy file that may hold a sinogram, to be read a block of planes at a time."""

    def __init__(self, source: Source, threads: int = 1) -> None:
        if source.format not in SINOGRAM_FORMATS:
            title = FORMATS[source.format].title
            raise AdrtError(f"not a sinogram: it is a {title} image; {_MADE_BY}")
        self._source = source
        with decoding(source.name):
            self._planes = container(source.format).open_planes(source, threads)
        self.shape, self.dtype = self._planes.shape, self._planes.dtype
        self.is_compressed = self._planes.is_compressed
        self._buffer = self._block = np.empty(0)
        self._held: range | None = None

    def looks_like_sinogram(self) -> bool:
        """Return whether it has a sinogram's shape and type, as an image may by chance."""
        return is_sinogram_shape(self.shape) and self.dtype.itemsize >= 4

    def check_is_sinogram(self) -> None:
        """Raise unless the shape is that of a sinogram. This is for a file with no header."""
        if not is_sinogram_shape(self.shape):
            raise AdrtError(
                f"not a sinogram: its shape {self.shape} does not end in (2N - 1, N); {_MADE_BY}, "
                "one in sections needs --like, and `adrt reconstruct` takes a conventional one"
            )
        padded_side((self.shape[-1], self.shape[-1]))

    def adopt(self, header: Header, whose: str = "its") -> None:
        """Take the shape that the header describes. Raise if the file holds other planes."""
        expected = header.shape
        if expected[-2:] != self.shape[-2:] or math.prod(expected) != math.prod(self.shape):
            problem = f"{whose} header describes shape {expected}, but it holds {self.shape}"
            if 4 * math.prod(self.shape) == math.prod(expected):
                problem += "; for one quadrant of the four, give --like and --quadrant"
            raise AdrtError(problem)
        self.shape = expected

    def use_remainder(self) -> bool:
        """Add the remainder to every plane from now on. Return False if the file has lost it."""
        with decoding(self._source.name):
            return self._planes.use_remainder()

    def check_whole(self) -> None:
        """Raise if the file breaks off, without reading its sums."""
        with decoding(self._source.name):
            self._planes.check_whole()

    def stored_plane(self, index: int) -> StoredPlane | None:
        """Return a plane to be read a few rows at a time, or None if it must be decoded whole."""
        with decoding(self._source.name):
            start = self._planes.plain_start(index)
        shape = self.shape[-2], self.shape[-1]
        row_bytes = shape[1] * self.dtype.itemsize

        def read_rows(first: int, band: Array) -> None:
            with decoding(self._source.name):
                self._source.read_into(band, start + first * row_bytes)

        def is_hole(rows: range) -> bool:
            begin, end = start + rows.start * row_bytes, start + rows.stop * row_bytes
            return _next_data(self._source, begin) >= end

        return StoredPlane(shape, self.dtype, read_rows, is_hole) if start else None

    def plane(self, index: int) -> Array:
        """Return a plane by its flat index. The next read may reuse its memory."""
        plane: Array = self.planes(range(index, index + 1))[0]
        return plane

    def planes(self, indices: range) -> Array:
        """Return consecutive planes, (count, rows, columns). The next read may reuse them."""
        if indices != self._held:
            self._held, self._block = None, self._buffer  # This frees the last block.
            if len(self._buffer) != len(indices):
                self._buffer = empty_planes((len(indices), *self.shape[-2:]), self.dtype)
            with decoding(self._source.name):
                self._block = self._planes.read_into(self._buffer, indices.start)
            self._held = indices
        return self._block


def _next_data(source: Source, offset: int) -> int:
    """Return where the hole at this offset ends, or the offset itself if none is known there."""
    try:
        return source.file.seek(offset, os.SEEK_DATA) if hasattr(os, "SEEK_DATA") else offset
    except OSError as error:
        return source.size if error.errno == errno.ENXIO else offset  # ENXIO: no data follows.


def whole_sinogram(source: Source) -> tuple[SinogramFile, Header]:
    """Raise unless the file has a header and all that it describes. The sums are not read."""
    header = header_of(source)
    if header is None:
        raise AdrtError("it has no header")
    file = SinogramFile(source)
    file.adopt(header)
    if header.remainder and not file.use_remainder():
        raise AdrtError("its remainder is missing")
    described = (header.residual, header.tiebreaks, header.missing)
    for summary, record in zip(described, records_of(source, header), strict=True):
        if summary and record is None:
            raise AdrtError("one of its records is damaged or lost")
    file.check_whole()
    return file, header
