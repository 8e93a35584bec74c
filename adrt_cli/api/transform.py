"""The public functions, on plain arrays. Axes before those of an image or a plane are a batch."""

import warnings
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from adrt_cli.api.arguments import SinogramArray, real_array
from adrt_cli.errors import AdrtError, AdrtWarning, NotExactError
from adrt_cli.transform import backproject as adjoint
from adrt_cli.transform import least_squares
from adrt_cli.transform.forward import ForwardTransform, peak_of, sum_type
from adrt_cli.transform.inverse import Inverse
from adrt_cli.transform.kernels import thread_count
from adrt_cli.transform.pixel_types import Converter, check_real
from adrt_cli.transform.shapes import (
    DEFAULT_QUADRANT,
    Array,
    Size,
    check_quadrant,
    check_section,
    empty_planes,
    line_length,
    sinogram_plane_shape,
)


def forward(
    image: ArrayLike,
    quadrant: int = DEFAULT_QUADRANT,
    *,
    section: int | None = None,
    threads: int | None = None,
) -> Array:
    """Sum images (..., height, width) along one quadrant's digital lines: (..., 2N - 1, N).

    Each image is padded with zeros, below and to the right, to a power-of-two side N. The sums
    are exact: float32 for 8-bit pixels, int32 for wider integers where they fit, and otherwise
    float64. Float pixels are first rounded, by at most `peak * N * 2**-52`.

    >>> forward([[1, 2], [3, 4]]).tolist()
    [[3, 1], [7, 5], [0, 4]]
    """
    return _project(image, check_quadrant(quadrant), 1, threads, section)[..., 0, :, :]


def full(image: ArrayLike, *, threads: int | None = None) -> Array:
    """Like `forward`, for all four quadrants: (..., 4, 2N - 1, N).

    >>> full(np.ones((3, 5), np.uint8)).shape
    (4, 15, 8)
    """
    return _project(image, 0, 4, threads, None)


def inverse(
    sinogram: ArrayLike,
    quadrant: int | None = None,
    *,
    shape: Size | None = None,
    section: int | None = None,
    dtype: DTypeLike | None = None,
    method: Literal["auto", "exact", "lsq"] = "auto",
    tol: float | None = None,
    max_iter: int | None = None,
    damp: float = 0.0,
    threads: int | None = None,
) -> Array:
    """Recover images (..., height, width) from the result of `forward` or `full`.

    Args:
        quadrant: Which quadrant the planes are. Without it, an axis of 4 before the planes is
            the four quadrants, and any other planes are quadrant 2. With it, an axis of 4 is a
            batch, unless it verifies as four quadrants; then that quadrant alone is used.
        shape: The unpadded (height, width); by default N x N.
        dtype: Round and clip to this type. By default an exact result has the narrowest type
            that holds it, and a least-squares one is float64.
        method: "exact" verifies its result, or raises NotExactError. "lsq" solves least squares.
            "auto" is "exact", but for four inexact quadrants it warns and uses "lsq".
        tol: Stop least squares at this relative gradient, rather than at the noise level.
        max_iter: Stop least squares after this many iterations, with a warning.
        damp: Add `damp**2 * sum(image**2)` to what least squares minimises.

    >>> image = np.arange(6).reshape(2, 3)
    >>> inverse(forward(image), shape=image.shape).tolist()
    [[0, 1, 2], [3, 4, 5]]
    """
    planes = SinogramArray(sinogram, quadrant, shape, threads, section)
    settings = least_squares.Settings(tol, max_iter, damp)
    method_run = Inverse(
        planes.quadrants, planes.size, method, settings, planes.threads, section=planes.section
    )
    try:
        images = planes.map(method_run)
    except NotExactError as error:
        way_out = "method='lsq' gives the nearest image"
        if len(planes.quadrants) == 1:
            way_out += ", a poor one unless all four quadrants are given"
        raise NotExactError(f"{error}; {way_out}", error.verified) from None
    notices = []
    if method_run.fits and method == "auto":
        hint = "; if the axis of 4 is a batch, pass quadrant=" * (len(method_run.verified) == 1)
        notices.append(method_run.summary() + hint)
    if not method_run.converged():
        notices.append("least squares stopped before converging; raise max_iter")
    if dtype is not None:
        convert = Converter(np.dtype(dtype))
        check_real(convert.dtype)
        images = convert(images)
        notices += convert.report(exact=False)
    for notice in notices:
        warnings.warn(notice, AdrtWarning, stacklevel=2)
    return images


def backproject(
    sinogram: ArrayLike,
    quadrant: int | None = None,
    *,
    shape: Size | None = None,
    section: int | None = None,
    threads: int | None = None,
) -> Array:
    """The adjoint of `forward` or `full`: each pixel gets the total of the lines through it.

    The arguments are those of `inverse`. The result is float32 if the sums are, else float64.

    >>> backproject(np.ones((4, 3, 2))).tolist()
    [[8.0, 8.0], [8.0, 8.0]]
    """
    planes = SinogramArray(sinogram, quadrant, shape, threads, section)
    return planes.map(
        lambda read: adjoint.backproject(
            read, planes.quadrants, planes.size, planes.threads, planes.section
        )
    )


def _project(
    image: ArrayLike, first_quadrant: int, count: int, threads: int | None, section: int | None
) -> Array:
    images = real_array(image)
    if images.ndim < 2:
        raise AdrtError(f"an image needs two axes, and this has shape {images.shape}")
    size, section = images.shape[-2:], None if section is None else check_section(section)
    wide = images.dtype.kind != "f" and images.itemsize > 2
    sums = sum_type(images.dtype, peak_of(images) if wide else 0, line_length(size, section))
    planes = (count, *sinogram_plane_shape(size, first_quadrant, section))
    sinogram = empty_planes(images.shape[:-2] + planes, sums)
    transform = ForwardTransform(images.reshape(-1, *size), sums, thread_count(threads), section)
    transform.forward(sinogram.reshape(-1, *planes), first_quadrant)
    return sinogram
