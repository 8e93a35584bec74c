"""PNG, through libpng: Pillow would cut 16-bit colour to 8 bits and drop transparency."""

import io
import struct
from dataclasses import replace
from typing import BinaryIO

import imagecodecs
import numpy as np

from adrt_cli.arrays import Array
from adrt_cli.files.images import levels
from adrt_cli.files.images.model import Image, ImageSpec, Output, SizeCheck
from adrt_cli.files.images.png import chunks
from adrt_cli.files.streams.inputs import Source
from adrt_cli.logs import silence

silence("imagecodecs")

_CHANNELS = {0: 1, 2: 3, 3: 3, 4: 2, 6: 4}  # by colour type, with palettes expanded
_INDEXED, _PALETTE_ENTRIES = 3, 256  # the colour type that has a palette, and its most
_HAS_ALPHA = 4  # a bit of the colour type
_LIBPNG_LONGEST_SIDE = 1_000_000  # past this, libspng takes over


def open_image(source: Source, check_size: SizeCheck) -> Image:
    data = source.read_all()
    width, height, depth, colour_type = struct.unpack_from(">IIBB", data, 16)
    check_size((height, width))
    every = list(chunks.chunks_of(data))
    named = {chunk.name: chunk for chunk in every}
    channels = _CHANNELS[colour_type]
    if b"tRNS" in named and not colour_type & _HAS_ALPHA:
        channels += 1
    dtype = np.dtype("u2" if depth == 16 else "?" if depth == channels == 1 else "u1")
    notices: list[str] = []
    image = Image(
        ImageSpec.plain((height, width), dtype, channels),
        lambda _: decode(data).astype(dtype, copy=False),
        chunks.read_metadata(named, notices.append),
        compression="palette" if colour_type == _INDEXED else "lossless",
    )
    if b"acTL" in named and b"fcTL" in named:
        from adrt_cli.files.images.animations import apng

        image = apng.animated(image, every, decode)
    orientation = 1
    if b"eXIf" in named:
        from adrt_cli.files.images.pillow import exif_orientation

        orientation = exif_orientation(bytes(named[b"eXIf"].body))
    return replace(image, notices=tuple(notices)).oriented(orientation)


def decode(data: bytes) -> Array:
    is_long = max(struct.unpack_from(">II", data, 16)) > _LIBPNG_LONGEST_SIDE
    if is_long and data[24] < 8:  # its depth: libspng would not scale the values to 8 bits
        from adrt_cli.files.images.pillow import decode_narrow_png

        return decode_narrow_png(data)
    return np.atleast_3d((imagecodecs.spng_decode if is_long else imagecodecs.png_decode)(data))


def unsupported_feature(spec: ImageSpec) -> str | None:
    return f"a stack of {spec.pages} pages" if spec.pages > 1 else levels.unsupported_colour(spec)


def write_image(file: BinaryIO, output: Output) -> None:
    (page,) = output.pages
    spec, metadata = output.spec, output.metadata
    encoded: bytes | bytearray
    if page.dtype == bool and spec.channels == 1:
        import imageio.v3 as iio  # libpng, as imagecodecs wraps it, writes no 1-bit files

        encoded = iio.imwrite("<bytes>", page[..., 0], extension=".png", plugin="pillow")
    elif output.compression == "palette" and (indexed := _encode_indexed(page)):
        encoded = indexed
    else:
        encoded = _encode(levels.Levels(spec, "PNG", output.notice)(page))
    if metadata.maxval:
        output.notice(f"its counts of up to {metadata.maxval} went unscaled into the PNG")
    levels.mention_display(output, "PNG")
    file.write(encoded[: chunks.HEADER_END])
    file.write(chunks.metadata_chunks(metadata, output.notice))
    file.write(memoryview(encoded)[chunks.HEADER_END :])


def _encode_indexed(page: Array) -> bytes | None:
    """A page of 8-bit RGB with a palette, if it has few enough colours."""
    import PIL.Image

    if page.shape[2] != 3 or page.dtype != np.uint8:
        return None
    if (counts := PIL.Image.fromarray(page).getcolors(_PALETTE_ENTRIES)) is None:
        return None
    colours = np.array([colour for _, colour in counts], np.uint8)
    # Pillow's own mapping to a palette would take colours that are close for the same.
    indices = np.zeros((256, 256, 256), np.uint8)
    indices[tuple(colours.T)] = np.arange(len(colours))
    picture = PIL.Image.fromarray(indices[page[..., 0], page[..., 1], page[..., 2]])
    picture.putpalette(colours.tobytes())
    file = io.BytesIO()
    picture.save(file, "PNG")
    return file.getvalue()


def _encode(page: Array) -> bytes | bytearray:
    pixels = np.ascontiguousarray(page[..., 0] if page.shape[2] == 1 else page)
    if max(pixels.shape) > _LIBPNG_LONGEST_SIDE:
        return imagecodecs.spng_encode(pixels, level=1)
    # Several times faster than the defaults, and about as small on photographs.
    png = imagecodecs.PNG
    return imagecodecs.png_encode(pixels, level=1, strategy=png.STRATEGY.RLE, filter=png.FILTER.UP)
