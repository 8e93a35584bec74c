"""The transform as a linear operator, for those who call it in a loop."""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from adrt_cli.api.arguments import real_array, real_type, result_array
from adrt_cli.api.context import PythonContext
from adrt_cli.api.products import Matrix
from adrt_cli.api.transform import Method
from adrt_cli.arrays import FLOAT32, FLOAT64, Array, Size
from adrt_cli.checks import check_size
from adrt_cli.errors import AdrtError
from adrt_cli.native.threads import thread_count
from adrt_cli.operations.backproject import backproject_block
from adrt_cli.operations.forward import sum_block
from adrt_cli.operations.inverse import invert_array
from adrt_cli.operations.sinograms import Sinograms
from adrt_cli.shapes import ALL_QUADRANTS, Layout, check_quadrants
from adrt_cli.transform.least_squares import Settings


class Operator(Matrix):
    """The transform of images of one shape, as a linear operator.

    Its shapes and types never depend on the values, and nothing is guessed from an axis of 4. Its
    sums are ordinary float sums, exact only where `dtype` holds them, as it does those of 8-bit
    pixels. Threads may share one.

    `forward`, `backproject` and `inverse` take images and sinograms in their own shapes. `op @ x`
    and `op.T @ y` take them flattened, as vectors or as the columns of a matrix, and SciPy's
    iterative solvers take the operator itself.

    Args:
        image_shape: The (height, width) of an image. It is padded with zeros, below and to the
            right, to a square whose side N is a power of two.
        quadrants: Which quadrants, from 0 to 3, in the order of the sinogram's axis Q.
        dtype: float32 or float64: the type of sinograms and backprojections.
        threads: The most threads to use; by default one per core. The results are the same.

    Attributes:
        image_shape, quadrants, dtype: As given.
        sinogram_shape: (Q, 2N - 1, N).
        shape: That of the matrix: (sums in a sinogram, pixels in an image).

    Raises:
        AdrtError: An argument has the wrong type or range, or N is above 32768.

    Examples:
        >>> op = Operator((3, 4), quadrants=(1, 2))
        >>> op.sinogram_shape, op.shape
        ((2, 7, 4), (56, 12))
        >>> (op.T @ (op @ np.ones(12))).shape
        (12,)
    """

    def __init__(
        self,
        image_shape: Size,
        quadrants: Iterable[int] = ALL_QUADRANTS,
        dtype: DTypeLike = np.float32,
        *,
        threads: int | None = None,
    ) -> None:
        self.image_shape = check_size("image_shape", image_shape)
        self.quadrants = check_quadrants(quadrants)
        self.dtype = real_type(dtype)
        if dtype is None or self.dtype not in (FLOAT32, FLOAT64):
            raise AdrtError(f"an operator's dtype must be float32 or float64, not {dtype!r}")
        self._layout = Layout(self.image_shape, self.quadrants)
        self.sinogram_shape = (len(self.quadrants), *self._layout.plane_shape)
        self.shape = math.prod(self.sinogram_shape), math.prod(self.image_shape)
        self._threads = thread_count(threads)

    def __repr__(self) -> str:
        return f"Operator({self.image_shape}, quadrants={self.quadrants}, dtype='{self.dtype}')"

    def forward(self, x: ArrayLike, out: Array | None = None) -> Array:
        """Sum images along the digital lines.

        Args:
            x: Real numbers, of shape (..., height, width).
            out: A C-contiguous array to write into, of the result's shape and type.

        Returns:
            The sums, of shape (..., Q, 2N - 1, N) and the operator's type; `out` if it is given.
            The axis Q is there even when it is 1.

        Raises:
            AdrtError: `x` or `out` does not fit, they overlap, or a pixel or sum is not finite.

        Examples:
            >>> Operator((2, 2), quadrants=[2]).forward([[1, 2], [3, 4]]).tolist()
            [[[3.0, 1.0], [7.0, 5.0], [0.0, 4.0]]]
        """
        images = real_array(x)
        batch = _batch_shape("x", images, self.image_shape)
        result = result_array(out, batch + self.sinogram_shape, self.dtype, images)
        planes = result.reshape(-1, *self.sinogram_shape)
        images = images.reshape(-1, *self.image_shape)
        sum_block(images, planes, self._layout, exact=False, threads=self._threads)
        return result

    def backproject(self, y: ArrayLike, out: Array | None = None) -> Array:
        """Give each pixel the total of the lines through it: the exact adjoint of `forward`.

        Args:
            y: Real numbers, of shape (..., Q, 2N - 1, N).
            out: A C-contiguous array to write into, of the result's shape and type.

        Returns:
            The totals, of shape (..., height, width) and the operator's type; `out` if given.

        Raises:
            AdrtError: `y` or `out` does not fit, they overlap, or a sum or total is not finite.

        Examples:
            >>> Operator((1, 2)).backproject(np.ones((4, 3, 2))).tolist()
            [[8.0, 8.0]]
        """
        planes = real_array(y)
        batch = _batch_shape("y", planes, self.sinogram_shape)
        result = result_array(out, batch + self.image_shape, self.dtype, planes)
        images = result.reshape(-1, *self.image_shape)
        planes = planes.reshape(-1, *self.sinogram_shape)
        backproject_block(planes, images, self._layout, self._threads)
        return result

    def inverse(
        self,
        y: ArrayLike,
        *,
        dtype: DTypeLike | None = None,
        method: Method = "auto",
        tol: float | None = None,
        max_iter: int | None = None,
        damp: float = 0.0,
    ) -> Array:
        """Give back the images that sinograms were made from, by the methods of `adrt_cli.inverse`.

        Args:
            y: Real numbers, of shape (..., Q, 2N - 1, N).
            dtype: Round and clip the images to this type; by default the operator's.
            method: "exact", which is verified; "lsq", least squares; "direct", the recursion in
                floats; or "auto", which is "exact", but warns and uses "lsq" if there are
                several quadrants and they do not verify.
            tol: Stop least squares at this relative gradient, rather than at the noise level.
            max_iter: Stop least squares after this many iterations, by default 500.
            damp: Add `damp**2 * sum(image**2)` to what least squares minimises.

        Returns:
            The images, of shape (..., height, width) and type `dtype`.

        Raises:
            NotExactError: No image has exactly these sums, and the method has no other way.
            AdrtError: An argument has the wrong type, range or shape, or a sum is not finite.

        Warns:
            AdrtWarning: The result is approximate, unconverged or clipped.

        Examples:
            >>> op = Operator((2, 2))
            >>> op.inverse(op.forward([[1, 2], [3, 4]])).tolist()
            [[1.0, 2.0], [3.0, 4.0]]
        """
        planes = real_array(y)
        batch = _batch_shape("y", planes, self.sinogram_shape)
        sinograms = Sinograms.of_array(planes.reshape(-1, *self.sinogram_shape), self._layout)
        dtype = self.dtype if dtype is None else real_type(dtype)
        context = _OperatorContext(self._threads)
        images = invert_array(sinograms, method, Settings(tol, max_iter, damp), dtype, context)
        context.warn()
        return images.reshape(batch + self.image_shape)

    def _times_each(self, vectors: Array) -> Array:
        return self.forward(vectors.reshape(-1, *self.image_shape)).reshape(len(vectors), -1)

    def _transposed_times_each(self, vectors: Array) -> Array:
        return self.backproject(vectors.reshape(-1, *self.sinogram_shape)).reshape(len(vectors), -1)


class _OperatorContext(PythonContext):
    """An operator's quadrants are fixed, so advice to pick one must name another operator."""

    def option(self, key: str, value: object = None) -> str:
        if key == "quadrant":
            return f"an Operator with quadrants=[{value}]"
        return super().option(key, value)


def _batch_shape(name: str, array: Array, member: tuple[int, ...]) -> tuple[int, ...]:
    if array.shape[-len(member) :] != member:
        raise AdrtError(f"the shape of {name} must end in {member}, and it is {array.shape}")
    return array.shape[: -len(member)]
