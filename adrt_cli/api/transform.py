"""The public functions, on plain arrays. Axes before those of an image or a plane are a batch."""

from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from adrt_cli.api.arguments import image_array, real_type, result_array
from adrt_cli.api.channels import channels_at, channels_first, check_channel_axis, warn_if_colour
from adrt_cli.api.context import PythonContext
from adrt_cli.api.sinogram_array import sinogram_array
from adrt_cli.arrays import Array, Size
from adrt_cli.native.threads import recent_thread_count
from adrt_cli.operations import backproject as backprojecting
from adrt_cli.operations import forward as summing
from adrt_cli.operations.batch_of_four import notice_batch
from adrt_cli.operations.inverse import invert_array
from adrt_cli.shapes import ALL_QUADRANTS, DEFAULT_QUADRANT, check_quadrant, check_section
from adrt_cli.transform.least_squares import Settings

Method: TypeAlias = Literal["auto", "exact", "lsq", "direct"]


def forward(
    image: ArrayLike,
    quadrant: int = DEFAULT_QUADRANT,
    *,
    section: int | None = None,
    dtype: DTypeLike | None = None,
    out: Array | None = None,
    channel_axis: int | None = None,
    threads: int | None = None,
) -> Array:
    """Sum an image along the digital lines of one quadrant (Brady 1998).

    The image is padded with zeros, below and to the right, to a square whose side N is a power of
    two. By default the sums are exact, so that `inverse` gives the image back. Float pixels are
    rounded first and come back only within `peak * N * 2**-52`, because a bare array has no room
    for the residual that a sinogram file keeps.

    Args:
        image: Real numbers, of shape (..., height, width). Leading axes are a batch.
        quadrant: Which 45 degrees of lines: 0 is from -90 to -45, 1 from -45 to 0, 2 from 0 to 45
            and 3 from 45 to 90, anticlockwise from the horizontal.
        section: Sum within runs of this many pixels along the lines, a power of two up to 32768.
            The image is then padded only along the lines, to a multiple of it.
        dtype: The type of the sums. A float type that cannot hold them exactly gives ordinary
            float sums, as the `adrt` package does. That is faster for float pixels, but gives up
            the exact inverse: only `method="lsq"` or `"direct"` will take the result. An integer
            type is refused if the sums could overflow it, judging 8-bit and 16-bit pixels by
            their type and wider ones by their values.
        out: A C-contiguous array to write into, of the result's shape and type, that does not
            overlap `image`.
        channel_axis: The axis of `image` that holds its colour channels, such as -1. In the sums,
            the channels are the last of the leading axes.
        threads: The most threads to use; by default one per core. The result is the same.

    Returns:
        The sums by (offset, slope), of shape (..., 2N - 1, N); `out` if it is given. With
        `section=W`, an image of R pixels across the lines and S sections along them gives
        (..., R + W - 1, S * W). The default type is float32 for 8-bit pixels, int32 for wider
        integers where they fit, and otherwise float64.

    Raises:
        AdrtError: An argument has the wrong type or range, a pixel is NaN or infinite, N is
            above 32768, or the sums do not fit their type.

    Warns:
        AdrtWarning: The array is plainly a colour image, and `channel_axis` is not given.

    Examples:
        >>> forward([[1, 2], [3, 4]]).tolist()
        [[3, 1], [7, 5], [0, 4]]
        >>> forward(np.ones((100, 3, 1000), np.float32), section=8, dtype=np.float32).shape
        (100, 10, 1000)
    """
    section = None if section is None else check_section(section)
    return _sums(image, (check_quadrant(quadrant),), section, dtype, out, channel_axis, threads)


def full(
    image: ArrayLike,
    *,
    dtype: DTypeLike | None = None,
    out: Array | None = None,
    channel_axis: int | None = None,
    threads: int | None = None,
) -> Array:
    """Sum an image along the digital lines of all four quadrants (Brady 1998).

    The image is padded with zeros, below and to the right, to a square whose side N is a power of
    two. By default the sums are exact, so that `inverse` gives the image back. Float pixels are
    rounded first and come back only within `peak * N * 2**-52`, because a bare array has no room
    for the residual that a sinogram file keeps.

    Args:
        image: Real numbers, of shape (..., height, width). Leading axes are a batch.
        dtype: The type of the sums. A float type that cannot hold them exactly gives ordinary
            float sums, as the `adrt` package does. That is faster for float pixels, but gives up
            the exact inverse: `inverse` then solves least squares. An integer type is refused if
            the sums could overflow it, judging 8-bit and 16-bit pixels by their type and wider
            ones by their values.
        out: A C-contiguous array to write into, of the result's shape and type, that does not
            overlap `image`.
        channel_axis: The axis of `image` that holds its colour channels, such as -1. In the sums,
            the channels are the last of the leading axes.
        threads: The most threads to use; by default one per core. The result is the same.

    Returns:
        The sums by (quadrant, offset, slope), of shape (..., 4, 2N - 1, N), as `adrt.adrt` lays
        them out; `out` if it is given. The default type is float32 for 8-bit pixels, int32 for
        wider integers where they fit, and otherwise float64.

    Raises:
        AdrtError: An argument has the wrong type or range, a pixel is NaN or infinite, N is
            above 32768, or the sums do not fit their type.

    Warns:
        AdrtWarning: The array is plainly a colour image, and `channel_axis` is not given.

    Examples:
        >>> sums = full(np.ones((3, 5), np.uint8))
        >>> sums.shape, sums.dtype
        ((4, 15, 8), dtype('float32'))
        >>> full(np.full((3, 5), 0.1), dtype=np.float32, out=sums) is sums
        True
        >>> full(np.ones((20, 30, 3), np.uint8), channel_axis=-1).shape
        (3, 4, 63, 32)
    """
    return _sums(image, ALL_QUADRANTS, None, dtype, out, channel_axis, threads)


def inverse(
    sinogram: ArrayLike,
    quadrant: int | None = None,
    *,
    shape: Size | None = None,
    section: int | None = None,
    dtype: DTypeLike | None = None,
    method: Method = "auto",
    tol: float | None = None,
    max_iter: int | None = None,
    damp: float = 0.0,
    channel_axis: int | None = None,
    threads: int | None = None,
) -> Array:
    """Give back the image that a sinogram was made from: exactly, where there is one (Rim 2020).

    Args:
        sinogram: The result of `forward` or `full`: (..., 2N - 1, N) or (..., 4, 2N - 1, N).
        quadrant: Which quadrant the planes are. Without it, an axis of 4 before the planes is
            the four quadrants, and any other planes are quadrant 2. With it, an axis of 4 is a
            batch, unless it verifies as four quadrants; then that quadrant alone is used.
        shape: The unpadded (height, width). By default the padding stays.
        section: The `section` that `forward` was given. An axis of 4 is then a batch.
        dtype: Round and clip the image to this type.
        method: "exact" inverts in integers, and verifies the result. "lsq" finds the image whose
            sums are nearest, by least squares. "auto" is "exact", but for four quadrants that do
            not verify it warns and uses "lsq". "direct" runs the exact inverse's recursion in
            floats, unverified, on one quadrant; of four it takes the mean. It suits float64
            sums up to N = 128, and warns when its error is large.
        tol: Stop least squares at this relative gradient, from 0 to below 1, rather than at the
            noise level.
        max_iter: Stop least squares after this many iterations, by default 500.
        damp: Add `damp**2 * sum(image**2)` to what least squares minimises.
        channel_axis: The axis of the result that gets the colour channels, such as -1. In the
            sums, the channels are the last of the leading axes.
        threads: The most threads to use; by default one per core. The result is the same.

    Returns:
        The image, of shape (..., height, width). Without `dtype`, an exact one has the first of
        uint8, uint16, int16, int32, int64 and float64 that holds it, and any other is float64.

    Raises:
        NotExactError: No image has exactly these sums, and the method has no other way.
        AdrtError: An argument has the wrong type, range or shape, or a sum is NaN or infinite.

    Warns:
        AdrtWarning: "auto" fell back on least squares, least squares did not converge, the direct
            inverse's error is large, or values were clipped to `dtype`.

    Examples:
        >>> image = np.arange(6).reshape(2, 3)
        >>> inverse(forward(image), shape=image.shape).tolist()
        [[0, 1, 2], [3, 4, 5]]
        >>> rounded = forward(image / 7, dtype=np.float64)
        >>> np.allclose(inverse(rounded, shape=image.shape, method="direct"), image / 7)
        True
    """
    context = PythonContext(recent_thread_count(threads))
    array = sinogram_array(sinogram, quadrant, shape, section, channel_axis, context.threads)
    if channel_axis is not None:
        check_channel_axis(channel_axis, array.image_shape)
    dtype = None if dtype is None else real_type(dtype)
    images = invert_array(array.sinograms, method, Settings(tol, max_iter, damp), dtype, context)
    context.warn()
    images = images.reshape(array.image_shape)
    return images if channel_axis is None else channels_at(images, channel_axis).copy()


def backproject(
    sinogram: ArrayLike,
    quadrant: int | None = None,
    *,
    shape: Size | None = None,
    section: int | None = None,
    dtype: DTypeLike | None = None,
    out: Array | None = None,
    channel_axis: int | None = None,
    threads: int | None = None,
) -> Array:
    """Give each pixel the total of the lines through it: the adjoint of `forward` or `full`.

    This is not the inverse. Backprojecting an image's sinogram gives a blurred image.

    Args:
        sinogram: Real numbers, of shape (..., 2N - 1, N) or (..., 4, 2N - 1, N).
        quadrant: Which quadrant the planes are. Without it, an axis of 4 before the planes is
            the four quadrants, which are added up, and any other planes are quadrant 2. With it,
            an axis of 4 is a batch, unless it verifies as four quadrants; then that quadrant
            alone is used. `Operator` never guesses.
        shape: The unpadded (height, width). By default the padding stays.
        section: The `section` that `forward` was given. An axis of 4 is then a batch.
        dtype: The type of the totals. In a float type they are ordinary float sums, which round.
            An integer type needs integer sums, and is refused if the totals could overflow it.
        out: A C-contiguous array to write into, of the result's shape and type, that does not
            overlap `sinogram`. What it held is replaced.
        channel_axis: The axis of the result that gets the colour channels, such as -1. In the
            sums, the channels are the last of the leading axes.
        threads: The most threads to use; by default one per core. The result is the same.

    Returns:
        The totals, of shape (..., height, width); `out` if it is given. The default type is
        float32 for float32 sums, and otherwise float64.

    Raises:
        AdrtError: An argument has the wrong type, range or shape, a sum is NaN or infinite, or
            the totals do not fit their type.

    Warns:
        AdrtWarning: An axis of 4 was taken for the quadrants, but its values show it to be a batch.

    Examples:
        >>> backproject(np.ones((4, 3, 2))).tolist()
        [[8.0, 8.0], [8.0, 8.0]]
    """
    context = PythonContext(recent_thread_count(threads))
    array = sinogram_array(sinogram, quadrant, shape, section, channel_axis, context.threads)
    planes, layout = array.planes, array.layout
    dtype = backprojecting.result_type(planes, layout, None if dtype is None else real_type(dtype))
    if channel_axis is None:
        result = images = result_array(out, array.image_shape, dtype, planes)
    else:
        check_channel_axis(channel_axis, array.image_shape)
        images = np.empty(array.image_shape, dtype)
        result = result_array(out, channels_at(images, channel_axis).shape, dtype, planes)

    flat_batch = images.reshape(-1, *layout.size)
    backprojecting.backproject_block(planes, flat_batch, layout, context.threads)
    if channel_axis is not None:
        result[...] = channels_at(images, channel_axis)
    if layout.quadrants == ALL_QUADRANTS:
        notice_batch(planes, f"if they are a batch, pass {context.option('quadrant')}", context)
        context.warn()
    return result


def _sums(
    image: ArrayLike,
    quadrants: tuple[int, ...],
    section: int | None,
    dtype: DTypeLike | None,
    out: Array | None,
    channel_axis: int | None,
    threads: int | None,
) -> Array:
    """Check the arguments that `forward` and `full` share, and return the sums."""
    pixels = image_array(image)
    if channel_axis is None:
        warn_if_colour(pixels.shape)
    else:
        pixels = channels_first(pixels, channel_axis)
    requested = None if dtype is None else real_type(dtype)
    plan = summing.plan_for(pixels.shape, pixels.dtype, quadrants, section, requested)
    sum_type = plan.dtype
    if sum_type is None:
        sum_type = summing.result_type(pixels, plan.layout, requested)
    result = result_array(out, plan.result_shape, sum_type, pixels)
    threads = recent_thread_count(threads)
    images, planes = pixels.reshape(plan.images_shape), result.reshape(plan.planes_shape)
    summing.sum_block(images, planes, plan.layout, plan.is_exact, threads)
    return result
