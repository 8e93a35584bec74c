"""`adrt_cli.lines`."""

import numpy as np
from numpy.typing import ArrayLike

from adrt_cli.analysis.colour import luma
from adrt_cli.analysis.lines.line import Line
from adrt_cli.api.arguments import check_flag, real_array
from adrt_cli.api.context import PythonContext
from adrt_cli.arrays import Array
from adrt_cli.checks import check_integer, check_number
from adrt_cli.errors import AdrtError
from adrt_cli.native.threads import thread_count
from adrt_cli.operations.lines import LineOptions, strongest_lines


def lines(
    image: ArrayLike,
    *,
    count: int = 10,
    min_score: float = 7.0,
    edges: bool = False,
    threads: int | None = None,
) -> list[Line]:
    """Find the strongest straight lines in an image: bright or dark, thin or thick, or dashed.

    The results are those of `adrt lines`, without its rounding.

    Args:
        image: Grey (height, width), or (height, width, channels) with grey or RGB first and
            perhaps alpha, which is ignored. NaN, infinite and masked pixels are holes.
        count: Return at most this many lines. A larger count only adds lines to the end.
        min_score: Return only lines that score at least this. Noise scores less than 7.
        edges: Find boundaries between dark and light rather than lines.
        threads: The number of threads; by default, one for each core.

    Returns:
        A list of frozen dataclasses, strongest first, with these fields. Pixel centres are at
        whole (x, y), from the top left.

        - `x0`, `y0`, `x1`, `y1`: where the whole line meets the border, left end first.
        - `angle`: in degrees anticlockwise from the horizontal, from -90 to 90.
        - `score`: its contrast in standard errors.
        - `width`: in pixels, at half its contrast.
        - `contrast`: its brightness less that beside it, in the image's units. For an edge, the
          brightness above it less that below.
        - `segment`: the tuple (x0, y0, x1, y1) from its start to its end, across any gaps.
        - `pieces`: such a tuple for each part of the segment that is really there, in order.

    Raises:
        AdrtError: If the array is not one image of real numbers, or an argument is out of range.

    Example:
        >>> image = np.full((100, 200), 180, np.uint8)
        >>> image[38:43, 50:150] = 60
        >>> (line,) = lines(image)
        >>> [round(end) for end in line.segment], round(line.width), round(line.contrast)
        ([50, 40, 149, 40], 5, -120)
    """
    options = LineOptions(
        count=check_integer("count", count),
        min_score=check_number("min_score", min_score, 0),
        edges=check_flag("edges", edges),
    )
    context = PythonContext(thread_count(threads))
    grey, missing = _grey_and_holes(image)
    found = strongest_lines(grey, missing, options, context)
    context.warn()
    return found


def _grey_and_holes(image: ArrayLike) -> tuple[Array, Array]:
    """Return the image's brightness, and which of its pixels are missing."""
    pixels = real_array(image.data if isinstance(image, np.ma.MaskedArray) else image)
    if pixels.ndim not in (2, 3) or (pixels.ndim == 3 and pixels.shape[2] > 4):
        raise AdrtError(
            "an image is (height, width) or (height, width, 1 to 4 channels), and this has shape "
            f"{pixels.shape}; pass a stack's images one at a time"
        )
    page = np.atleast_3d(pixels.view(np.uint8) if pixels.dtype == bool else pixels)
    with np.errstate(invalid="ignore"):  # One pixel may hold infinities of both signs.
        grey = luma(page, "rgb" if page.shape[2] >= 3 else "gray")
    missing = ~np.isfinite(grey)
    if isinstance(image, np.ma.MaskedArray):
        missing |= np.atleast_3d(np.ma.getmaskarray(image)).any(axis=2)
    return grey, missing
