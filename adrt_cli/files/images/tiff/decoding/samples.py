"""Decoding a TIFF page's samples with whichever library gets them right. YCbCr becomes RGB."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from tifffile import COMPRESSION, PHOTOMETRIC, PREDICTOR, SAMPLEFORMAT, TIFF, TiffPage

from adrt_cli.arrays import Array
from adrt_cli.errors import AdrtError
from adrt_cli.files.images.missing import no_data_value
from adrt_cli.files.images.tiff import codes
from adrt_cli.files.streams.inputs import Source

FAX = (COMPRESSION.CCITTRLE, COMPRESSION.CCITTFAX3, COMPRESSION.CCITTFAX4)
_JPEG_END = b"\xff\xd9"
_THREADED_BYTES = 2**20  # a smaller page is decoded before threads have started


class Samples:
    """Reads the pages of one file, each in the five axes of `TiffPage.shaped`."""

    def __init__(self, source: Source, threads: int) -> None:
        self._source, self._threads = source, threads

    def read(self, page: TiffPage, out: Array | None = None) -> Array:
        """Return a page's samples, in `out` if given. That must be contiguous, and fit them."""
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
        if page.compression in FAX:  # tifffile silently gets some of these wrong.
            from adrt_cli.files.images.tiff.decoding import libtiff

            return libtiff.decode(self._bytes, page, as_rgb=False).reshape(page.shaped)
        if _is_ycbcr(page):
            from adrt_cli.files.images.tiff.decoding import ycbcr

            if ycbcr.suits_libtiff(page):
                return ycbcr.decode_with_libtiff(self._bytes, page)
            return ycbcr.as_rgb(self._decode(page), page)
        return self._decode(page, out)

    def read_plain(self, page: TiffPage, start: int, out: Array | None = None) -> Array:
        """Return uncompressed samples that lie at `start`, and are laid out like the page's."""
        if start + page.nbytes > self._source.size:
            raise AdrtError("the file is truncated")
        if out is None:
            out = np.empty(page.size, page_type(page))
        self._source.read_into(out, start)
        if not out.dtype.newbyteorder(page.parent.byteorder).isnative:
            out.byteswap(inplace=True)
        return out.reshape(page.shaped)

    def _decode(self, page: TiffPage, out: Array | None = None) -> Array:
        """Return the samples as they are stored, so with YCbCr still unconverted."""
        if page.compression == COMPRESSION.JPEG:
            self._check_jpeg_segments(page)
        if _is_beyond_tifffile(page):
            from adrt_cli.files.images.tiff.decoding import segments

            return segments.decode(self._source.file, page, page_type(page))
        threads = self._threads if page.nbytes >= _THREADED_BYTES else 1
        out = None if out is None else out.reshape(page.shaped)
        return page.asarray(out=out, maxworkers=threads).reshape(page.shaped)

    def check_segments(self, page: TiffPage) -> None:
        """Raise unless all of the page's strips or tiles are within the file."""
        extents = list(zip(page.dataoffsets, page.databytecounts, strict=True))
        is_whole_stream = page.compression == COMPRESSION.OJPEG
        expected = 1 if is_whole_stream else math.prod(page.chunked)
        # A segment that was left out on purpose has neither a start nor a length.
        has_half_entry = any(bool(start) != bool(length) for start, length in extents)
        if len(extents) < expected or has_half_entry:
            raise AdrtError("the file is damaged: parts of a page are missing")
        if page.parent.is_lsm:  # Its counts are of the bytes before they were compressed.
            page.databytecounts = tuple(
                min(length, self._source.size - start) for start, length in extents
            )
        elif max(start + length for start, length in extents) > self._source.size:
            raise AdrtError("the file is truncated")

    def _check_jpeg_segments(self, page: TiffPage) -> None:
        """Refuse strips that break off or are too large. The decoder would make up the rest."""
        from adrt_cli.files.images.jpeg import frame_size

        for start, length in zip(page.dataoffsets, page.databytecounts, strict=True):
            self._source.file.seek(start)
            data = self._source.file.read(length)
            if length and _JPEG_END not in data:
                raise AdrtError("the file is damaged: a part of a page breaks off")
            # Writers may pad a strip to whole blocks, but never by this much.
            if length and math.prod(frame_size(data)) > 4 * max(math.prod(page.chunks), 2**16):
                raise AdrtError("the file is damaged: a part of a page is larger than it may be")

    def working_bytes(self, page: TiffPage) -> int:
        """Return the memory that decoding a page takes, besides its samples."""
        if plain_start(page):
            return 0
        # A segment is decoded whole, however far it reaches past the image, and is then copied.
        segment_bytes = math.prod(page.chunks) * page_type(page).itemsize
        at_once = min(self._threads, len(page.dataoffsets))
        working = 2 * at_once * segment_bytes + min(sum(page.databytecounts), self._source.size)
        if page.compression in FAX or _is_ycbcr(page):  # libtiff takes the file, and gives RGBA.
            return working + 2 * self._source.size + page.nbytes // 3
        return working

    @cached_property
    def _bytes(self) -> bytearray:
        return bytearray(self._source.read_all())


def page_type(page: TiffPage) -> np.dtype[Any]:
    """Return the type in which a page's samples are given, or raise if there is none."""
    if page.sampleformat == SAMPLEFORMAT.INT and _has_odd_depth(page):
        return np.min_scalar_type(-(2 ** (page.bitspersample - 1)))
    if page.dtype is None or page.dtype.kind not in "buif":
        kind = page.dtype or f"{page.bitspersample}-bit, of sample format {int(page.sampleformat)}"
        raise AdrtError(f"its samples are {kind}; convert them to plain integers or floats")
    return page.dtype


def plain_start(page: TiffPage) -> int:
    """Return where the samples start if they are in one piece and uncompressed, or else 0."""
    if not page.is_final or page.dtype is None or _is_ycbcr(page):
        return 0
    is_whole = all(page.dataoffsets) and sum(page.databytecounts) >= page.nbytes
    return page.dataoffsets[0] if is_whole else 0


def orientation(page: TiffPage) -> int:
    value = page.tags.valueof(codes.ORIENTATION, 1)
    return int(value) if value in range(1, 9) else 1


def fractions(page: TiffPage, code: int) -> list[float]:
    """Return the numbers in a tag that should hold fractions, or none if the page lacks it."""
    if (tag := page.tags.get(code)) is None:
        return []
    parts = np.ravel(tag.value).tolist()
    if tag.dtype_name not in ("RATIONAL", "SRATIONAL"):
        return list(parts)
    pairs = zip(parts[::2], parts[1::2], strict=True)
    return [above / below if below else 0 for above, below in pairs]


def no_data_text(page: TiffPage) -> str | None:
    """Return GDAL's no-data value. tifffile's `nodata` is 0 if that does not fit the type."""
    return str(page.tags.valueof(codes.GDAL_NO_DATA, "")).strip().replace(",", ".") or None


def _is_beyond_tifffile(page: TiffPage) -> bool:
    """Return whether tifffile would misread or refuse a page."""
    if page.compression == COMPRESSION.LERC:  # It ignores LERC's own mask.
        return True
    # It takes a plane of JPEG for colour, and refuses a subsampled plane.
    if page.shaped[0] > 1 and (page.compression == COMPRESSION.JPEG or _is_ycbcr(page)):
        return True
    if not _has_odd_depth(page) or page.compression in TIFF.IMAGE_COMPRESSIONS:
        return False
    # It is right about odd depths only if they are unsigned, little-endian and not predicted.
    is_unsigned = page_type(page).kind == "u"
    return not (is_unsigned and page.parent.byteorder == "<" and page.predictor == PREDICTOR.NONE)


def _has_odd_depth(page: TiffPage) -> bool:
    return page.bitspersample in range(2, 32) and page.bitspersample not in (8, 16)


def _absent_value(page: TiffPage) -> int | float:
    """Return the value of the samples in a strip or tile that was never written."""
    try:
        value = no_data_value(no_data_text(page), page_type(page))
    except ValueError:
        return 0
    return 0 if value is None else value.item()


def _is_ycbcr(page: TiffPage) -> bool:
    return page.photometric == PHOTOMETRIC.YCBCR or page.compression == COMPRESSION.OJPEG
