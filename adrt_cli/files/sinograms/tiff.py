"""A sinogram as TIFF: a page for each plane, with any remainder as that page's SubIFD."""

import json
import math
import os
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any, BinaryIO

import numpy as np
from tifffile import COMPRESSION, TiffPage

from adrt_cli.arrays import Array
from adrt_cli.errors import AdrtError
from adrt_cli.files.images.tiff.decoding.samples import page_type, plain_start
from adrt_cli.files.images.tiff.directories import SOFTWARE, open_tiff, open_writer
from adrt_cli.files.images.tiff.stack import Stack
from adrt_cli.files.sinograms import remainder
from adrt_cli.files.sinograms.storing import Sums
from adrt_cli.files.streams.inputs import Source, spool
from adrt_cli.files.streams.outputs import claim_space

# The records come straight after the TIFF's own header, which has this many bytes.
_CLASSIC_HEADER, _BIG_HEADER = 8, 16


def description(source: Source) -> str:
    return open_tiff(source).pages.first.description


def records_start(source: Source) -> int | None:
    """Return the offset at which the records would be."""
    return _BIG_HEADER if open_tiff(source).is_bigtiff else _CLASSIC_HEADER


def open_planes(source: Source, threads: int) -> "_Planes":
    return _Planes(source, threads)


class _Planes:
    def __init__(self, source: Source, threads: int) -> None:
        self._stack = Stack(source, threads)
        self._page_shape = self._stack.first.shape
        self.shape = self._stack.shape + self._page_shape
        self.dtype: np.dtype[np.generic] = page_type(self._stack.first)
        self.is_compressed = self._stack.first.compression != COMPRESSION.NONE
        self._first_remainder: TiffPage | None = None
        self._whole_page = lru_cache(1)(self._stack.read)

    def use_remainder(self) -> bool:
        if self.dtype == np.float32 and self._stack.first.subifds:
            self._first_remainder = self._remainder_tags(0)
        return self._first_remainder is not None

    def check_whole(self) -> None:
        stack, last = self._stack, len(self._stack.pages) - 1
        stack.directories.check_end()
        stack.samples.check_segments(stack.directories.at(stack.pages[last].directory))
        if self._first_remainder:
            stack.samples.check_segments(self._remainder_tags(last))

    def plain_start(self, index: int) -> int:
        if self._first_remainder is not None or len(self._page_shape) > 2:
            return 0
        tags = self._stack.tags(index)
        is_as_expected = (tags.shape, tags.dtype) == (self._page_shape, self.dtype)
        is_native = self.dtype.newbyteorder(tags.parent.byteorder).isnative
        return self._stack.pages[index].start if is_as_expected and is_native else 0

    def read_into(self, block: Array, first: int) -> Array:
        """Fill the block and return it. With a remainder, return a new float64 array instead."""
        for index, plane in enumerate(block, first):
            self._read_plane(index, plane)
        if self._first_remainder is None:
            return block
        counts = np.empty(block.shape, page_type(self._first_remainder))
        for page, plane in enumerate(counts, first):
            self._read_remainder(page, self._first_remainder, plane)
        columns = block.shape[-1]
        joined = remainder.join(block.reshape(-1, columns), counts.reshape(-1, columns))
        return joined.reshape(block.shape)

    def _read_plane(self, index: int, plane: Array) -> None:
        page, within = divmod(index, math.prod(self._page_shape[:-2]))
        tags = self._stack.tags(page)
        if (tags.shape, tags.dtype) != (self._page_shape, self.dtype):
            raise AdrtError(f"page {page} differs in size or type from page 0")
        if len(self._page_shape) > 2:  # tifffile saves (3 or 4, H, W) as a single colour page
            plane[...] = self._whole_page(page).reshape(-1, *plane.shape)[within]
        else:
            self._stack.read(page, plane)

    def _read_remainder(self, page: int, first: TiffPage, plane: Array) -> None:
        if start := self._remainder_run:
            self._stack.samples.read_plain(first, start + page * first.nbytes, plane)
            return
        tags = self._remainder_tags(page)
        if tags.dtype != plane.dtype:
            raise AdrtError(f"the remainder of page {page} is damaged")
        self._stack.samples.read(tags, plane)

    @cached_property
    def _remainder_run(self) -> int:
        """The offset of the remainders if they lie end to end, or else 0.

        Knowing it spares us parsing the directory of each.
        """
        first, last = self._remainder_tags(0), len(self._stack.pages) - 1
        start = plain_start(first)
        for page in {min(1, last), last}:
            if plain_start(self._remainder_tags(page)) != start + page * first.nbytes:
                return 0
        return start

    def _remainder_tags(self, page: int) -> TiffPage:
        directories = self._stack.directories
        offsets = directories.at(self._stack.pages[page].directory).subifds
        tags = directories.at(offsets[0]) if offsets else None
        if tags is None or tags.shape != self._page_shape or page_type(tags).kind != "i":
            raise AdrtError(f"the remainder of page {page} is damaged")
        return tags


def write(file: BinaryIO, sums: Sums) -> None:
    """Write the sinogram to a file that can seek."""
    header, pages = sums.header, math.prod(sums.header.shape[:-2])
    common: dict[str, Any] = {
        "shape": (pages, *header.plane_shape),
        "photometric": "minisblack",
        "software": SOFTWARE,
        "metadata": None,
    }
    layers: list[dict[str, Any]] = [common | {"dtype": sums.dtype, "description": header.to_json()}]
    if sums.remainder_type is not None:
        layers[0]["subifds"] = 1
        # Without a shape of its own, tifffile would drop the main one too.
        shape_text = json.dumps({"shape": header.shape})
        layers.append(common | {"dtype": sums.remainder_type, "description": shape_text})
    size = math.prod(header.shape) * sum(layer["dtype"].itemsize for layer in layers)
    size += sums.record_bytes
    with open_writer(file, pages * len(layers), size, sums.compress) as tiff:
        sums.write_records(file)
        if sums.compress:
            _write_compressed(tiff, layers, sums)
            return
        # Write only the directories for now, leaving a gap for each layer's values.
        gaps = [tiff.write(**layer, returnoffset=True)[0] for layer in layers]
    claim_space(file, file.seek(0, os.SEEK_END))
    _fill_gaps(file, gaps, sums)


def _fill_gaps(file: BinaryIO, gaps: list[int], sums: Sums) -> None:
    for block in sums.blocks:
        file.seek(gaps[0])
        sums.write_block(file, block)
        gaps[0] = file.tell()
        if sums.remainder_type is not None:
            file.seek(gaps[1])
            sums.write_remainder(file, block, sums.remainder_type)
            gaps[1] = file.tell()


def _write_compressed(tiff: Any, layers: list[dict[str, Any]], sums: Sums) -> None:
    from adrt_cli.files.images.tiff import strips

    shape, count_type = sums.header.plane_shape, sums.remainder_type
    codec = strips.zstandard(shape, sums.dtype)
    for_sums = replace(codec, encode=lambda strip: codec.encode(sums.stored(strip)))
    # Each of these is a plane or a band of one, and so starts with a new strip.
    planes = (plane for block in sums.blocks for plane in block.reshape(-1, *block.shape[-2:]))
    if count_type is None:
        tiff.write(for_sums.strips(planes, sums.threads), **for_sums.options, **layers[0])
        return
    plain = strips.zstandard(shape, count_type, predicts=False)  # remainders are like noise
    for_counts = replace(
        plain, encode=lambda strip: plain.encode(remainder.split(strip, count_type))
    )
    lengths: list[int] = []
    with spool() as waiting:  # tifffile takes the SubIFDs only after all the pages

        def setting_remainders_aside() -> Iterator[Array]:
            for plane in planes:
                lengths.extend(map(waiting.write, for_counts.strips([plane], sums.threads)))
                yield plane

        encoded = for_sums.strips(setting_remainders_aside(), sums.threads)
        tiff.write(encoded, **for_sums.options, **layers[0])
        waiting.seek(0)
        tiff.write(map(waiting.read, lengths), **for_counts.options, **layers[1])
