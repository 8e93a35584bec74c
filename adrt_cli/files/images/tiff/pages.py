"""The structure of a TIFF: which pages count, how they stack, and their samples as stored."""

import math
from functools import cached_property
from typing import Any

import numpy as np
import tifffile
from tifffile import COMPRESSION, PHOTOMETRIC, TiffPage

from adrt_cli.errors import AdrtError
from adrt_cli.files.streams.inputs import Source
from adrt_cli.logs import silence
from adrt_cli.transform.shapes import Array

silence("tifffile", "imagecodecs")

_FAX = (COMPRESSION.CCITTRLE, COMPRESSION.CCITTFAX3, COMPRESSION.CCITTFAX4)


class TiffPages:
    """The full-size pages, without thumbnails, masks or pyramid levels."""

    def __init__(self, source: Source) -> None:
        self._source = source
        source.file.seek(0)
        # The special readers for these flavours would hide or reinterpret pages.
        self._tiff = tifffile.TiffFile(
            source.file, _multifile=False, is_lsm=False, is_ndpi=False, is_scanimage=False
        )
        self._check_chain()
        every = range(len(self._tiff.pages))
        self._directories = [i for i in every if not _is_auxiliary(self._directory(i))]
        if not self._directories:
            if self._directory(0).subifds:
                raise AdrtError(
                    "it shows only a thumbnail, as camera raw files do; develop it first"
                )
            self._directories = [0]
        self.first = self._directory(self._directories[0])
        self.count = len(self._directories)
        self.stack: tuple[int, ...] = (self.count,) * (self.count > 1)
        self.stack_axes = self.flavour = ""
        self._read_stack_metadata()

    def description(self) -> str:
        return self.first.description

    def page(self, index: int) -> TiffPage:
        return self._directory(self._directories[min(index, len(self._directories) - 1)])

    def distinct_pages(self) -> range:
        """Indices that between them cover every page that has tags of its own."""
        return range(len(self._directories))

    def samples(self, index: int, out: Array | None = None) -> Array:
        """A page as stored, in tifffile's order of axes, in `out` if that suits."""
        page = self.page(index)
        # Large ImageJ and tifffile stacks have one directory, with the pages laid end to end.
        beyond = max(index - len(self._directories) + 1, 0)
        return self.decode(page, out, beyond * page.nbytes)

    def sub_page(self, index: int) -> TiffPage | None:
        offsets = self.page(index).subifds
        if not offsets:
            return None
        self._tiff.filehandle.seek(offsets[0])
        return TiffPage(self._tiff, (index, 0))

    def decode(self, page: TiffPage, out: Array | None = None, skip: int = 0) -> Array:
        dtype = page_type(page)
        if not all(page.dataoffsets) or not all(page.databytecounts) or not page.dataoffsets:
            raise AdrtError("the file is damaged or sparse: parts of a page are missing")
        if page.is_final and sum(page.databytecounts) >= page.nbytes:
            stored = dtype.newbyteorder(self._tiff.byteorder)
            start = page.dataoffsets[0] + skip
            if start + page.nbytes > self._source.size:
                raise AdrtError("the file is truncated")
            if out is None or (out.dtype, out.shape) != (stored, page.shape):
                out = np.empty(page.shape, stored)
            self._source.read_into(out.reshape(-1).view(np.uint8).data, start)
            return out.astype(dtype, copy=False)
        ends = map(sum, zip(page.dataoffsets, page.databytecounts, strict=True))
        if skip or max(ends) > self._source.size:
            raise AdrtError("the file is truncated")
        if page.compression in _FAX or _needs_libtiff_colour(page):
            return self._decode_with_libtiff(page)
        if len(page.dataoffsets) < math.prod(page.chunked):
            raise AdrtError("the file is damaged: parts of a page are missing")
        return page.asarray(maxworkers=1).reshape(page.shape)

    @cached_property
    def _bytes(self) -> bytes:
        return self._source.read_all()

    def _decode_with_libtiff(self, page: TiffPage) -> Array:
        from adrt_cli.files.images.tiff import libtiff

        if page.compression in _FAX:  # tifffile silently gets some of these wrong
            return libtiff.decode(self._bytes, page.index, as_rgb=False).reshape(page.shape)
        rgb = libtiff.decode(self._bytes, page.index, as_rgb=True)[..., :3]
        # libtiff applies the mirroring in an orientation but not the transposition. Undo it.
        mirroring = (orientation(page) - 1) % 4
        rgb = rgb[:: -1 if mirroring in (2, 3) else 1, :: -1 if mirroring in (1, 2) else 1]
        rgb = rgb[..., : page.samplesperpixel]
        return (np.moveaxis(rgb, -1, 0) if page.shaped[0] > 1 else rgb).reshape(page.shape)

    def _directory(self, index: int) -> TiffPage:
        return self._tiff.pages[index].aspage()

    def _check_chain(self) -> None:
        """tifffile stops quietly at a broken link, which would lose the later pages."""
        end = bytes(self._tiff.tiff.offsetsize)
        if len(self._tiff.pages) and (last_link := self._tiff.pages.next_page_offset):
            self._source.file.seek(last_link)
            if self._source.file.read(len(end)) == end:
                return
        raise AdrtError("the file is truncated or damaged: its list of pages breaks off")

    def _read_stack_metadata(self) -> None:
        tiff, first = self._tiff, self.first
        if not (tiff.is_imagej or tiff.is_ome or tiff.is_shaped) or '"adrt"' in first.description:
            return
        shares_directory = '"truncated": true' in first.description
        if shares_directory and self.count > 1:
            raise AdrtError("it holds several stacks of one directory each; save them apart")
        # The description alone proves nothing: a page taken out of a stack keeps it.
        declared = (tiff.imagej_metadata or {}).get("images", 1)
        shares_directory |= self.count == 1 and declared > 1 and self._may_run_on()
        series = tiff.series[0]
        leading = len(series.shape) - len(first.shape)
        count = math.prod(series.shape[:leading]) if series.shape[leading:] == first.shape else 0
        if shares_directory:
            if count < declared:
                raise AdrtError("the file is truncated: pages of its stack are missing")
            self.count = count
        else:
            if leading < 1 or count != self.count:
                return
            order = [page.index if page is not None else -1 for page in series.pages]
            if sorted(order) != self._directories:
                return
            self._directories = order
        self.stack, self.stack_axes = series.shape[:leading], series.axes[:leading]
        self.flavour = series.kind if series.kind in ("imagej", "ome") else ""

    def _may_run_on(self) -> bool:
        """Whether more pages could follow the first one's pixels, as in a large ImageJ stack."""
        start = self.first.dataoffsets[0]
        is_plain = self.first.is_final and self.first.offset < start
        return is_plain and self._source.size > start + self.first.nbytes + 16


def page_type(page: TiffPage) -> np.dtype[Any]:
    if page.dtype is None or page.dtype.kind not in "buif":
        kind = page.dtype or f"{page.bitspersample}-bit, of sample format {int(page.sampleformat)}"
        raise AdrtError(f"its samples are {kind}; convert them to plain integers or floats")
    return page.dtype


def orientation(page: TiffPage) -> int:
    value = int(page.tags.valueof(274, 1))
    return value if 1 <= value <= 8 else 1


def _needs_libtiff_colour(page: TiffPage) -> bool:
    """Whether only libtiff turns this page into RGB."""
    if page.compression == COMPRESSION.JPEG:
        return page.shaped[0] == 3 and page.photometric in (PHOTOMETRIC.RGB, PHOTOMETRIC.YCBCR)
    return page.compression == COMPRESSION.OJPEG or page.photometric == PHOTOMETRIC.YCBCR


def _is_auxiliary(page: TiffPage) -> bool:
    return page.is_reduced or page.is_mask or page.photometric == PHOTOMETRIC.MASK
