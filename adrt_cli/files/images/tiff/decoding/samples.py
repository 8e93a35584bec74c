"""Decoding a TIFF page's samples with whichever library gets them right. YCbCr becomes RGB."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from tifffile import COMPRESSION, PHOTOMETRIC, TiffPage

from adrt_cli.arrays import Array
from adrt_cli.errors import AdrtError
from adrt_cli.files.images.missing import no_data_value
from adrt_cli.files.streams.inputs import Source

FAX = (COMPRESSION.CCITTRLE, COMPRESSION.CCITTFAX3, COMPRESSION.CCITTFAX4)
_JPEG_END = b"\xff\xd9"
_THREADED_BYTES = 2**20  # a smaller page is decoded before threads have started


class Samples:
    """Reads the pages of one file, each in the five axes of `TiffPage.shaped`."""

    def __init__(self, source: Source, threads: int) -> None:
        self._source, self._threads = source, threads

    def read(self, page: TiffPage, out: Array | None = None) -> Array:
        """`out`, if given, is contiguous, has the page's type and size, and gets the samples."""
        if start := plain_start(page):
            return self.read_plain(page, start, out)
        samples = self._read_encoded(page, out)
        if out is not None and not np.may_share_memory(out, samples):
            out[...] = samples.reshape(out.shape)
        return samples

    def _read_encoded(self, page: TiffPage, out: Array | None) -> Array:
        dtype = page_type(page)
        self.check_segments(page)
        # GDAL leaves out the strips and tiles that hold only the no-data value, or 0.
        page.nodata = _absent_value(page)
        if not any(page.dataoffsets):
            return np.full(page.shaped, page.nodata, dtype)
        if page.compression in FAX:  # tifffile silently gets some of these wrong
            from adrt_cli.files.images.tiff.decoding import libtiff

            return libtiff.decode(self._bytes, page, as_rgb=False).reshape(page.shaped)
        if _is_ycbcr(page):
            from adrt_cli.files.images.tiff.decoding import ycbcr

            if ycbcr.suits_libtiff(page):
                return ycbcr.decode_with_libtiff(self._bytes, page, orientation(page))
            return ycbcr.as_rgb(self._decode(page), page)
        return self._decode(page, out)

    def read_plain(self, page: TiffPage, start: int, out: Array | None = None) -> Array:
        """Samples like the page's that lie at `start`."""
        if start + page.nbytes > self._source.size:
            raise AdrtError("the file is truncated")
        if out is None:
            out = np.empty(page.size, page_type(page))
        self._source.read_into(out, start)
        if not out.dtype.newbyteorder(page.parent.byteorder).isnative:
            out.byteswap(inplace=True)
        return out.reshape(page.shaped)

    def _decode(self, page: TiffPage, out: Array | None = None) -> Array:
        if page.compression == COMPRESSION.JPEG:
            self._check_jpeg_ends(page)
        is_planar_jpeg = page.compression == COMPRESSION.JPEG and page.shaped[0] > 1
        if is_planar_jpeg or page.compression == COMPRESSION.LERC:
            from adrt_cli.files.images.tiff.decoding import segments

            return (segments.planar_jpeg if is_planar_jpeg else segments.lerc)(
                self._source.file, page
            )
        threads = self._threads if page.nbytes >= _THREADED_BYTES else 1
        out = None if out is None else out.reshape(page.shaped)
        return page.asarray(out=out, maxworkers=threads).reshape(page.shaped)

    def check_segments(self, page: TiffPage) -> None:
        """Raise unless all of the page's strips or tiles are within the file."""
        segments = list(zip(page.dataoffsets, page.databytecounts, strict=True))
        is_whole_stream = page.compression == COMPRESSION.OJPEG
        too_few = len(segments) < (1 if is_whole_stream else math.prod(page.chunked))
        if too_few or any(bool(start) != bool(length) for start, length in segments):
            raise AdrtError("the file is damaged: parts of a page are missing")
        if page.parent.is_lsm:  # its counts are of the bytes before they were compressed
            page.databytecounts = tuple(min(n, self._source.size - at) for at, n in segments)
        elif max(map(sum, segments)) > self._source.size:
            raise AdrtError("the file is truncated")

    def _check_jpeg_ends(self, page: TiffPage) -> None:
        """The decoder would make up the rest of a strip that breaks off."""
        for start, length in zip(page.dataoffsets, page.databytecounts, strict=True):
            self._source.file.seek(start)
            if length and _JPEG_END not in self._source.file.read(length):
                raise AdrtError("the file is damaged: a part of a page breaks off")

    @cached_property
    def _bytes(self) -> bytearray:
        return bytearray(self._source.read_all())


def page_type(page: TiffPage) -> np.dtype[Any]:
    if page.dtype is None or page.dtype.kind not in "buif":
        kind = page.dtype or f"{page.bitspersample}-bit, of sample format {int(page.sampleformat)}"
        raise AdrtError(f"its samples are {kind}; convert them to plain integers or floats")
    return page.dtype


def plain_start(page: TiffPage) -> int:
    """Where the samples lie, if that is in one piece and just as in memory. Otherwise 0."""
    if not page.is_final or page.dtype is None or _is_ycbcr(page):
        return 0
    is_whole = all(page.dataoffsets) and sum(page.databytecounts) >= page.nbytes
    return page.dataoffsets[0] if is_whole else 0


def orientation(page: TiffPage) -> int:
    value = page.tags.valueof("Orientation", 1)
    return int(value) if value in range(1, 9) else 1


def no_data_text(page: TiffPage) -> str | None:
    """tifffile's own `nodata` becomes 0 when the value does not fit the type exactly."""
    return str(page.tags.valueof("GDAL_NODATA", "")).strip().replace(",", ".") or None


def _absent_value(page: TiffPage) -> int | float:
    try:
        value = no_data_value(no_data_text(page), page_type(page))
    except ValueError:
        return 0
    return 0 if value is None else value.item()


def _is_ycbcr(page: TiffPage) -> bool:
    return page.photometric == PHOTOMETRIC.YCBCR or page.compression == COMPRESSION.OJPEG
