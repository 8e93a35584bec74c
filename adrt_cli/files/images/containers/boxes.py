"""What JPEG 2000, JPEG XL and AVIF share: nested boxes, and a decoder that gives all frames."""

import struct
from collections.abc import Iterator

import numpy as np

from adrt_cli.arrays import Array, Size
from adrt_cli.files.images.model import Image, ImageSpec
from adrt_cli.logs import silence

silence("imagecodecs")

_LONG, _TO_THE_END = 1, 0  # special lengths
_VERSIONED = (b"meta",)  # boxes that have four bytes of version and flags before their own


def boxes(data: bytes | memoryview, *path: bytes) -> Iterator[tuple[bytes, memoryview]]:
    """The name and body of each box inside those that `path` names, from the outermost in."""
    rest = memoryview(data)
    while len(rest) >= 8:
        length, name = struct.unpack_from(">I4s", rest)
        start = 8
        if length == _LONG:
            length, start = int.from_bytes(rest[8:16]), 16
        if length == _TO_THE_END or length < start:
            length = len(rest)
        body, rest = rest[start:length], rest[length:]
        if not path:
            yield name, body
        elif name == path[0]:
            yield from boxes(body[4:] if name in _VERSIONED else body, *path[1:])


def as_image(decoded: Array, size: Size | None) -> Image:
    """An array with an axis of frames, of channels, both or neither. `size` tells which."""
    is_one_frame = decoded.ndim == 2 or (
        decoded.ndim == 3
        and (sorted(decoded.shape[:2]) == sorted(size) if size else decoded.shape[2] <= 4)
    )
    frames = decoded[np.newaxis] if is_one_frame else decoded
    frames = frames if frames.ndim == 4 else frames[..., np.newaxis]
    count, height, width, channels = frames.shape
    spec = ImageSpec.plain((height, width), frames.dtype, channels).stacked(count)
    return Image(spec, lambda index: frames[index], compression="lossless")
