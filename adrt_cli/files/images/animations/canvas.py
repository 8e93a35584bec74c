"""Drawing an animation's frames in turn, with the ways of blending and disposal of APNG and GIF."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from adrt_cli.arrays import Array, Size, row_blocks
from adrt_cli.errors import AdrtError

# Any canvas up to this many pixels is cheap. The frames must cover this share of a larger one.
_LARGE_CANVAS, _LEAST_DRAWN = 2**24, 0.01
_Box: TypeAlias = tuple[int, int, int, int]  # top, left, bottom, right


@dataclass(frozen=True)
class Frame:
    """A patch that is drawn on the canvas, and what becomes of it once it has been shown."""

    top: int
    left: int
    size: Size
    decode: Callable[[], Array]  # its patch, with alpha as the last channel
    is_opaque: bool  # known without decoding it
    blends: bool  # over the canvas, rather than replacing that part of it
    # Once shown, its part of the canvas is kept, or cleared to a colour, or restored.
    clears_to: Array | None = None
    restores: bool = False

    @property
    def area(self) -> tuple[slice, slice]:
        height, width = self.size
        return slice(self.top, self.top + height), slice(self.left, self.left + width)


def check_canvas(size: Size, frame_sizes: Iterable[Size]) -> None:
    """Refuse a large canvas on which next to nothing is drawn, which only a bad header gives."""
    area, drawn = math.prod(size), sum(map(math.prod, frame_sizes))
    if area > _LARGE_CANVAS and drawn < _LEAST_DRAWN * area:
        raise AdrtError(
            f"it declares a canvas of {size[1]} x {size[0]}, but its frames hold only {drawn} "
            "pixels; if it is not damaged, crop it to them first"
        )


class Canvas:
    """What is shown at each frame. Going forwards is cheap; going back starts again."""

    def __init__(self, size: Size, background: Array, frames: Sequence[Frame]) -> None:
        self._size, self._background, self._frames = size, background, frames
        self._pixels = self._shown = np.empty(0)
        self._drawn = 0

    @property
    def working_bytes(self) -> int:
        """The memory for the canvas, the last two frames shown, and a patch."""
        return 4 * math.prod(self._size) * self._background.nbytes

    def shown(self, index: int) -> Array:
        """Return the picture that a viewer shows at this frame."""
        if index + 1 < self._drawn or not self._drawn:
            self._pixels, self._drawn = np.tile(self._background, (*self._size, 1)), 0
        while self._drawn <= index:
            self._draw_next()
        return self._shown

    def may_be_transparent(self) -> bool:
        """Return whether any frame can leave a pixel transparent, without decoding one."""
        # The part of the canvas that is transparent before the next frame is drawn.
        bare = None if self._background[-1] else self._clipped(0, 0, self._size)
        for frame in self._frames:
            box = self._clipped(frame.top, frame.left, frame.size)
            if not frame.is_opaque and (bare or not frame.blends):
                return True
            if bare and not _contains(box, bare):
                return True
            if frame.clears_to is not None and not frame.clears_to[-1]:
                bare = box
            elif not frame.restores:
                bare = None
        return False

    def _clipped(self, top: int, left: int, size: Size) -> _Box:
        return top, left, min(top + size[0], self._size[0]), min(left + size[1], self._size[1])

    def _draw_next(self) -> None:
        frame = self._frames[self._drawn]
        below = self._pixels[frame.area]
        patch = frame.decode()[: below.shape[0], : below.shape[1]]  # It may overhang the canvas.
        self._shown = self._pixels.copy()
        drawn = self._shown[frame.area]
        for rows in row_blocks(patch) if patch.size else ():
            drawn[rows] = _over(patch[rows], below[rows]) if frame.blends else patch[rows]
        if frame.clears_to is not None:
            below[...] = frame.clears_to
        elif not frame.restores:
            below[...] = drawn
        self._drawn += 1


def _contains(outer: _Box, inner: _Box) -> bool:
    top, left, bottom, right = outer
    return top <= inner[0] and left <= inner[1] and bottom >= inner[2] and right >= inner[3]


def _over(patch: Array, below: Array) -> Array:
    """Return Porter and Duff's "over" of two patches whose colours are not premultiplied."""
    opaque = np.iinfo(patch.dtype).max
    result = np.where(patch[..., -1:] == 0, below, patch)
    partial = (patch[..., -1] > 0) & (patch[..., -1] < opaque)
    upper, lower = patch[partial], below[partial]
    cover = upper[:, -1:] / opaque
    showing = (1 - cover) * (lower[:, -1:] / opaque)
    colour = (upper[:, :-1] * cover + lower[:, :-1] * showing) / (cover + showing)
    result[partial] = np.rint(np.hstack([colour, (cover + showing) * opaque]))
    return result
