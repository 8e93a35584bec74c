"""Readying an image for the transform: gaps filled, colour dropped if asked, peaks known."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from adrt_cli.analysis.colour import luma
from adrt_cli.errors import AdrtError
from adrt_cli.files.images.model import Image, ImageSpec, check_page
from adrt_cli.jobs.context import Context
from adrt_cli.transform.forward import float_step, is_narrow, peak_of
from adrt_cli.transform.pixel_types import value_range
from adrt_cli.transform.shapes import Array, padded_side


@dataclass(frozen=True)
class Prepared:
    spec: ImageSpec
    read: Callable[[int], Array]
    peak: float  # no magnitude is larger
    faintest_peak: float = math.inf  # the least peak of any plane that is not blank


def prepare(image: Image, gray: bool, fill: float | None, context: Context) -> Prepared:
    """Decodes every page first if the values matter, so that no output is begun in vain."""
    original = image.spec
    spec = replace(original, colour="gray", extras=()) if gray else original
    unusable = [0] * spec.pages

    @lru_cache(maxsize=int(spec.pages == 1))
    def read(index: int) -> Array:
        page = image.read(index)
        gaps = _gaps(image, index, page)
        if gaps is not None and gaps.any():
            unusable[index] = int(np.count_nonzero(gaps.any(axis=-1)))
            page = np.where(gaps, _fill_value(fill or 0, original), page)
        return luma(page, original.colour, original.bits)[..., np.newaxis] if gray else page

    if is_narrow(spec.pixel_type) and image.read_no_data is None:
        low, high = value_range(spec.pixel_type)
        return Prepared(spec, read, max(high, -low))
    peaks, swamping = [], 0.0
    for index in range(spec.pages):
        context.progress(0)
        for channel in np.moveaxis(read(index), -1, 0):
            peaks.append(peak_of(channel))
            if channel.dtype.kind == "f" and _is_swamped(channel, peaks[-1]):
                swamping = peaks[-1]
    if fill is None and (count := sum(unusable)):
        kinds = "NaN or infinite" if image.read_no_data is None else "no-data, NaN or infinite"
        pixels = "1 pixel is" if count == 1 else f"{count} pixels are"
        raise AdrtError(f"{pixels} {kinds}; --fill VALUE replaces them")
    if swamping:
        context.notice(
            f"beside a magnitude of {swamping:.3g}, its other pixels are rounded away; "
            "if that marks missing data, make it NaN and use --fill"
        )
    return Prepared(spec, read, max(peaks), min(filter(None, peaks), default=math.inf))


def _is_swamped(plane: Array, peak: float) -> bool:
    """Whether one vast value makes the float step too coarse for the picture around it."""
    sample = np.abs(plane[:: len(plane) // 64 + 1, :: plane.shape[1] // 64 + 1], dtype=np.float64)
    rest = sample[sample < peak]
    coarse = 256 * float_step(peak, padded_side(plane.shape))
    return rest.size > 0 and rest.max() < min(coarse, peak / 2**20) and len(set(rest.tolist())) > 2


def _gaps(image: Image, index: int, page: Array) -> Array | None:
    gaps = None if image.read_no_data is None else image.read_no_data(index)
    if gaps is not None and gaps.shape != page.shape:  # a palette index stands for all channels
        gaps = gaps[..., :1]
    if page.dtype.kind == "f":
        return ~np.isfinite(page) if gaps is None else gaps | ~np.isfinite(page)
    return gaps


def _fill_value(fill: float, spec: ImageSpec) -> Array:
    low, high = value_range(spec.pixel_type, spec.bits)
    if not low <= fill <= high or (spec.pixel_type.kind != "f" and fill != int(fill)):
        raise AdrtError(f"--fill {fill:g} is not a value that {spec.dtype} pixels can take")
    return np.array(fill, spec.pixel_type)


def one_page(page: int | None, spec: ImageSpec, context: Context) -> int:
    """The page for a command that works on just one."""
    if page is None and spec.pages > 1:
        context.notice(f"this is page 0 of {spec.pages}; --page picks another")
    check_page(page or 0, spec.pages)
    return page or 0
