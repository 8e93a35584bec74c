"""Animated PNG. Each frame is cut out as a PNG of its own, so any depth is kept."""

import struct
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from adrt_cli.arrays import Array
from adrt_cli.errors import AdrtError
from adrt_cli.files.images.animations.canvas import Canvas, Frame, check_canvas
from adrt_cli.files.images.model import Image
from adrt_cli.files.images.png.chunks import SIGNATURE, Chunk, framed

_DISPOSE_TO_BACKGROUND, _DISPOSE_TO_PREVIOUS = 1, 2
_SEQUENCE_NUMBER = 4  # bytes at the start of fcTL and fdAT
_DELAY = slice(20, 22)  # where fcTL has the numerator of its delay


def animated(still: Image, chunks: list[Chunk], decode: Callable[[bytes], Array]) -> Image:
    """Return the frames as a stack.

    `still` is what a viewer without animation shows. If it is not one of the frames, it is called
    the poster, and is page 0. `decode` returns the pixels of a still PNG.
    """
    spec = still.spec
    dtype = spec.pixel_type if spec.dtype == "uint16" else np.dtype(np.uint8)
    opaque = np.iinfo(dtype).max
    colour_channels = spec.channels - len(spec.extras)
    transparent = np.zeros(colour_channels + 1, dtype)
    header = bytes(chunks[0].body)
    palette = b"".join(chunk.whole for chunk in chunks if chunk.name in (b"PLTE", b"tRNS"))

    def with_alpha(pixels: Array) -> Array:
        if pixels.shape[2] > colour_channels:
            return pixels
        return np.pad(pixels, [(0, 0), (0, 0), (0, 1)], constant_values=opaque)

    def frame(control: Chunk, parts: list[Chunk]) -> Frame:
        body = control.checked_body()[_SEQUENCE_NUMBER:]
        width, height, left, top, _, disposal, blends = struct.unpack(">5IB?", body)
        if left + width > spec.width or top + height > spec.height or not parts:
            raise AdrtError("the file is damaged: a frame is empty, or outside the picture")

        def patch() -> Array:
            data = b"".join(
                part.checked_body()[_SEQUENCE_NUMBER if part.name == b"fdAT" else 0 :]
                for part in parts
            )
            # The frame's header is the file's, with the frame's own width and height.
            start = SIGNATURE + framed(b"IHDR", body[:8] + header[8:]) + palette
            return with_alpha(decode(start + framed(b"IDAT", data) + framed(b"IEND", b"")))

        return Frame(
            top,
            left,
            (height, width),
            patch,
            is_opaque=not spec.extras,
            blends=blends,
            clears_to=transparent if disposal == _DISPOSE_TO_BACKGROUND else None,
            restores=disposal == _DISPOSE_TO_PREVIOUS,
        )

    groups, has_poster = _grouped(chunks)
    frames = [frame(*group) for group in groups]
    if not has_poster:
        check_canvas(spec.size, (each.size for each in frames))
    canvas = Canvas(spec.size, transparent, frames)
    if not spec.extras and canvas.is_ever_transparent():
        spec = replace(spec.with_type(dtype), extras=("alpha",))

    def read(index: int) -> Array:
        if has_poster and index == 0:
            poster = still.read(0)
            shown = with_alpha(poster * np.uint8(opaque) if poster.dtype == bool else poster)
        else:
            shown = canvas.shown(index - 1 if has_poster else index)
        return shown[..., : spec.channels].astype(spec.dtype, copy=False)

    pages = len(groups) + has_poster
    is_timed = len(groups) > 1 and any(any(control.body[_DELAY]) for control, _ in groups)
    left_out = ["frame timing"] if is_timed else []
    if still.metadata.palette:  # Blending can make colours that the palette lacks.
        left_out.append("palette")
    return replace(
        still,
        spec=spec.stacked(pages),
        read=read,
        read_indices=None,
        metadata=replace(still.metadata, palette=None).leaving_out(*left_out),
        decoder_bytes=still.decoder_bytes + canvas.working_bytes,
    )


def _grouped(chunks: list[Chunk]) -> tuple[list[tuple[Chunk, list[Chunk]]], bool]:
    """Return each frame's control chunk and data, and whether the file has a poster."""
    groups: list[tuple[Chunk, list[Chunk]]] = []
    has_poster = False
    for chunk in chunks:
        if chunk.name == b"fcTL":
            groups.append((chunk, []))
        elif chunk.name in (b"IDAT", b"fdAT"):
            if groups:
                groups[-1][1].append(chunk)
            else:
                has_poster = True
    numbered = [chunk for chunk in chunks if chunk.name in (b"fcTL", b"fdAT")]
    numbers = [int.from_bytes(chunk.body[:_SEQUENCE_NUMBER]) for chunk in numbered]
    if numbers != list(range(numbers[0], numbers[0] + len(numbers))):
        raise AdrtError("the file is damaged: its frames are out of order, or have a gap")
    declared = max(int.from_bytes(chunk.body[:4]) for chunk in chunks if chunk.name == b"acTL")
    if declared > len(groups):
        raise AdrtError(f"the file is damaged: it has {len(groups)} of its {declared} frames")
    return groups, has_poster
