"""`adrt_cli.skew`."""

import numpy as np
from numpy.typing import ArrayLike

from adrt_cli.analysis.skew.measurement import LARGEST_SKEW, Skew
from adrt_cli.analysis.skew.page import Page
from adrt_cli.api.arguments import image_array
from adrt_cli.api.context import PythonContext
from adrt_cli.checks import check_number
from adrt_cli.errors import AdrtError
from adrt_cli.native.threads import thread_count
from adrt_cli.operations.deskew import measure_page, naming_page

# By the number of channels: the colour model, and which channel is alpha.
_CHANNELS = {1: ("gray", None), 2: ("gray", 1), 3: ("rgb", None), 4: ("rgb", 3)}


def skew(
    image: ArrayLike, *, max_angle: float = LARGEST_SKEW, threads: int | None = None
) -> Skew | list[Skew]:
    """Measure how far a scanned page is turned, as `adrt deskew` does.

    The skew is that of the lines of print, of the rules of a form, or of the sides of a picture on
    a plain ground. The ink may be dark or light. A page whose lines run up and down is measured
    against the upright.

    Args:
        image: A page (height, width) of any real type. A last axis of up to 4 is its channels:
            grey or RGB, and then any alpha. Leading axes are a stack of pages.
        max_angle: The largest skew to look for, in degrees either way: above 0, and up to 45.
        threads: How many to use; by default, one for each core.

    Returns:
        A named pair of floats. `angle` is in degrees, positive when the text rises to the right.
        `confidence` is from 0 to 1. Below 0.5 no skew is clear, as on a blank page or a
        photograph, and the angle is 0. A stack gives a list of pairs, one for each page.

    Warns:
        AdrtWarning: If parts of a page lean differently, as the two pages of a spread may.

    Raises:
        AdrtError: If the array is not an image, a pixel is NaN or infinite, or an argument is
            out of range.

    Example:
        >>> y, x = np.indices((400, 600))
        >>> in_a_line = (y + x * np.tan(np.radians(3))) % 20 < 8
        >>> is_ink = in_a_line & (np.random.default_rng(0).random(y.shape) < 0.4)
        >>> angle, confidence = skew(is_ink)
        >>> round(angle, 1), confidence > 0.5
        (3.0, True)
    """
    pages = image_array(image)
    if (max_angle := check_number("max_angle", max_angle, 0, LARGEST_SKEW)) == 0:
        raise AdrtError("max_angle must be more than 0 degrees")
    context = PythonContext(thread_count(threads))
    if pages.ndim == 2 or pages.shape[-1] not in _CHANNELS:
        pages = pages[..., np.newaxis]
    colour, alpha = _CHANNELS[pages.shape[-1]]
    is_stack = pages.ndim > 3
    skews = []
    for place, index in enumerate(np.ndindex(pages.shape[:-3])):
        number = place if is_stack else None
        with naming_page(number):
            page = Page(pages[index], colour, alpha=alpha)
            skews.append(measure_page(page, number, max_angle, context).skew)
    context.warn()
    return skews if is_stack else skews[0]
