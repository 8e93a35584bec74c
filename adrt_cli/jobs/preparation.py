"""Readying an image for the transform: holes set aside, colour dropped if asked, peaks known."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from adrt_cli.analysis.colour import luma
from adrt_cli.arrays import Array, peak_of
from adrt_cli.errors import AdrtError
from adrt_cli.files.images.metadata import Metadata
from adrt_cli.files.images.missing import (
    count_pixels,
    marked_samples,
    missing_samples,
    no_data_value,
)
from adrt_cli.files.images.model import Image, ImageSpec, check_page
from adrt_cli.files.sinograms.missing import Holes, MissingRecord, MissingSummary
from adrt_cli.operations.context import Context
from adrt_cli.pixel_types import value_range
from adrt_cli.shapes import line_length
from adrt_cli.transform.forward import float_step, is_narrow

# A plane is swamped if a sample of its pixels, the peak aside, has several values, all far below
# the peak and within a few of the steps that the peak leaves for floats.
_SAMPLE_SIDE, _FEW_VALUES, _FAR_BELOW, _FEW_STEPS = 64, 2, 2.0**-20, 256


@dataclass(frozen=True)
class Prepared:
    """An image as it is to come back, and what the transform needs to know of it."""

    image: Image
    holes: Callable[[int], Holes | None]  # of a page
    read: Callable[[int], Array]  # a page with 0 in its holes
    peak: float = 0.0  # no magnitude is larger
    faintest_peak: float = math.inf  # the least peak of any plane that is not blank
    record: MissingRecord | None = None
    summary: MissingSummary | None = None

    @property
    def spec(self) -> ImageSpec:
        return self.image.spec

    @property
    def metadata(self) -> Metadata:
        return self.image.metadata

    def missing(self, index: int) -> Array | None:
        """Which pixels of a page are missing, as (height, width), if any is."""
        holes = self.holes(index)
        return None if holes is None else np.asarray(holes.where.any(axis=-1))


def prepare(
    image: Image, gray: bool, fill: float | None, context: Context, section: int | None = None
) -> Prepared:
    """Decodes every page first if the values matter, so that no output is begun in vain."""
    context.notice_each(image.notices)
    if fill is not None:
        image = _filled(image, fill)
    if gray:
        image = _in_grey(image)
    prepared = _with_holes_aside(image)
    if is_narrow(image.spec.pixel_type) and not may_have_holes(image):
        low, high = value_range(image.spec.pixel_type)
        return replace(prepared, peak=max(high, -low))
    return _surveyed(prepared, section, context)


def may_have_holes(image: Image) -> bool:
    is_float = image.spec.pixel_type.kind == "f"
    return is_float or image.metadata.no_data is not None or image.read_mask is not None


def holes_of(image: Image, index: int, page: Array) -> Holes | None:
    valid = image.read_mask(index) if image.read_mask else None
    where = missing_samples(page, no_data_value(image.metadata.no_data, page.dtype), valid)
    return None if where is None else Holes(where, page[where], valid)


def _filled(image: Image, fill: float) -> Image:
    """With no missing pixels, and nothing that says that it may have some."""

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
    """A pixel that lacks any of its colours is missing, unless what stands for that is 0."""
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
    image = replace(image, read=lru_cache(1)(image.read))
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


def _surveyed(prepared: Prepared, section: int | None, context: Context) -> Prepared:
    spec = prepared.spec
    record = MissingRecord(spec, prepared.image.read_mask is not None)
    peaks, missing_pixels, swamping = [], 0, 0.0
    for index in range(spec.pages):
        context.progress(0)
        holes = prepared.holes(index)
        missing_pixels += count_pixels(holes and holes.where)
        # Where 0 marks them, the sums alone bring them back.
        record.append(holes if holes and (record.has_mask or holes.values.any()) else None)
        page = prepared.read(index)
        for channel in range(spec.channels):
            peaks.append(peak_of(page[..., channel]))
            if page.dtype.kind == "f" and _is_swamped(page[..., channel], peaks[-1], section):
                swamping = peaks[-1]
    if swamping:
        context.notice(
            f"beside a magnitude of {swamping:.3g}, its other pixels are rounded away; "
            "if that marks missing data, make it NaN, which comes back as it is or --fill replaces"
        )
    faintest = min(filter(None, peaks), default=math.inf)
    summary = record.finish(missing_pixels)
    return replace(
        prepared, peak=max(peaks), faintest_peak=faintest, record=record, summary=summary
    )


def _is_swamped(plane: Array, peak: float, section: int | None) -> bool:
    """Whether one vast value makes the float step too coarse for the picture around it."""
    down, across = (length // _SAMPLE_SIDE + 1 for length in plane.shape)
    sample = np.abs(plane[::down, ::across], dtype=np.float64)
    rest = sample[sample < peak]
    step = float_step(peak, line_length(plane.shape, section))
    is_faint = rest.size > 0 and rest.max() < min(_FEW_STEPS * step, _FAR_BELOW * peak)
    return is_faint and len(np.unique(rest)) > _FEW_VALUES


def one_page(page: int | None, spec: ImageSpec, context: Context) -> int:
    """The page for a command that works on just one."""
    if page is None and spec.pages > 1:
        context.notice(f"this is page 0 of {spec.pages}; --page picks another")
    check_page(page or 0, spec.pages)
    return page or 0
