"""Missing pixels: NaN, the infinities, a declared no-data value, and what a mask leaves out."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from adrt_cli.arrays import Array
from adrt_cli.files.formats import FORMATS
from adrt_cli.files.images.model import Output
from adrt_cli.pixel_types import value_range

# Writers print the largest float32 to all sorts of precision, and all of them mean that value.
_NEARLY_LARGEST_FLOAT32 = (3.4028e38, 3.403e38)


def no_data_value(text: str | None, dtype: np.dtype[Any]) -> Array | None:
    """Return the declared value in the pixels' type, or None if no finite pixel can have it."""
    if text is None:
        return None
    # It is parsed as an integer if possible, because a float would round those of 64 bits.
    number = int(text) if text.lstrip("+-").isdecimal() else float(text)
    low, high = value_range(dtype)
    if dtype == np.float32 and high < abs(number) <= _NEARLY_LARGEST_FLOAT32[1]:
        number = math.copysign(high, number)
    if not low <= number <= high or (dtype.kind != "f" and number != int(number)):
        return None
    return np.array(number if dtype.kind == "f" else int(number), dtype)


def marked_samples(page: Array, no_data: Array | None) -> Array | None:
    """Return which samples of a page are marked as missing by their value, or None if none is."""
    marked = ~np.isfinite(page) if page.dtype.kind == "f" else None
    if no_data is not None:
        declared = _equal_to_no_data(page, no_data)
        marked = declared if marked is None else marked | declared
    return marked if marked is not None and marked.any() else None


def missing_samples(page: Array, no_data: Array | None, valid: Array | None) -> Array | None:
    """Return which samples are marked or lie outside the mask `valid`, or None if none does."""
    marked = marked_samples(page, no_data)
    if valid is None or valid.all():
        return marked
    masked = np.broadcast_to(~valid[..., np.newaxis], page.shape)
    return masked if marked is None else marked | masked


def count_pixels(samples: Array | None) -> int:
    """Return how many pixels have at least one missing sample."""
    return 0 if samples is None else int(np.count_nonzero(samples.any(axis=-1)))


def _equal_to_no_data(page: Array, no_data: Array) -> Array:
    equal: Array = page == no_data
    if page.dtype == np.float32 and abs(no_data) >= _NEARLY_LARGEST_FLOAT32[0]:
        equal |= page == math.copysign(np.finfo(np.float32).max, no_data)
    return equal


def fitted_to_format(output: Output, file_format: str) -> Output:
    """Return the output for a format, with a notice if that cannot mark its missing pixels."""
    target = FORMATS[file_format]
    if target.holds_mask:
        return output
    name = target.title
    if output.read_mask:
        output.notice(f"{name} cannot hold its validity mask, so no pixel is missing; TIFF can")
    spec, text = output.spec, output.metadata.no_data
    no_data = no_data_value(text, spec.pixel_type)
    # FITS can declare such a value, but only for integers.
    if no_data is None or ("no_data" in target.holds and spec.pixel_type.kind != "f"):
        return output
    is_level = spec.pixel_type.kind in "bu" and spec.bits <= 16
    keeps_value = is_level or target.holds_floats

    def unmarked(page: Array) -> Array:
        if not (declared := _equal_to_no_data(page, no_data)).any():
            return page
        fate = f"are an ordinary {text}" if keeps_value else "became 0"
        output.notice(f"{name} cannot hold a no-data value, so its missing pixels {fate}; TIFF can")
        # Scaling a vast value into the levels would leave none for the picture itself.
        return page if keeps_value else np.where(declared, np.zeros((), page.dtype), page)

    return replace(output, pages=map(unmarked, output.pages))
