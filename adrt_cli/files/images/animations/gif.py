"""GIF. imageio decodes each picture, and the pictures of an animation are drawn here.

Pillow's own drawing goes wrong once a frame clears to transparent after an opaque first frame,
and it enlarges its canvas to whatever size a later frame declares.

"Restore to background" clears to transparent if the frame has a transparent index, and otherwise
to the file's background colour. The canvas starts the same way, going by the first frame.
"""

import math
import struct
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import BinaryIO

import numpy as np

from adrt_cli.arrays import Array, Size
from adrt_cli.errors import AdrtError
from adrt_cli.files.formats import ReadOptions
from adrt_cli.files.images.animations.canvas import Canvas, Frame, check_canvas
from adrt_cli.files.images.bitmaps import decoding
from adrt_cli.files.images.headers import (
    comment_text,
    resolution_of_pixel_shape,
    with_decoder_bytes,
    with_metadata,
)
from adrt_cli.files.images.metadata import Metadata, Readers
from adrt_cli.files.images.metadata.palette import Palette
from adrt_cli.files.images.model import Image, ImageSpec
from adrt_cli.files.streams.inputs import Source

_EXTENSION, _PICTURE, _TRAILER = b"!", b",", b";"
_GRAPHIC_CONTROL, _COMMENT, _APPLICATION = b"\xf9", b"\xfe", b"\xff"  # kinds of extension
_HAS_PALETTE, _INTERLACED, _PALETTE_SIZE = 0x80, 0x40, 0x07  # bits of a descriptor's flags
_DISPOSE_TO_BACKGROUND, _DISPOSE_TO_PREVIOUS = 2, 3
# No code of LZW stands for more than this many pixels, and such a code takes more than a byte.
_MOST_PIXELS_PER_BYTE = 4096
_NO_CONTROL = bytes(5)  # a graphic control block without disposal, delay or transparency
# The canvas has five channels, so that each pixel keeps its index: red, green, blue, index, alpha.
_INDEX, _ALPHA = 3, 4
_RGB, _RGBA = [0, 1, 2], [0, 1, 2, _ALPHA]


@dataclass(frozen=True)
class _Picture:
    """One frame as the file stores it."""

    top: int
    left: int
    size: Size
    interlacing: int
    palette: Array
    data: range  # where the file has its compressed indices
    disposal: int = 0
    delay: int = 0
    transparent_index: int | None = None


@dataclass
class _Contents:
    pictures: list[_Picture] = field(default_factory=list)
    comments: list[bytes] = field(default_factory=list)
    # The blocks of each application's extension, by its name. Each starts with its length.
    applications: dict[bytes, list[bytes]] = field(default_factory=dict)


def open_image(source: Source, options: ReadOptions) -> Image:
    file = source.file
    file.seek(0)
    width, height, flags, background_index, aspect = struct.unpack("<6xHHBBB", _take(file, 13))
    shared_palette = _read_palette(file, flags)
    contents = _read_contents(file, decoding.GREYS if shared_palette is None else shared_palette)
    if not (pictures := contents.pictures):
        raise AdrtError("the file is damaged: it has no picture")
    first = pictures[0]
    # Viewers enlarge a screen that the first frame does not fit.
    size = max(height, first.top + first.size[0]), max(width, first.left + first.size[1])
    options.check_size(size)
    for picture in pictures:
        if math.prod(picture.size) > _MOST_PIXELS_PER_BYTE * len(picture.data):
            rows, columns = picture.size
            raise AdrtError(
                f"the file is damaged: a frame of {columns} x {rows} has too little data"
            )
    check_canvas(size, (picture.size for picture in pictures))
    if len(pictures) == 1 and first.size == size:
        entries = _entries(first, has_alpha=first.transparent_index is not None)
        image = decoding.indexed_image(size, entries, 8, lambda: _indices(file, first))
    else:
        background = np.zeros(5, np.uint8)  # Without a shared palette, it is transparent.
        if shared_palette is not None:
            background = _table(shared_palette)[background_index]
        image = _animation(file, size, pictures, background)
    image = with_decoder_bytes(image, 3 * max(len(picture.data) for picture in pictures))
    return with_metadata(replace(image, compression="lossless"), _readers(contents, aspect))


def _animation(file: BinaryIO, size: Size, pictures: list[_Picture], background: Array) -> Image:
    def clearing_colour(picture: _Picture) -> Array:
        if (index := picture.transparent_index) is None:
            return background
        return np.array(_table(picture.palette, index)[index])

    def patch(picture: _Picture) -> Array:
        indices = _indices(file, picture)[: size[0], : size[1], 0]
        colours: Array = _table(picture.palette, picture.transparent_index)[indices]
        return colours

    def frame(picture: _Picture) -> Frame:
        is_cleared = picture.disposal == _DISPOSE_TO_BACKGROUND
        return Frame(
            picture.top,
            picture.left,
            picture.size,
            lambda: patch(picture),
            is_opaque=picture.transparent_index is None,
            blends=True,
            clears_to=clearing_colour(picture) if is_cleared else None,
            restores=picture.disposal == _DISPOSE_TO_PREVIOUS,
        )

    canvas = Canvas(size, clearing_colour(pictures[0]), [frame(picture) for picture in pictures])
    has_alpha = pictures[0].transparent_index is not None or canvas.is_ever_transparent()
    channels = _RGBA if has_alpha else _RGB
    image = Image(
        ImageSpec.plain(size, np.uint8, len(channels)).stacked(len(pictures)),
        lambda index: canvas.shown(index).take(channels, axis=-1),
        decoder_bytes=canvas.working_bytes + 4 * max(math.prod(each.size) for each in pictures),
    )
    entries = _entries(pictures[0], has_alpha)
    if all(np.array_equal(_entries(picture, has_alpha), entries) for picture in pictures):
        metadata = Metadata(palette=Palette.of(entries))
        image = replace(image, read_indices=lambda index: canvas.shown(index)[..., _INDEX])
    else:
        metadata = Metadata().leaving_out("frames' palettes")
    if len(pictures) > 1 and any(picture.delay for picture in pictures):
        metadata = metadata.leaving_out("frame timing")
    return replace(image, metadata=metadata)


def _indices(file: BinaryIO, picture: _Picture) -> Array:
    """Return a picture's indices, by decoding it as a GIF of its own whose index i is grey i."""
    height, width = picture.size
    screen = struct.pack("<HHBxx", width, height, _HAS_PALETTE | _PALETTE_SIZE)
    descriptor = struct.pack("<4xHHB", width, height, picture.interlacing)
    file.seek(picture.data.start)
    start = b"GIF89a" + screen + decoding.GREYS.tobytes() + _PICTURE + descriptor
    alone = start + file.read(len(picture.data)) + _TRAILER
    return decoding.decode(decoding.open_bytes(alone, "GIF"), "L")


def _table(palette: Array, transparent_index: int | None = None) -> Array:
    """Return the canvas's five channels for each of the 256 indices."""
    table = np.zeros((256, 5), np.uint8)
    table[: len(palette), :3] = palette
    table[:, _INDEX], table[:, _ALPHA] = np.arange(256), 255
    if transparent_index is not None:
        table[transparent_index, _ALPHA] = 0
    return table


def _entries(picture: _Picture, has_alpha: bool) -> Array:
    """Return a picture's palette in RGB or RGBA."""
    count, transparent_index = len(picture.palette), picture.transparent_index
    if has_alpha and transparent_index is not None:  # That index may lie past the colours.
        count = max(count, transparent_index + 1)
    return _table(picture.palette, transparent_index)[:count, _RGBA if has_alpha else _RGB]


def _readers(contents: _Contents, aspect: int) -> Readers:
    profile = contents.applications.get(b"ICCRGBG1012", [])
    # XMP is stored whole, so what looks like a block's length is part of it. Padding that starts
    # with 01 FF FE follows it.
    xmp = b"".join(contents.applications.get(b"XMP DataXMP", []))
    pixel_width = aspect + 15 if aspect else 64  # in 64ths of a pixel's height
    return {
        "text": lambda: comment_text(contents.comments),
        "icc_profile": lambda: _joined(profile) or None,
        "xmp": lambda: xmp.partition(b"\x01\xff\xfe")[0] or None,
        "resolution": lambda: resolution_of_pixel_shape(pixel_width, 64),
    }


def _read_contents(file: BinaryIO, shared_palette: Array) -> _Contents:
    contents = _Contents()
    control = _NO_CONTROL
    while (introducer := file.read(1)) not in (_TRAILER, b""):
        if introducer == _EXTENSION:
            label, blocks = _take(file, 1), list(_blocks(file))
            if label == _GRAPHIC_CONTROL and blocks:
                control = blocks[0]
            elif label == _COMMENT:
                contents.comments.append(_joined(blocks))
            elif label == _APPLICATION and blocks:
                contents.applications[blocks[0][1:]] = blocks[1:]
        elif introducer == _PICTURE:
            contents.pictures.append(_read_picture(file, shared_palette, control))
            control = _NO_CONTROL
    return contents


def _read_picture(file: BinaryIO, shared_palette: Array, control: bytes) -> _Picture:
    left, top, width, height, flags = struct.unpack("<4HB", _take(file, 9))
    palette = _read_palette(file, flags)
    start = file.tell()
    _take(file, 1)  # the size of LZW's first codes
    for _ in _blocks(file):  # The pixels are skipped until they are needed.
        pass
    control_flags, delay, transparent_index = struct.unpack_from("<xBHB", control)
    return _Picture(
        top,
        left,
        (height, width),
        flags & _INTERLACED,
        shared_palette if palette is None else palette,
        range(start, file.tell()),
        disposal=(control_flags >> 2) & 0b111,
        delay=delay,
        transparent_index=transparent_index if control_flags & 1 else None,
    )


def _read_palette(file: BinaryIO, flags: int) -> Array | None:
    if not flags & _HAS_PALETTE:
        return None
    count = 2 << (flags & _PALETTE_SIZE)
    return np.frombuffer(_take(file, 3 * count), np.uint8).reshape(count, 3)


def _blocks(file: BinaryIO) -> Iterator[bytes]:
    """Yield each block with the byte of its length, up to the empty block that ends them."""
    while (length := _take(file, 1)) != b"\0":
        yield length + _take(file, length[0])


def _joined(blocks: list[bytes]) -> bytes:
    return b"".join(block[1:] for block in blocks)


def _take(file: BinaryIO, count: int) -> bytes:
    if len(data := file.read(count)) < count:
        raise AdrtError("the file is truncated")
    return data
