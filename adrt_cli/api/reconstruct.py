"""`adrt_cli.reconstruct`."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from adrt_cli.analysis.reconstruction.filters import WINDOWS
from adrt_cli.api.arguments import check_flag, real_array
from adrt_cli.api.context import PythonContext
from adrt_cli.arrays import Array, Size
from adrt_cli.checks import check_choice, check_number, check_size
from adrt_cli.errors import AdrtError
from adrt_cli.native.threads import thread_count
from adrt_cli.operations.reconstruct import (
    ArrayPlanes,
    Options,
    Reconstruction,
    check_radiographs,
    find_clash,
)


def reconstruct(
    sinogram: ArrayLike,
    *,
    transpose: bool = False,
    radiographs: bool = False,
    flat: ArrayLike | None = None,
    dark: ArrayLike | None = None,
    span: float | None = None,
    angles: ArrayLike | None = None,
    filter: str | None = "ramp",
    center: float | Literal["auto"] | None = None,
    size: int | None = None,
    shape: Size | None = None,
    threads: int | None = None,
) -> Array:
    """Reconstruct images from a parallel-beam tomographic scan. The result is approximate.

    This is filtered backprojection through the adjoint of the transform, in N² log N. It agrees
    with `skimage.transform.iradon` in scale, centre and orientation. It warns if the values look
    transposed, like raw counts, or like a full turn, and the arguments do not say so.

    Args:
        sinogram: Line integrals (..., distance, angle), as `resample` and
            `skimage.transform.radon` give them. Leading axes are slices. A memory map is read
            a slice at a time.
        transpose: The last axes are (angle, distance).
        radiographs: The axes are (angle, row, distance), as a detector writes them. Each row
            is a slice.
        flat: The open beam, with no sample: a frame (row, distance), a stack of frames to be
            averaged, or one number. The input is then counts, and becomes
            `-log((counts - dark) / (flat - dark))`. Dead pixels are interpolated, with a warning.
        dark: The same with no beam. By default it is 0.
        span: The range of angles in degrees, by default 180. K projections are at
            `np.arange(K) * span / K`.
        angles: In place of `span`, each projection's angle in degrees, in any order; or a tuple
            (first, last) for even steps that include both.
        filter: "ramp", "shepp-logan", "cosine", "hamming" or "hann", from sharpest to smoothest;
            or None for plain backprojection.
        center: The place of the axis of rotation among the D distances, by default `D // 2`.
            "auto" finds one for all the slices, and warns if it is doubtful.
        size: The side of the image, by default D. It is 0 outside the circle that was scanned,
            which is wider than D after a full turn about an axis off the middle.
        shape: In place of `size`, a (height, width) to reconstruct up to its corners.
        threads: How many to use; by default, one for each core.

    Returns:
        Images (..., height, width) in float32, with the axis at (height // 2, width // 2).

    Raises:
        AdrtError: If an argument is out of range or has the wrong shape, a line integral is not
            finite, there is nothing to find the axis by, or the sinogram is from `forward` or
            `full`, whose sinograms go to `inverse`.

    Example:
        >>> from adrt_cli import full, resample
        >>> image = np.zeros((40, 60))
        >>> image[10:30, 10:30] = 5
        >>> back = reconstruct(resample(full(image), shape=image.shape), shape=image.shape)
        >>> back.shape, round(float(back[15:25, 15:25].mean()), 1)
        ((40, 60), 5.0)
    """
    if span is not None and (span := check_number("span", span)) <= 0:
        raise AdrtError(f"span must be more than 0 degrees, not {span:g}")
    if center is not None and not (isinstance(center, str) and center == "auto"):
        center = check_number('center, unless it is "auto",', center)
    options = Options(
        transpose=check_flag("transpose", transpose),
        radiographs=check_flag("radiographs", radiographs),
        flat=None if flat is None else ArrayPlanes(_argument_array("flat", flat)),
        dark=None if dark is None else ArrayPlanes(_argument_array("dark", dark)),
        span=span,
        angles=None if angles is None else _checked_angles(angles),
        filter_name=None if filter is None else check_choice("filter", filter, list(WINDOWS)),
        center=center,
        size=size,
        shape=None if shape is None else check_size("shape", shape),
    )
    context = PythonContext(thread_count(threads))
    if clash := find_clash(vars(options), context):
        raise AdrtError(clash)
    scan = real_array(sinogram)
    if radiographs:
        check_radiographs(scan.shape, context)
        scan = scan.swapaxes(0, 1)
    reconstruction = Reconstruction(ArrayPlanes(scan), options, context)
    images = np.empty(reconstruction.stack + reconstruction.size, np.float32)
    for index, image in enumerate(reconstruction.images(reconstruction.locate_axis())):
        images.reshape(-1, *image.shape)[index] = image
    context.warn()
    return images


def _checked_angles(angles: ArrayLike) -> tuple[float, float] | Array:
    if isinstance(angles, tuple) and len(angles) == 2:
        return check_number("angles[0]", angles[0]), check_number("angles[1]", angles[1])
    return _argument_array("angles", angles)


def _argument_array(name: str, values: ArrayLike) -> Array:
    """Return an argument as an array of real numbers, and name it in any error."""
    try:
        return real_array(values)
    except AdrtError as error:
        raise AdrtError(f"{name} must be an array of numbers: {error}") from None
