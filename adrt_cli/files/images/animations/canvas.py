"""Drawing an animation's frames in turn, with the ways of blending and disposal of APNG and GIF."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from adrt_cli.arrays import Array, Size, row_blocks
from adrt_cli.errors import AdrtError

# Any canvas up to this many pixels is cheap. Between them, the frames must cover this share of a
# larger one. A recording passes however little changes in it, since its first frame is whole.
_LARGE_CANVAS, _LEAST_SHARE_DRAWN = 2**24, 0.01
# A frame of up to this many pixels, such as one of 4K video, may be decoded while the file is
# opened. That is before the job's memory is checked, so larger ones are not.
_LARGEST_INSPECTED_FRAME = 2**23
_Box: TypeAlias = tuple[int, int, int, int]  # top, left, bottom, right


@dataclass(frozen=True)
class Frame:
    """A patch that is drawn on the canvas, and what becomes of it once it has been shown."""

    top: int
    left: int
    size: Size
    decode: Callable[[], Array]  # This returns the patch, with alpha as the last channel.
    is_opaque: bool  # whether its header rules out transparent pixels
    blends: bool  # whether it is laid over the canvas, rather than replacing that part of it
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
    if area > _LARGE_CANVAS and drawn < _LEAST_SHARE_DRAWN * area:
        raise AdrtError(
            f"it declares a canvas of {size[1]} x {size[0]}, but its frames hold only {drawn} "
            "pixels; if it is not damaged, crop it to them first"
        )


class Canvas:
    """Draws an animation. Asking for an earlier frame than the last one draws it from the start."""

    def __init__(self, size: Size, background: Array, frames: Sequence[Frame]) -> None:
        self._size, self._background, self._frames = size, background, frames
        self._shown = np.empty(0)  # the picture at the last frame drawn
        self._pixels = np.empty(0)  # what that frame leaves behind, for the next to be drawn on
        self._frames_drawn = 0

    @property
    def working_bytes(self) -> int:
        """The memory for the canvas, the last two frames shown, and a patch."""
        return 4 * math.prod(self._size) * self._background.nbytes

    def shown(self, index: int) -> Array:
        """Return the picture that a viewer shows at this frame."""
        if index + 1 < self._frames_drawn or not self._frames_drawn:
            self._pixels, self._frames_drawn = np.tile(self._background, (*self._size, 1)), 0
        while self._frames_drawn <= index:
            self._draw_next()
        return self._shown

    def is_ever_transparent(self) -> bool:
        """Return whether any frame is shown with a transparent pixel, without drawing them."""
        # The hole is the part of the canvas that is transparent before the next frame is drawn.
        hole = None if self._background[-1] else self._clipped(0, 0, self._size)
        for frame in self._frames:
            if not (frame.is_opaque or frame.blends) or (hole and not _fills(frame, hole)):
                return True
            if frame.clears_to is not None and not frame.clears_to[-1]:
                hole = self._clipped(frame.top, frame.left, frame.size)
            elif not frame.restores:
                hole = None
        return False

    def _clipped(self, top: int, left: int, size: Size) -> _Box | None:
        """Return the part of a rectangle that lies on the canvas, or None if none does."""
        bottom, right = min(top + size[0], self._size[0]), min(left + size[1], self._size[1])
        return (top, left, bottom, right) if top < bottom and left < right else None

    def _draw_next(self) -> None:
        frame = self._frames[self._frames_drawn]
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
        self._frames_drawn += 1


def _fills(frame: Frame, hole: _Box) -> bool:
    """Return whether a frame has an opaque pixel for every pixel of this part of the canvas."""
    top, bottom = hole[0] - frame.top, hole[2] - frame.top
    left, right = hole[1] - frame.left, hole[3] - frame.left
    if min(top, left) < 0 or bottom > frame.size[0] or right > frame.size[1]:
        return False
    if frame.is_opaque:
        return True
    if math.prod(frame.size) > _LARGEST_INSPECTED_FRAME:
        return False  # A needless alpha channel loses nothing.
    # Writers of GIF often declare a transparent index that the frame does not use.
    alpha = frame.decode()[top:bottom, left:right, -1]
    return bool(alpha.min() == np.iinfo(alpha.dtype).max)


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
