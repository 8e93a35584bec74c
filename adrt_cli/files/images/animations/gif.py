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
from adrt_cli.files.images.headers import comment_text, with_metadata
from adrt_cli.files.images.metadata import Metadata, Readers
from adrt_cli.files.images.metadata.palette import Palette
from adrt_cli.files.images.model import Image, ImageSpec
from adrt_cli.files.streams.inputs import Source

_EXTENSION, _PICTURE, _TRAILER = b"!", b",", b";"
_GRAPHIC_CONTROL, _COMMENT, _APPLICATION = b"\xf9", b"\xfe", b"\xff"  # kinds of extension
_HAS_PALETTE, _INTERLACED, _PALETTE_SIZE = 0x80, 0x40, 0x07  # bits of a descriptor's flags
_DISPOSE_TO_BACKGROUND, _DISPOSE_TO_PREVIOUS = 2, 3
_MOST_PIXELS_PER_BYTE = 4096  # No code of LZW stands for more, and the long ones take 12 bits.
# The canvas has five channels, so that each pixel keeps its index: red, green, blue, index, alpha.
_INDEX, _ALPHA = 3, 4


@dataclass(frozen=True)
class _Picture:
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
    shared_palette = _palette(file, flags)
    contents = _contents(file, decoding.GREYS if shared_palette is None else shared_palette)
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
        background = np.zeros(5, np.uint8)
        if shared_palette is not None:
            background = _table(replace(first, palette=shared_palette, transparent_index=None))
            background = background[background_index]
        image = _animation(file, size, pictures, background)
    image = decoding.holding(image, 3 * max(len(picture.data) for picture in pictures))
    return with_metadata(replace(image, compression="lossless"), _readers(contents, aspect))


def _animation(file: BinaryIO, size: Size, pictures: list[_Picture], background: Array) -> Image:
    def cleared(picture: _Picture) -> Array:
        index = picture.transparent_index
        colour: Array = background if index is None else _table(picture)[index].copy()
        return colour

    def frame(picture: _Picture) -> Frame:
        return Frame(
            picture.top,
            picture.left,
            picture.size,
            lambda: _table(picture)[_indices(file, picture)[: size[0], : size[1], 0]],
            is_opaque=picture.transparent_index is None,
            blends=True,
            clears_to=cleared(picture) if picture.disposal == _DISPOSE_TO_BACKGROUND else None,
            restores=picture.disposal == _DISPOSE_TO_PREVIOUS,
        )

    canvas = Canvas(size, cleared(pictures[0]), [frame(picture) for picture in pictures])
    has_alpha = pictures[0].transparent_index is not None or canvas.is_ever_transparent()
    channels = [0, 1, 2, _ALPHA] if has_alpha else [0, 1, 2]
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
    """Decode a file of this picture alone, whose palette makes each index its own grey."""
    height, width = picture.size
    screen = struct.pack("<HHBxx", width, height, _HAS_PALETTE | _PALETTE_SIZE)
    descriptor = struct.pack("<4xHHB", width, height, picture.interlacing)
    file.seek(picture.data.start)
    start = b"GIF89a" + screen + decoding.GREYS.tobytes() + _PICTURE + descriptor
    alone = start + file.read(len(picture.data)) + _TRAILER
    return decoding.decode(decoding.open_bytes(alone, "GIF"), "L")


def _table(picture: _Picture) -> Array:
    """Return the canvas's five channels for each of the 256 indices."""
    table = np.zeros((256, 5), np.uint8)
    table[: len(picture.palette), :3] = picture.palette
    table[:, _INDEX], table[:, _ALPHA] = np.arange(256), 255
    if picture.transparent_index is not None:
        table[picture.transparent_index, _ALPHA] = 0
    return table


def _entries(picture: _Picture, has_alpha: bool) -> Array:
    """Return the palette in RGB or RGBA. Its transparent index may lie past its colours."""
    count = max(len(picture.palette), (picture.transparent_index or 0) + 1 if has_alpha else 0)
    return _table(picture)[:count, [0, 1, 2, _ALPHA] if has_alpha else [0, 1, 2]]


def _readers(contents: _Contents, aspect: int) -> Readers:
    profile = contents.applications.get(b"ICCRGBG1012", [])
    # XMP is not cut into blocks. It ends with bytes that lead any reader of blocks to its end.
    xmp = b"".join(contents.applications.get(b"XMP DataXMP", []))
    width_in_64ths = aspect + 15  # of a pixel, as a share of its height
    return {
        "text": lambda: comment_text(contents.comments),
        "icc_profile": lambda: _joined(profile) or None,
        "xmp": lambda: xmp.partition(b"\x01\xff\xfe")[0] or None,
        "resolution": lambda: (64, width_in_64ths, "none") if aspect not in (0, 49) else None,
    }


def _contents(file: BinaryIO, shared_palette: Array) -> _Contents:
    contents = _Contents()
    control = bytes(5)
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
            contents.pictures.append(_picture(file, shared_palette, control))
            control = bytes(5)
    return contents


def _picture(file: BinaryIO, shared_palette: Array, control: bytes) -> _Picture:
    left, top, width, height, flags = struct.unpack("<4HB", _take(file, 9))
    palette = _palette(file, flags)
    start = file.tell()
    length = len(_take(file, 1)) + sum(map(len, _blocks(file))) + 1
    control_flags, delay, transparent_index = struct.unpack_from("<xBHB", control)
    return _Picture(
        top,
        left,
        (height, width),
        flags & _INTERLACED,
        shared_palette if palette is None else palette,
        range(start, start + length),
        disposal=(control_flags >> 2) & 0b111,
        delay=delay,
        transparent_index=transparent_index if control_flags & 1 else None,
    )


def _palette(file: BinaryIO, flags: int) -> Array | None:
    if not flags & _HAS_PALETTE:
        return None
    return np.frombuffer(_take(file, 3 * (2 << (flags & _PALETTE_SIZE))), np.uint8).reshape(-1, 3)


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
