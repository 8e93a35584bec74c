"""A page's pixels, and the small grey copy of them on which its skew is measured."""

import math
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from adrt_cli.analysis.colour import luma
from adrt_cli.arrays import Array, Size, peak_of, row_blocks
from adrt_cli.errors import AdrtError
from adrt_cli.pixel_types import value_range

# This is a letter page at about 190 dpi. More pixels add time and no accuracy.
_MAX_PIXELS = 3_500_000
_NOT_FINITE = "some of its pixels are NaN, infinite or beyond float32; replace them first"


class Blending(Enum):
    """How far a page's pixels may be interpolated when it is turned."""

    FREE = auto()
    OWN_COLOURS = auto()  # The result must fit the page's palette.
    NONE = auto()  # The mean of two values is meaningless, as it is for indices.


@dataclass(frozen=True)
class Page:
    """A page's pixels, with what is needed to interpret them."""

    pixels: Array  # (height, width, channels)
    colour: str = "gray"  # the colour model, as an `ImageSpec` names it
    bits: int | None = None  # how many of the type's bits are in use, by default all
    alpha: int | None = None  # which channel is alpha, unless that is premultiplied
    aspect: float = 1.0  # a pixel's height over its width, which in a fax is 2
    blending: Blending = Blending.FREE

    @property
    def size(self) -> Size:
        return self.pixels.shape[0], self.pixels.shape[1]


def grey_of(page: Page) -> Array:
    """Return the page's brightness, shrunk by `reduction` and stretched over all of uint8."""
    pixels, factor = page.pixels, reduction(page.size)
    is_float = pixels.dtype.kind == "f"
    # Every pixel is checked, even those not measured, because turning would spread a NaN.
    if is_float and not peak_of(pixels) <= float(np.finfo(np.float32).max):
        raise AdrtError(_NOT_FINITE)
    white = 1 if is_float else value_range(pixels.dtype, page.bits)[1]
    grey = np.empty([length // factor for length in page.size], np.float32)
    opacity = np.empty_like(grey)
    with np.errstate(over="ignore", invalid="ignore"):
        for rows in row_blocks(grey):
            block = reduced(pixels[rows.start * factor : rows.stop * factor], factor) / white
            grey[rows] = luma(block, page.colour)
            if page.alpha is not None:
                opacity[rows] = block[..., page.alpha]
        grey -= grey.min()
        if page.alpha is not None:
            # What is transparent counts as darker than all else, so that any ink stands out.
            grey += grey.max() or 1
            grey *= np.clip(opacity, 0, 1)
    if not math.isfinite(span := grey.max()):
        raise AdrtError(_NOT_FINITE)
    grey /= span or 1
    grey *= 255
    return grey.astype(np.uint8)


def reduction(size: Size, max_pixels: int = _MAX_PIXELS) -> int:
    """Return the least whole factor that shrinks an image to this many pixels."""
    return min(math.ceil(math.sqrt(math.prod(size) / max_pixels)), *size)


def reduced(image: Array, factor: int) -> Array:
    """Return the float32 mean of each square of `factor` pixels. Partial squares are left out."""
    height, width = (length - length % factor for length in image.shape[:2])
    rows = image[0:height:factor, :width].astype(np.float32)
    for first in range(1, factor):
        rows += image[first:height:factor, :width]
    # Channels go first, where they do not make NumPy's innermost loop a short one.
    planes = np.moveaxis(np.atleast_3d(rows), 2, 0)
    sums = planes[..., ::factor].copy()
    for first in range(1, factor):
        sums += planes[..., first::factor]
    sums /= factor**2
    return np.moveaxis(sums, 0, 2) if image.ndim == 3 else sums[0]


def quantile(values: Array, fraction: float = 0.5) -> Array:
    """Return the median, or another quantile, along the last axis.

    NumPy's own functions import its masked arrays, which takes longer than a sweep of the page.
    """
    place = int(fraction * values.shape[-1])
    return np.partition(values, place)[..., place]
