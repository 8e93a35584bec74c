"""Decoding through imageio's Pillow plugin, and looking up palettes."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

import imageio.v3 as iio
import numpy as np
import PIL.Image

from adrt_cli.arrays import Array, Size
from adrt_cli.errors import AdrtError
from adrt_cli.files.images.metadata import Metadata
from adrt_cli.files.images.metadata.palette import Palette
from adrt_cli.files.images.model import Image, ImageSpec
from adrt_cli.logs import silence

silence("PIL")
PIL.Image.MAX_IMAGE_PIXELS = None  # Our own limits on size and memory apply.

GREYS = np.arange(256, dtype=np.uint8).repeat(3).reshape(256, 3)
_MODES = {1: "L", 2: "LA", 3: "RGB", 4: "RGBA"}  # Pillow's, by the number of channels
# Pillow holds a pixel in at most four bytes, and three copies of it on the way to an array.
_BYTES_PER_COPY, _COPIES = 4, 3


def open_bytes(data: bytes, title: str) -> Any:
    """Return imageio's reader of a file in memory."""
    try:
        return iio.imopen(data, "r", plugin="pillow")
    except OSError as error:
        raise AdrtError(f"the file is damaged, or a kind of {title} that cannot be read") from error


def decode(reader: Any, mode: str, index: int = 0) -> Array:
    """Return a frame in one of Pillow's modes, with an axis of channels."""
    return np.atleast_3d(reader.read(index=index, mode=mode, writeable_output=False))


def direct_image(size: Size, channels: int, open_reader: Callable[[], Any]) -> Image:
    """Return an image whose file has 8-bit colours rather than indices."""
    return Image(
        ImageSpec.plain(size, np.uint8, channels),
        lambda index: decode(open_reader(), _MODES[channels], index),
        decoder_bytes=math.prod(size) * _COPIES * (_BYTES_PER_COPY if channels > 1 else 1),
    )


def indexed_image(size: Size, entries: Array, bits: int, indices: Callable[[], Array]) -> Image:
    """Return an image whose file has indices, which `indices` decodes as (height, width, 1).

    `entries` is the palette, in RGB or RGBA. If entry i is grey i throughout, the image is simply
    grey, and has no palette.
    """
    indices = cache(indices)
    is_grey = len(entries) > 2 and np.array_equal(entries[:, :3], GREYS[: len(entries)])
    # An index past the end of the palette is opaque. It is black, or its own grey in a grey image.
    table = np.full((256, entries.shape[1]), 255, np.uint8)
    table[:, :3] = GREYS if is_grey else 0
    table[: len(entries)] = entries
    if is_grey:
        table = table[:, 2:]  # This leaves one colour, and alpha if there is any.
    image = Image(
        ImageSpec.plain(size, np.uint8, table.shape[1]),
        lambda _: table[indices()[..., 0]],
        decoder_bytes=math.prod(size) * (_COPIES + 1),
    )
    if is_grey:
        return image
    metadata = Metadata(palette=Palette.of(entries, bits))
    return replace(image, metadata=metadata, read_indices=lambda _: indices()[..., 0])


def bilevel_image(size: Size, indices: Callable[[], Array]) -> Image:
    """Return the image whose index 0 is black, and whose index 1 is white."""
    spec = ImageSpec.plain(size, bool)
    return Image(spec, lambda _: indices() == 1, decoder_bytes=spec.page_bytes * _COPIES)


def is_black_and_white(entries: Array) -> bool:
    return np.array_equal(entries, GREYS[[0, -1]])
