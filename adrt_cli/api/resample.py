"""`adrt_cli.resample`."""

import numpy as np
from numpy.typing import ArrayLike

from adrt_cli.api.context import PythonContext
from adrt_cli.api.sinogram_array import sinogram_array
from adrt_cli.arrays import Array, Size
from adrt_cli.checks import check_integer
from adrt_cli.operations.batch_of_four import notice_batch
from adrt_cli.operations.resample import check_layout, resample_each


def resample(sinogram: ArrayLike, angles: int = 180, *, shape: Size | None = None) -> Array:
    """Interpolate four quadrants to a conventional sinogram, which is not exactly invertible.

    It approximates `skimage.transform.radon(image, theta, circle=False, preserve_range=True)`
    for `theta = np.arange(angles) * 180 / angles`. `reconstruct` takes the result.

    Args:
        sinogram: The result of `full`: (..., 4, 2N - 1, N). Leading axes are a batch.
        angles: How many projections, evenly spaced from 0 up to 180 degrees.
        shape: The image's unpadded (height, width), which sets the centre; by default N x N.

    Returns:
        Line integrals (..., distance, angle) in float64. There are `ceil(sqrt(2) * max(shape))`
        distances, a pixel apart.

    Raises:
        AdrtError: If the sinogram is not four quadrants of finite sums, or `angles` or `shape`
            is out of range.

    Warns:
        AdrtWarning: The axis of 4 is plainly a batch of single quadrants.

    Examples:
        >>> from adrt_cli import full
        >>> resample(full(np.ones((20, 30))), 90, shape=(20, 30)).shape
        (43, 90)
    """
    angles = check_integer("angles", angles)
    context = PythonContext(threads=1)
    array = sinogram_array(sinogram, None, shape, None, None, context.threads)
    check_layout(array.layout, context)
    notice_batch(array.planes, f"resampling needs the result of {context.verb('full')}", context)
    context.warn()
    results = list(resample_each(array.sinograms, angles, context))
    return np.stack(results).reshape(array.batch_shape + results[0].shape)
