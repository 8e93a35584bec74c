"""`adrt_cli.resample`."""

import numpy as np
from numpy.typing import ArrayLike

from adrt_cli.analysis.resampling import resampled
from adrt_cli.api.arguments import SinogramArray
from adrt_cli.errors import AdrtError
from adrt_cli.transform.shapes import (
    ALL_QUADRANTS,
    Array,
    Size,
)


def resample(sinogram: ArrayLike, angles: int = 180, *, shape: Size | None = None) -> Array:
    """Turn the result of `full` into line integrals (..., distance, angle), in float64.

    It approximates `skimage.transform.radon(image, theta, circle=False, preserve_range=True)`
    for `theta = np.arange(angles) * 180 / angles`. `shape` is the unpadded (height, width).

    >>> from adrt_cli import full
    >>> import numpy as np
    >>> resample(full(np.ones((20, 30))), 90, shape=(20, 30)).shape
    (43, 90)
    """
    planes = SinogramArray(sinogram, None, shape, None)
    if planes.quadrants != ALL_QUADRANTS:
        raise AdrtError(f"resampling needs all four quadrants, not shape {np.shape(sinogram)}")
    if not isinstance(angles, int | np.integer) or angles < 1:
        raise AdrtError("angles must be a count, 1 or more")
    return planes.map(lambda read: resampled(read, planes.size, angles))
