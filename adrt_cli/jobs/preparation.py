"""Readying an image file for the transform: missing pixels set aside, and colour dropped if asked.

A hole is a missing sample: a NaN, an infinity, a no-data value, or one that a mask leaves out.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from adrt_cli.analysis.colour import luma
from adrt_cli.arrays import Array
from adrt_cli.errors import AdrtError
from adrt_cli.files.images.missing import marked_samples, missing_samples, no_data_value
from adrt_cli.files.images.model import Image, ImageSpec, check_page
from adrt_cli.files.sinograms.missing import Holes
from adrt_cli.operations.context import Context
from adrt_cli.pixel_types import value_range


class Prepared(NamedTuple):
    """An image whose pages can be summed."""

    original: Image  # the image as it is to come back, with its holes
    holes: Callable[[int], Holes | None]  # returns a page's holes, if it has any
    read: Callable[[int], Array]  # returns a page with 0 in its holes

    @property
    def spec(self) -> ImageSpec:
        return self.original.spec

    def missing(self, index: int) -> Array | None:
        """Return a (height, width) mask of a page's missing pixels, or None if it has none."""
        holes = self.holes(index)
        return None if holes is None else np.asarray(holes.where.any(axis=-1))


def prepare(image: Image, gray: bool, fill: float | None, context: Context) -> Prepared:
    """Apply --fill and --gray, and pass on the reader's notices. No page is decoded yet."""
    context.notice_each(image.notices)
    if fill is not None:
        image = filled(image, fill)
    if gray:
        image = _in_grey(image)
    return _with_holes_aside(image)


def may_have_holes(image: Image) -> bool:
    is_float = image.spec.pixel_type.kind == "f"
    return is_float or image.metadata.no_data is not None or image.read_mask is not None


def holes_of(image: Image, index: int, page: Array) -> Holes | None:
    """Return the holes in the page that was read from `index`, or None if it has none."""
    valid = image.read_mask(index) if image.read_mask else None
    where = missing_samples(page, no_data_value(image.metadata.no_data, page.dtype), valid)
    return None if where is None else Holes(where, page[where], valid)


def filled(image: Image, fill: float) -> Image:
    """Return the image with `fill` in its holes, and with no mask or no-data value."""

    def read(index: int) -> Array:
        page = image.read(index)
        holes = holes_of(image, index, page)
        return page if holes is None else np.where(holes.where, _pixel_of(fill, image.spec), page)

    return replace(image, read=read, read_mask=None, metadata=replace(image.metadata, no_data=None))


def _pixel_of(fill: float, spec: ImageSpec) -> Array:
    low, high = value_range(spec.pixel_type, spec.bits)
    if not low <= fill <= high or (spec.pixel_type.kind != "f" and fill != int(fill)):
        raise AdrtError(f"--fill {fill:g} is not a value that {spec.dtype} pixels can take")
    return np.array(fill, spec.pixel_type)


def _in_grey(image: Image) -> Image:
    """Return the image's luma.

    A pixel that lacks any of its colours is missing, and holds the mark of the first one that it
    lacks. A no-data value of 0 is the exception, because pure colours have channels of 0.
    """
    spec, metadata = image.spec, image.metadata
    no_data = no_data_value(metadata.no_data, spec.pixel_type)

    def read(index: int) -> Array:
        colours = image.read(index)[..., : spec.channels - len(spec.extras)]
        marked = None if spec.colour == "gray" else marked_samples(colours, no_data or None)
        if marked is None:
            return luma(colours, spec.colour, spec.bits)[..., np.newaxis]
        grey = luma(np.where(marked, 0, colours), spec.colour, spec.bits)[..., np.newaxis]
        first_mark = np.take_along_axis(colours, marked.argmax(axis=-1, keepdims=True), axis=-1)
        return np.where(marked.any(axis=-1, keepdims=True), first_mark, grey)

    if spec.colour != "gray":
        metadata = metadata.without_colour()
    return replace(image, spec=spec.in_grey(), read=read, metadata=metadata)


def _with_holes_aside(image: Image) -> Prepared:
    image = image.keeping_last_page()
    if not may_have_holes(image):
        return Prepared(image, lambda index: None, image.read)

    @lru_cache(1)
    def holes(index: int) -> Holes | None:
        return holes_of(image, index, image.read(index))

    @lru_cache(1)
    def read(index: int) -> Array:
        page, found = image.read(index), holes(index)
        return page if found is None else np.where(found.where, np.zeros((), page.dtype), page)

    return Prepared(image, holes, read)


def one_page(page: int | None, spec: ImageSpec, context: Context) -> int:
    """Return the page for a command that works on just one, with a notice if there are more."""
    if page is None and spec.pages > 1:
        context.notice(f"this is page 0 of {spec.pages}; --page picks another")
    check_page(page or 0, spec.pages)
    return page or 0
