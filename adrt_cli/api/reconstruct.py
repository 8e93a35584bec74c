"""`adrt_cli.reconstruct`."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from adrt_cli.analysis.reconstruction.filters import WINDOWS
from adrt_cli.api.arguments import real_array
from adrt_cli.api.context import PythonContext
from adrt_cli.arrays import Array, Size
from adrt_cli.checks import check_choice, check_number, check_size
from adrt_cli.errors import AdrtError
from adrt_cli.native.threads import thread_count
from adrt_cli.operations.reconstruct import Options, Reconstruction


class _ArrayPlanes:
    """An array as a source of planes. It is not copied, so it may be a memory map."""

    def __init__(self, values: ArrayLike) -> None:
        self._array = real_array(values)
        self.shape, self.dtype = self._array.shape, self._array.dtype

    def plane(self, index: int) -> Array:
        plane: Array = self._array[np.unravel_index(index, self.shape[:-2])]
        return plane


def reconstruct(
    sinogram: ArrayLike,
    *,
    transpose: bool = False,
    span: float = 180.0,
    filter: str | None = "ramp",
    center: float | Literal["auto"] | None = None,
    shape: Size | None = None,
    threads: int | None = None,
) -> Array:
    """Reconstruct images from conventional parallel-beam sinograms. The result is approximate.

    This is filtered backprojection through the adjoint of the transform, in N² log N. It agrees
    with `skimage.transform.iradon` in scale, centre and orientation.

    Args:
        sinogram: Line integrals (..., distance, angle), as `resample` and
            `skimage.transform.radon` give them. Leading axes are slices.
        transpose: The last axes are (angle, distance), as scanners write them. It warns if
            the values suggest the other order.
        span: The range of angles in degrees: K projections are at `np.arange(K) * span / K`.
        filter: "ramp", "shepp-logan", "cosine", "hamming" or "hann", from sharpest to smoothest;
            or None for plain backprojection.
        center: The place of the axis of rotation among the D distances, by default `D // 2`.
            "auto" finds one for all the slices, and warns if it is doubtful.
        shape: The (height, width) to reconstruct about the axis. By default it is D x D, and 0
            outside the circle of radius `D // 2`.
        threads: How many to use; by default, one for each core.

    Returns:
        Images (..., height, width) in float32, with the axis at (height // 2, width // 2).

    Raises:
        AdrtError: If an argument is out of range, a value is not finite, there is nothing to
            find the axis by, or the sinogram is from `forward` or `full`: those go to `inverse`.

    Example:
        >>> from adrt_cli import full, resample
        >>> image = np.zeros((40, 60))
        >>> image[10:30, 10:30] = 5
        >>> back = reconstruct(resample(full(image), shape=image.shape), shape=image.shape)
        >>> back.shape, round(float(back[15:25, 15:25].mean()), 1)
        ((40, 60), 5.0)
    """
    if not isinstance(transpose, bool | np.bool_):
        raise AdrtError(f"transpose must be True or False, not {transpose!r}")
    if (span := check_number("span", span)) <= 0:
        raise AdrtError(f"span must be more than 0 degrees, not {span:g}")
    if center is not None and not (isinstance(center, str) and center == "auto"):
        center = check_number('center, unless it is "auto",', center)
    options = Options(
        transpose=transpose,
        span=span,
        filter_name=None if filter is None else check_choice("filter", filter, list(WINDOWS)),
        center=center,
        shape=None if shape is None else check_size("shape", shape),
    )
    context = PythonContext(thread_count(threads))
    reconstruction = Reconstruction(_ArrayPlanes(sinogram), options, context)
    images = np.empty(reconstruction.stack + reconstruction.size, np.float32)
    for index, image in enumerate(reconstruction.images(reconstruction.locate_axis())):
        images.reshape(-1, *image.shape)[index] = image
    context.warn()
    return images
