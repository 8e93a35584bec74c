"""PNG's pixels, through libpng. Pillow would cut 16-bit colour to 8 bits and drop transparency."""

import io
import struct
from dataclasses import replace
from typing import BinaryIO

import imagecodecs
import numpy as np

from adrt_cli.arrays import Array
from adrt_cli.errors import AdrtError
from adrt_cli.files.formats import ReadOptions
from adrt_cli.files.images import levels
from adrt_cli.files.images.metadata.palette import Palette
from adrt_cli.files.images.model import Image, ImageSpec, Output
from adrt_cli.files.images.png import ancillary
from adrt_cli.files.images.png.chunks import SIGNATURE, Chunk, chunks_of, framed
from adrt_cli.files.streams.inputs import Source
from adrt_cli.logs import silence

silence("imagecodecs")

_GREY, _INDEXED = 0, 3  # colour types
_HAS_ALPHA = 4  # a bit of the colour type
_CHANNELS = {0: 1, 2: 3, 3: 3, 4: 2, 6: 4}  # by colour type, with palettes expanded
_LIBPNG_LONGEST_SIDE = 1_000_000  # libspng decodes and encodes longer images.
_HEADER = struct.Struct(">IIBB")  # width, height, depth and colour type
_HEADER_START, _HEADER_END = 16, 33  # where these begin in the file, and where their chunk ends


def open_image(source: Source, options: ReadOptions) -> Image:
    source.file.seek(0)
    head = source.file.read(_HEADER_END)
    _check_first_chunk(head[_HEADER_START - 4 : _HEADER_START])
    width, height, depth, colour_type = _HEADER.unpack_from(head, _HEADER_START)
    options.check_size((height, width))
    data = source.read_all()
    chunks = list(chunks_of(data))
    named = {chunk.name: chunk for chunk in chunks}
    channels = _CHANNELS[colour_type]
    if b"tRNS" in named and not colour_type & _HAS_ALPHA:
        channels += 1
    is_bilevel = (depth, channels) == (1, 1)
    dtype = np.dtype(bool if is_bilevel else np.uint16 if depth == 16 else np.uint8)
    notices: list[str] = []
    metadata = ancillary.read_metadata(chunks, notices.append)
    image = Image(
        ImageSpec.plain((height, width), dtype, channels),
        lambda _: decode(data).astype(dtype, copy=False),
        metadata,
        compression="lossless",
        notices=tuple(notices),
        decoder_bytes=len(data),
    )
    if colour_type == _INDEXED:
        image = replace(
            image,
            metadata=replace(metadata, palette=_palette(named, depth)),
            read_indices=lambda _: _decode_indices(chunks),
        )
    if b"acTL" in named and b"fcTL" in named:
        from adrt_cli.files.images.animations import apng

        image = apng.animated(image, chunks, decode)
    return image.oriented(metadata.exif_orientation)


def _check_first_chunk(name: bytes) -> None:
    if name == b"CgBI":
        raise AdrtError(
            "Apple's CgBI files, from iOS apps, are not standard PNG and cannot be read; "
            "convert it first, as `xcrun pngcrush -revert-iphone-optimizations` does"
        )
    if name != b"IHDR":
        raise AdrtError("the file is truncated or damaged: it does not begin with its header")


def _palette(named: dict[bytes, Chunk], depth: int) -> Palette:
    if b"PLTE" not in named or not named[b"PLTE"].body:
        raise AdrtError("the file is damaged: its palette is missing")
    entries = np.frombuffer(named[b"PLTE"].body, np.uint8).reshape(-1, 3)[: 2**depth]
    if b"tRNS" in named:
        alpha = bytes(named[b"tRNS"].body).ljust(len(entries), b"\xff")
        entries = np.column_stack([entries, np.frombuffer(alpha, np.uint8, len(entries))])
    return Palette.of(entries, depth)


def decode(data: bytes) -> Array:
    """Return a PNG's pixels as (height, width, channels), in 8 or 16 bits."""
    width, height, depth, _ = _HEADER.unpack_from(data, _HEADER_START)
    if max(width, height) <= _LIBPNG_LONGEST_SIDE:
        return np.atleast_3d(imagecodecs.png_decode(data))
    if depth >= 8:
        return np.atleast_3d(imagecodecs.spng_decode(data))
    from PIL.PngImagePlugin import PngImageFile  # libspng would not scale the values to 8 bits.

    picture = PngImageFile(io.BytesIO(data))
    mode = "RGB" if picture.mode == "P" else "L"
    pixels = np.asarray(picture.convert(f"{mode}A" if "transparency" in picture.info else mode))
    return np.atleast_3d(pixels)


def _decode_indices(chunks: list[Chunk]) -> Array:
    """Decode the pixels as if they were grey, since the libraries always apply a palette."""
    header = bytes(chunks[0].body)
    width, height, depth, _ = _HEADER.unpack_from(header)
    as_grey = framed(b"IHDR", _HEADER.pack(width, height, depth, _GREY) + header[_HEADER.size :])
    rest = [chunk.whole for chunk in chunks if chunk.name in (b"IDAT", b"IEND")]
    greys = decode(b"".join([SIGNATURE, as_grey, *rest]))[..., 0]
    # The decoder has stretched the values to fill a byte.
    return greys // np.uint8(255 // (2**depth - 1))


def unsupported_feature(spec: ImageSpec) -> str | None:
    return f"a stack of {spec.pages} pages" if spec.pages > 1 else levels.unsupported_colour(spec)


def write_image(file: BinaryIO, output: Output) -> None:
    (page,) = output.pages
    spec, metadata = output.spec, output.metadata
    palette_chunks = b""
    if indexed := _as_indices(output, page):
        palette, indices = indexed
        depth = palette.bits if palette.bits in (1, 2, 4) else 8
        encoded = _encode_packed(indices.astype(np.uint8, copy=False), depth, _INDEXED)
        palette_chunks = _palette_chunks(palette)
        spec, metadata = replace(spec, colour="rgb"), replace(metadata, lut=None)
    elif page.dtype == bool and spec.channels == 1:
        encoded = _encode_packed(page[..., 0].astype(np.uint8), 1, _GREY)
    else:
        encoded = _encode(levels.Levels(spec, "PNG", output.notice)(page))
    if metadata.maxval:  # This says more than a place in the notice of losses would.
        output.notice(f"its counts of up to {metadata.maxval} went unscaled into the PNG")
    metadata_chunks, unfit = ancillary.metadata_chunks(metadata, spec)
    if metadata.palette and not _can_hold(metadata.palette, output.spec):
        unfit.append("palette")
    replace(output, metadata=replace(metadata, maxval=None)).name_losses("png", unfit)
    file.write(encoded[:_HEADER_END])
    file.write(metadata_chunks + palette_chunks)
    file.write(memoryview(encoded)[_HEADER_END:])


def _as_indices(output: Output, page: Array) -> tuple[Palette, Array] | None:
    """Return a palette and the page's indices into it, if the page is to be written with one."""
    spec, metadata = output.spec, output.metadata
    if metadata.lut and (spec.dtype, spec.channels) == ("uint8", 1):
        # Counts that are shown through a LUT are indices already.
        lut = Palette(metadata.lut, b"", 8)
        is_usable = lut.fits_png and page.max() < len(lut.entries())
        return (lut, page[..., 0]) if is_usable else None
    if not (palette := metadata.palette) or not _can_hold(palette, spec):
        return None
    indices = output.palette_indices(0, page)
    return None if indices is None else (palette, indices)


def _can_hold(palette: Palette, spec: ImageSpec) -> bool:
    channels = 4 if palette.alpha else 3
    return palette.fits_png and (spec.dtype, spec.channels) == ("uint8", channels)


def _palette_chunks(palette: Palette) -> bytes:
    colours = framed(b"PLTE", palette.entries()[:, :3].tobytes())
    if not palette.alpha:
        return colours
    # The entries after the last one listed are opaque.
    return colours + framed(b"tRNS", palette.alpha.rstrip(b"\xff") or b"\xff")


def _encode(page: Array, is_thorough: bool = False) -> bytes | bytearray:
    pixels = np.ascontiguousarray(page[..., 0] if page.shape[2] == 1 else page)
    if max(pixels.shape) > _LIBPNG_LONGEST_SIDE:
        return imagecodecs.spng_encode(pixels, level=1)
    png = imagecodecs.PNG
    if is_thorough:  # Packed rows are few, and repeat patterns that only a full search finds.
        return imagecodecs.png_encode(pixels, filter=png.FILTER.NONE)
    # These settings are several times faster than the defaults, and about as small on photographs.
    return imagecodecs.png_encode(pixels, level=1, strategy=png.STRATEGY.RLE, filter=png.FILTER.UP)


def _encode_packed(values: Array, depth: int, colour_type: int) -> bytes | bytearray:
    """Encode indices or 1-bit grey, which imagecodecs has no option for.

    PNG filters and compresses such rows just as it does rows of 8-bit grey. So the packed bytes
    are encoded as grey, and then given their true header.
    """
    height, width = values.shape
    if depth < 8:
        packed = imagecodecs.packints_encode(np.ascontiguousarray(values), depth, runlen=width)
        values = np.frombuffer(packed, np.uint8).reshape(height, -1)
    encoded = _encode(values[..., np.newaxis], is_thorough=depth < 8)
    header = _HEADER.pack(width, height, depth, colour_type) + bytes(3)
    return SIGNATURE + framed(b"IHDR", header) + encoded[_HEADER_END:]
