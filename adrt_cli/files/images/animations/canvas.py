"""Drawing an animation's frames in turn, with the ways of blending and disposal of APNG and GIF."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from adrt_cli.arrays import Array, Size


@dataclass(frozen=True)
class Frame:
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


class Canvas:
    """What is shown at each frame. Going forwards is cheap; going back starts again."""

    def __init__(self, size: Size, background: Array, frames: Sequence[Frame]) -> None:
        self._size, self._background, self._frames = size, background, frames
        self._pixels = np.empty(0)
        self._drawn = 0

    def shown(self, index: int) -> Array:
        if index < self._drawn or not self._drawn:
            self._pixels, self._drawn = np.tile(self._background, (*self._size, 1)), 0
        while self._drawn < index:
            self._draw_next()
        return self._draw_next()

    def is_ever_transparent(self) -> bool:
        first, *_ = frames = self._frames
        fills_canvas = first.is_opaque and (first.top, first.left, first.size) == (0, 0, self._size)
        if fills_canvas and not first.restores:
            uncovers = any(f.clears_to is not None and not f.clears_to[-1] for f in frames[:-1])
            if not uncovers and all(frame.is_opaque or frame.blends for frame in frames):
                return False
        opaque = np.iinfo(self._background.dtype).max
        return any((self.shown(index)[..., -1] < opaque).any() for index in range(len(frames)))

    def _draw_next(self) -> Array:
        frame = self._frames[self._drawn]
        below = self._pixels[frame.area]
        patch = frame.decode()[: below.shape[0], : below.shape[1]]  # it may overhang the canvas
        shown = self._pixels.copy()
        shown[frame.area] = _over(patch, below) if frame.blends else patch
        if frame.clears_to is not None:
            below[...] = frame.clears_to
        elif not frame.restores:
            below[...] = shown[frame.area]
        self._drawn += 1
        return shown


def _over(patch: Array, below: Array) -> Array:
    """Porter and Duff's "over", on colours that are not premultiplied."""
    opaque = np.iinfo(patch.dtype).max
    result = np.where(patch[..., -1:] == 0, below, patch)
    partial = (patch[..., -1] > 0) & (patch[..., -1] < opaque)
    upper, lower = patch[partial], below[partial]
    cover = upper[:, -1:] / opaque
    showing = (1 - cover) * (lower[:, -1:] / opaque)
    colour = (upper[:, :-1] * cover + lower[:, :-1] * showing) / (cover + showing)
    result[partial] = np.rint(np.hstack([colour, (cover + showing) * opaque]))
    return result
