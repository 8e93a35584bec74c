"""Opening a sinogram file, to be read a plane at a time."""

import json
import math
import os
from collections.abc import Iterable
from typing import Any, BinaryIO, Protocol

import numpy as np

from adrt_cli.errors import AdrtError
from adrt_cli.files.errors import decoding
from adrt_cli.files.formats import CLASSIC_TIFF_LIMIT, SINOGRAM_FORMATS
from adrt_cli.files.sinograms import remainder
from adrt_cli.files.sinograms.header import Header, parse_header
from adrt_cli.files.streams.inputs import Source
from adrt_cli.files.streams.npy_records import begin_record, write_values
from adrt_cli.files.streams.outputs import claim_space
from adrt_cli.transform.exact import as_sums
from adrt_cli.transform.pixel_types import value_range
from adrt_cli.transform.shapes import Array, is_sinogram_shape, padded_side, row_blocks


class _Container(Protocol):
    shape: tuple[int, ...]
    dtype: np.dtype[np.generic]

    def description(self) -> str: ...
    def read_plane(self, index: int, out: Array | None) -> Array: ...


class SinogramFile:
    """A TIFF or .npy file that may hold a sinogram."""

    def __init__(self, source: Source) -> None:
        if source.format not in SINOGRAM_FORMATS:
            raise _not_a_sinogram(f"it is a {source.format.upper()} image")
        self._name = source.name
        self._container: _Container
        with decoding(source.name):
            if source.format == "npy":
                from adrt_cli.files.images.npy import NpyFile

                self._container = NpyFile(source)
            else:
                self._container = _TiffPlanes(source)
        self.shape, self.dtype = self._container.shape, self._container.dtype
        self._last_index: int | None = None
        self._last: Array | None = None

    def header(self) -> Header | None:
        with decoding(self._name):
            return parse_header(self._container.description())

    def looks_like_sinogram(self) -> bool:
        """Going by its shape and type alone, which an image may share by chance."""
        return is_sinogram_shape(self.shape) and self.dtype.itemsize >= 4

    def check_is_sinogram(self) -> None:
        if not is_sinogram_shape(self.shape):
            raise _not_a_sinogram(f"its shape {self.shape} does not end in (2N - 1, N)")
        padded_side((self.shape[-1], self.shape[-1]))

    def adopt(self, header: Header, whose: str = "its") -> None:
        """Take the header's view of the planes, after checking that there are just so many."""
        expected = header.shape
        if expected[-2:] != self.shape[-2:] or math.prod(expected) != math.prod(self.shape):
            is_one_of_four = 4 * math.prod(self.shape) == math.prod(expected)
            raise AdrtError(
                f"{whose} header describes shape {expected}, but it holds {self.shape}"
                + "; for one quadrant of the four, give --like and --quadrant" * is_one_of_four
            )
        self.shape = expected

    def use_remainder(self) -> bool:
        """Add the remainder to every plane from now on. False if the file has lost it."""
        with decoding(self._name):
            return isinstance(self._container, _TiffPlanes) and self._container.use_remainder()

    def plane(self, index: int) -> Array:
        """A plane by its flat index. The next one may reuse its memory."""
        if self._last is None or index != self._last_index:
            with decoding(self._name):
                self._last = as_sums(self._container.read_plane(index, self._last))
            self._last_index = index
        return self._last


def header_of(source: Source) -> Header | None:
    """The header, if the file is one that adrt wrote a sinogram to."""
    return SinogramFile(source).header() if source.format in SINOGRAM_FORMATS else None


class _TiffPlanes:
    def __init__(self, source: Source) -> None:
        from adrt_cli.files.images.tiff.pages import TiffPages, page_type

        self._pages = TiffPages(source)
        self._page_shape = self._pages.first.shape
        self.shape = self._pages.stack + self._page_shape
        self.dtype: np.dtype[np.generic] = page_type(self._pages.first)
        self._has_remainder = False
        self._block: tuple[int, Array] | None = None

    def description(self) -> str:
        return self._pages.description()

    def use_remainder(self) -> bool:
        self._has_remainder = self.dtype == np.float32 and self._pages.sub_page(0) is not None
        return self._has_remainder

    def read_plane(self, index: int, out: Array | None) -> Array:
        page, within = divmod(index, math.prod(self._page_shape[:-2]))
        tags = self._pages.page(page)
        if (tags.shape, tags.dtype) != (self._page_shape, self.dtype):
            raise AdrtError(f"page {page} differs in size or type from page 0")
        if len(self._page_shape) > 2:  # tifffile saves (3 or 4, H, W) as a single colour page
            if self._block is None or self._block[0] != page:
                self._block = page, self._pages.samples(page).reshape(-1, *self.shape[-2:])
            return np.asarray(self._block[1][within])
        plane = self._pages.samples(page, out)
        if not self._has_remainder:
            return plane
        below = self._pages.sub_page(page)
        if below is None or below.shape != plane.shape or np.dtype(below.dtype).kind != "i":
            raise AdrtError(f"the remainder of page {page} is damaged")
        return remainder.join(plane, self._pages.decode(below))


def _not_a_sinogram(reason: str) -> AdrtError:
    return AdrtError(f"not a sinogram: {reason}; `adrt forward` and `adrt full` make sinograms")


def write_sinogram(
    file: BinaryIO,
    file_format: str,
    header: Header,
    planes: Iterable[Array],
    dtype: np.dtype[Any],
    remainder_type: np.dtype[Any] | None = None,
) -> bool:
    """Store the planes as `dtype`, and say whether that kept every sum. A TIFF must seek."""
    lossless = True
    if file_format == "npy":
        claim_space(file, math.prod(header.shape) * dtype.itemsize)
        begin_record(file, header.shape, dtype)
        for plane in planes:
            lossless &= _write_plane(file, plane, dtype)
        text = np.array(header.to_json())
        begin_record(file, (), text.dtype)
        write_values(file, text)
        return lossless
    places = _lay_out_tiff(file, header, dtype, remainder_type)
    for plane, offsets in zip(planes, places, strict=True):
        file.seek(offsets[0])
        kept = _write_plane(file, plane, dtype)
        if remainder_type is None:
            lossless &= kept
            continue
        file.seek(offsets[1])
        for rows in row_blocks(plane):
            counts = remainder.split(plane[rows], plane[rows].astype(dtype))
            write_values(file, counts.astype(remainder_type, copy=False))
    return lossless


def _write_plane(file: BinaryIO, plane: Array, dtype: np.dtype[Any]) -> bool:
    if plane.dtype == dtype:
        write_values(file, plane)
        return True
    lossless, (low, high) = True, value_range(dtype)
    for rows in row_blocks(plane):
        sums = plane[rows]
        if float(sums.min()) < low or float(sums.max()) > high:
            raise AdrtError(f"its line sums overflow {dtype}; use --dtype float64")
        stored = (np.rint(sums) if dtype.kind == "i" else sums).astype(dtype)
        lossless = lossless and np.array_equal(stored, sums)
        write_values(file, stored)
    return lossless


def _lay_out_tiff(
    file: BinaryIO, header: Header, dtype: np.dtype[Any], remainder_type: np.dtype[Any] | None
) -> list[list[int]]:
    """Write every tag and leave gaps for the data. Returns each page's gaps."""
    import tifffile

    layers = [(dtype, header.to_json())]
    if remainder_type is not None:
        # Without a shape of its own, tifffile would drop the main one too.
        layers.append((remainder_type, json.dumps({"shape": header.shape})))
    pages, shape = math.prod(header.shape[:-2]), header.shape[-2:]
    size = pages * sum(math.prod(shape) * layer.itemsize + 512 for layer, _ in layers)
    with tifffile.TiffWriter(file, bigtiff=size > CLASSIC_TIFF_LIMIT, ome=False) as tiff:

        def gap(page: int, level: int) -> int:
            place = tiff.write(
                shape=shape,
                dtype=layers[level][0],
                photometric="minisblack",
                description=None if page else layers[level][1],
                subifds=1 if level + 1 < len(layers) else None,
                metadata=None,
                software="adrt",
                returnoffset=True,
            )
            assert place is not None  # uncompressed data always has one
            return place[0]

        places = [[gap(page, level) for level in range(len(layers))] for page in range(pages)]
    claim_space(file, file.seek(0, os.SEEK_END))
    return places
