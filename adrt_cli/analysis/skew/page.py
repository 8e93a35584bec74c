"""A page's pixels, with what is needed to interpret them."""

from dataclasses import dataclass

from adrt_cli.arrays import Array, Size


@dataclass(frozen=True)
class Page:
    pixels: Array  # (height, width, channels)
    colour: str = "gray"  # the colour model, as an `ImageSpec` names it
    bits: int | None = None  # how many of the type's bits are in use, by default all
    alpha: int | None = None  # which channel is alpha, unless that is premultiplied
    aspect: float = 1.0  # a pixel's height over its width, which in a fax is 2

    @property
    def size(self) -> Size:
        return self.pixels.shape[0], self.pixels.shape[1]
