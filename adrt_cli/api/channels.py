"""`channel_axis`: an image may have its channels on any axis, but the sums keep their order."""

import warnings

import numpy as np

from adrt_cli.arrays import Array
from adrt_cli.checks import check_integer
from adrt_cli.errors import AdrtError, AdrtWarning

# In the sums' order, the channels come just before the height and the width.
_CHANNELS = -3
# An array whose last axis is 3 or 4 is plainly a colour image if its sides are at least this long.
_LEAST_COLOUR_SIDE = 8


def check_channel_axis(channel_axis: int, image_shape: tuple[int, ...]) -> int:
    axes = len(image_shape)
    if axes < 3:
        raise AdrtError(
            f"channel_axis needs an image with three axes or more, and its shape is {image_shape}"
        )
    return check_integer("channel_axis", channel_axis, -axes, axes - 1)


def channels_first(image: Array, channel_axis: int) -> Array:
    """Return a view of the caller's image, with its axes in the order of the sums."""
    return np.moveaxis(image, check_channel_axis(channel_axis, image.shape), _CHANNELS)


def channels_at(image: Array, channel_axis: int) -> Array:
    """Return a view of an image whose axes are in the order of the sums, in the caller's order."""
    return np.moveaxis(image, _CHANNELS, channel_axis)


def warn_if_colour(shape: tuple[int, ...]) -> None:
    """Warn if an array that is about to be taken for a batch is plainly a colour image."""
    if len(shape) >= 3 and shape[-1] in (3, 4) and min(shape[-3:-1]) >= _LEAST_COLOUR_SIDE:
        warnings.warn(
            f"shape {shape} is taken for a batch of images {shape[-1]} pixels wide; pass "
            "channel_axis=-1 if it is a colour image, or channel_axis=-3 if it is such a batch",
            AdrtWarning,
            stacklevel=4,  # This is the line that called `forward` or `full`.
        )
