"""GIF. Pillow decodes each frame's indices, and the frames are drawn here.

"Restore to background" clears to transparent if the frame has a transparent index, and otherwise
to the file's background colour. The canvas starts the same way, going by the first frame.
"""

import io
import struct
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from adrt_cli.arrays import Array
from adrt_cli.errors import AdrtError
from adrt_cli.files.formats import ReadOptions
from adrt_cli.files.images import pillow
from adrt_cli.files.images.animations.canvas import Canvas, Frame
from adrt_cli.files.images.model import Image, ImageSpec
from adrt_cli.files.streams.inputs import Source

_EXTENSION, _PICTURE, _TRAILER, _GRAPHIC_CONTROL = b"!", b",", b";", b"\xf9"
_HAS_PALETTE, _INTERLACED, _PALETTE_SIZE = 0x80, 0x40, 0x07  # bits of a descriptor's flags
_DISPOSE_TO_BACKGROUND, _DISPOSE_TO_PREVIOUS = 2, 3
_GREYS = np.arange(256, dtype=np.uint8).repeat(3).reshape(256, 3)


@dataclass(frozen=True)
class _Picture:
    box: tuple[int, int, int, int]  # left, top, width, height
    interlacing: int
    palette: Array | None
    disposal: int
    transparent_index: int | None
    data: bytes


def open_image(source: Source, options: ReadOptions) -> Image:
    file = io.BytesIO(source.read_all())
    width, height, flags, background_index = struct.unpack("<6xHHBBx", _take(file, 13))
    shared_palette = _palette(file, flags)
    pictures = list(_pictures(file, shared_palette))
    if not pictures:
        raise AdrtError("the file is damaged: it has no picture")
    left, top, first_width, first_height = pictures[0].box
    # Viewers enlarge a screen that the first frame does not fit.
    size = max(height, top + first_height), max(width, left + first_width)
    options.check_size(size)
    if len(pictures) == 1 and (first_height, first_width) == size:
        return pillow.open_image(source, options)

    def background(picture: _Picture) -> Array:
        if picture.transparent_index is not None:
            colour: Array = _colours(picture)[picture.transparent_index]
            return colour
        if shared_palette is None:
            return np.zeros(4, np.uint8)
        return np.array([*shared_palette[background_index], 255], np.uint8)

    frames = [_frame(picture, background(picture)) for picture in pictures]
    canvas = Canvas(size, background(pictures[0]), frames)
    channels = 4 if not frames[0].is_opaque or canvas.is_ever_transparent() else 3
    spec = ImageSpec.plain(size, np.uint8, channels).stacked(len(frames))
    return Image(spec, lambda index: canvas.shown(index)[..., :channels], compression="lossless")


def _frame(picture: _Picture, background: Array) -> Frame:
    left, top, width, height = picture.box

    def patch() -> Array:
        # A file of this picture alone, whose palette makes each grey level its own index.
        screen = struct.pack("<HHBxx", width, height, _HAS_PALETTE | _PALETTE_SIZE)
        descriptor = struct.pack("<4xHHB", width, height, picture.interlacing)
        parts = (b"GIF89a", screen, _GREYS.tobytes(), _PICTURE, descriptor, picture.data, _TRAILER)
        return _colours(picture).take(pillow.decode(b"".join(parts), "L"), axis=0)

    return Frame(
        top,
        left,
        (height, width),
        patch,
        is_opaque=picture.transparent_index is None,
        blends=True,
        clears_to=background if picture.disposal == _DISPOSE_TO_BACKGROUND else None,
        restores=picture.disposal == _DISPOSE_TO_PREVIOUS,
    )


def _colours(picture: _Picture) -> Array:
    """RGBA by index."""
    colours = np.full((256, 4), 255, np.uint8)
    colours[:, :3] = _GREYS if picture.palette is None else picture.palette
    if picture.transparent_index is not None:
        colours[picture.transparent_index, 3] = 0
    return colours


def _pictures(file: io.BytesIO, shared_palette: Array | None) -> Iterator[_Picture]:
    disposal, transparent_index = 0, None
    while (introducer := file.read(1)) not in (_TRAILER, b""):
        if introducer == _EXTENSION:
            label, blocks = _take(file, 1), _blocks(file)
            if label == _GRAPHIC_CONTROL:
                flags, index = struct.unpack_from("<xBxxB", blocks)
                disposal = (flags >> 2) & 0b111
                transparent_index = index if flags & 1 else None
        elif introducer == _PICTURE:
            left, top, width, height, flags = struct.unpack("<4HB", _take(file, 9))
            palette = _palette(file, flags)
            yield _Picture(
                (left, top, width, height),
                flags & _INTERLACED,
                shared_palette if palette is None else palette,
                disposal,
                transparent_index,
                _take(file, 1) + _blocks(file),
            )
            disposal, transparent_index = 0, None


def _palette(file: io.BytesIO, flags: int) -> Array | None:
    if not flags & _HAS_PALETTE:
        return None
    entries = _take(file, 3 * (2 << (flags & _PALETTE_SIZE)))
    return np.frombuffer(entries.ljust(_GREYS.size, b"\0"), np.uint8).reshape(-1, 3)


def _blocks(file: io.BytesIO) -> bytes:
    """A run of blocks, each after a byte of its length, up to and with the empty one."""
    parts = []
    while (length := _take(file, 1)) != b"\0":
        parts.append(length + _take(file, length[0]))
    return b"".join(parts) + length


def _take(file: io.BytesIO, count: int) -> bytes:
    if len(data := file.read(count)) < count:
        raise AdrtError("the file is truncated")
    return data
