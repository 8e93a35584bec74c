"""Converting colour to grey, and CMYK to RGB. No colour profile is applied."""

import numpy as np

from adrt_cli.arrays import Array, row_blocks
from adrt_cli.pixel_types import value_range

_LUMA_WEIGHTS = (0.299, 0.587, 0.114)  # of red, green and blue, from Rec. 601


def luma(page: Array, colour: str = "rgb", bits: int | None = None) -> Array:
    """Return the brightness of a (height, width, channels) page, in its type and without alpha.

    `colour` names the colour model as an `ImageSpec` does. `bits` is how many bits are in use.
    """
    if colour not in ("rgb", "cmyk"):  # grey, or some form of Lab, which begins with lightness
        return page[..., 0]
    is_float = page.dtype.kind == "f"
    grey = np.empty(page.shape[:2], page.dtype)
    for rows in row_blocks(grey):
        rgb = page[rows]
        if colour == "cmyk":
            rgb = cmyk_to_rgb(rgb, 1 if is_float else value_range(page.dtype, bits)[1])
        mixed = np.zeros(rgb.shape[:2])
        for channel, weight in enumerate(_LUMA_WEIGHTS):
            mixed += np.multiply(rgb[..., channel], weight, dtype=np.float64)
        grey[rows] = mixed if is_float else np.rint(mixed, out=mixed)
    return grey


def cmyk_to_rgb(inks: Array, full: float) -> Array:
    """Return the RGB light that paper reflects under inks whose highest value is `full`."""
    paper = 1 - inks[..., :4] / np.float64(full)
    rgb: Array = full * paper[..., :3] * paper[..., 3:]
    return rgb
