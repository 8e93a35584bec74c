"""An image as a viewer shows it, for the commands that look at a picture.

Microscopes and maps store counts, and say apart from them how to show them: through a lookup table
(LUT) of colours, or with 0 as white. The transform keeps the counts. `lines` and `deskew` need to
know what is dark and what is bright.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from adrt_cli.analysis.colour import luma
from adrt_cli.arrays import Array
from adrt_cli.files.images.missing import missing_samples, no_data_value
from adrt_cli.files.images.model import Image, ImageSpec
from adrt_cli.pixel_types import value_range


def as_shown(image: Image) -> Image:
    """Return an image of one page with its LUT or its inverted display applied to the pixels.

    The image itself is returned if higher counts are shown brighter already, as with a plain green
    or blue LUT, so that measurements stay in its own units. Missing pixels stay missing.
    """
    spec, table = image.spec, _lookup_table(image)
    is_inverted = image.metadata.inverted and spec.colour == "gray"
    if table is not None:
        brightness = luma(table[np.newaxis])[0]
        if has_palette(image) and (brightness[1:] < brightness[:-1]).any():
            shown_spec = replace(spec, colour="rgb", lone_channel=False).with_type(np.uint8)
            return _converted(image, shown_spec, lambda page: _looked_up(page, table, spec.bits))
        # A LUT that is stretched over deeper counts says only which end of them is bright.
        is_inverted = is_inverted or brightness[-1] < brightness[0]
    if not is_inverted:
        return image
    # In a narrower float, 1 - x would round small values away.
    shown_spec = spec.with_type(np.float64) if spec.pixel_type.kind == "f" else spec
    return _converted(image, shown_spec, lambda page: _negative(page, image))


def has_palette(image: Image) -> bool:
    """Return whether each value has its own entry in a LUT, which makes the values indices."""
    table, spec = _lookup_table(image), image.spec
    return table is not None and spec.pixel_type.kind == "u" and len(table) >= 2**spec.bits


def _lookup_table(image: Image) -> Array | None:
    """Return the LUT of a grey page as rows of 8-bit RGB, if it has one."""
    metadata = image.metadata
    if image.spec.colour != "gray":
        return None
    if metadata.lut:
        table = np.frombuffer(metadata.lut, "<u2")
        # Some writers put 8-bit colours in TIFF's 16-bit entries.
        table = table >> 8 if table.max() > 255 else table
    elif metadata.imagej_luts and metadata.imagej_luts[0]:
        table = np.frombuffer(metadata.imagej_luts[0], np.uint8)
    else:
        return None
    return None if len(table) % 3 else table.reshape(3, -1).T.astype(np.uint8)


def _looked_up(page: Array, table: Array, bits: int) -> Array:
    extras = np.rint(page[..., 1:] * (255 / (2**bits - 1))).astype(np.uint8)
    return np.concatenate([table.take(page[..., 0], axis=0), extras], axis=-1)


def _negative(page: Array, image: Image) -> Array:
    """Return the page with its first channel inverted. Any others, such as alpha, are kept."""
    negative = page.astype(np.float64 if page.dtype.kind == "f" else page.dtype)
    grey = negative[..., 0]
    if page.dtype.kind == "f":
        grey[...] = 1 - grey
    elif page.dtype.kind == "u":
        white = image.metadata.maxval or value_range(page.dtype, image.spec.bits)[1]
        grey[...] = white - np.minimum(grey, white)
    else:
        np.invert(grey, out=grey)
    return negative


def _converted(image: Image, spec: ImageSpec, convert: Callable[[Array], Array]) -> Image:
    """Return the image with converted pixels, and without the metadata that described the old."""
    no_data = no_data_value(image.metadata.no_data, image.spec.pixel_type)

    def read_mask(index: int) -> Array:
        valid = image.read_mask(index) if image.read_mask else None
        missing = missing_samples(image.read(index), no_data, valid)
        return np.ones(spec.size, bool) if missing is None else np.asarray(~missing.any(axis=-1))

    metadata = replace(image.metadata, lut=None, inverted=None, imagej_luts=None, no_data=None)
    return replace(
        image,
        spec=spec,
        read=lambda index: convert(image.read(index)),
        metadata=metadata,
        # The no-data value is one of the old counts, so a mask takes its place.
        read_mask=image.read_mask if no_data is None else read_mask,
    )
