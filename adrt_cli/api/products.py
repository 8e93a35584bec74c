"""The operator as a matrix: `@`, `.T` and the methods that SciPy's solvers call."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from adrt_cli.api.arguments import real_array
from adrt_cli.arrays import Array
from adrt_cli.errors import AdrtError


class Matrix(ABC):
    """A matrix that is never stored, and is known only by its products."""

    shape: tuple[int, int]
    dtype: np.dtype[Any]
    # This makes NumPy leave `array @ matrix` to `__rmatmul__`.
    __array_ufunc__ = None

    @abstractmethod
    def _times_each(self, vectors: Array) -> Array:
        """Multiply each row of `vectors` by the matrix."""

    @abstractmethod
    def _transposed_times_each(self, vectors: Array) -> Array:
        """Multiply each row of `vectors` by the transposed matrix."""

    @property
    def T(self) -> "Matrix":
        """The transposed matrix. For an `Operator`, multiplying by it backprojects.

        Examples:
            >>> from adrt_cli import Operator
            >>> (Operator((2, 2), quadrants=[2]).T @ [1, 0, 0, 0, 0, 0]).tolist()
            [1.0, 1.0, 0.0, 0.0]
        """
        return _Transposed(self)

    @property
    def H(self) -> "Matrix":
        """The adjoint. It is the same as `T`, because the matrix is real.

        Examples:
            >>> from adrt_cli import Operator
            >>> Operator((2, 2), quadrants=[2]).H.shape
            (4, 6)
        """
        return self.T

    def __matmul__(self, x: ArrayLike) -> Array:
        """Multiply a flat vector, or a matrix whose columns are such vectors.

        Args:
            x: Real numbers, of shape (shape[1],) or (shape[1], K).

        Returns:
            The product, of shape (shape[0],) or (shape[0], K), in the type `dtype`.

        Raises:
            AdrtError: `x` has another shape, or a value or sum is not finite.

        Examples:
            >>> from adrt_cli import Operator
            >>> (Operator((2, 2), quadrants=[2]) @ [1, 2, 3, 4]).tolist()
            [3.0, 1.0, 7.0, 5.0, 0.0, 4.0]
        """
        columns, length = real_array(x), self.shape[1]
        if columns.ndim not in (1, 2) or len(columns) != length:
            raise AdrtError(
                f"an operator of shape {self.shape} cannot multiply an array of shape "
                f"{columns.shape}; it needs shape ({length},) or ({length}, K), so flatten "
                "images and sinograms first"
            )
        products = self._times_each(columns.reshape(length, -1).T)
        return products.T.reshape(self.shape[0], *columns.shape[1:])

    def __rmatmul__(self, y: ArrayLike) -> Array:
        rows = real_array(y)
        if rows.ndim not in (1, 2) or rows.shape[-1] != self.shape[0]:
            raise AdrtError(
                f"an array of shape {rows.shape} cannot multiply an operator of shape {self.shape}"
            )
        return (self.T @ rows.T).T

    def matvec(self, x: ArrayLike) -> Array:
        """Return `self @ x`, for a vector or a single column. SciPy calls this.

        Args:
            x: A vector or a column of `shape[1]` numbers.

        Returns:
            A vector or a column, as `x` is, of `shape[0]` numbers.

        Raises:
            AdrtError: `x` has another shape, or a value or sum is not finite.

        Examples:
            >>> from adrt_cli import Operator
            >>> Operator((2, 2), quadrants=[2]).matvec([1, 2, 3, 4]).tolist()
            [3.0, 1.0, 7.0, 5.0, 0.0, 4.0]
        """
        return self @ _check_vector("x", x, self.shape[1])

    def rmatvec(self, y: ArrayLike) -> Array:
        """Return `self.T @ y`, for a vector or a single column. SciPy calls this.

        Args:
            y: A vector or a column of `shape[0]` numbers.

        Returns:
            A vector or a column, as `y` is, of `shape[1]` numbers.

        Raises:
            AdrtError: `y` has another shape, or a value or sum is not finite.

        Examples:
            >>> from adrt_cli import Operator
            >>> Operator((2, 2), quadrants=[2]).rmatvec([1, 0, 0, 0, 0, 0]).tolist()
            [1.0, 1.0, 0.0, 0.0]
        """
        return self.T @ _check_vector("y", y, self.shape[0])


class _Transposed(Matrix):
    def __init__(self, matrix: Matrix) -> None:
        self._matrix = matrix
        self.shape, self.dtype = matrix.shape[::-1], matrix.dtype

    def __repr__(self) -> str:
        return f"{self._matrix!r}.T"

    @property
    def T(self) -> Matrix:
        return self._matrix

    def _times_each(self, vectors: Array) -> Array:
        return self._matrix._transposed_times_each(vectors)

    def _transposed_times_each(self, vectors: Array) -> Array:
        return self._matrix._times_each(vectors)


def _check_vector(name: str, values: ArrayLike, length: int) -> Array:
    vector = real_array(values)
    if vector.shape not in ((length,), (length, 1)):
        raise AdrtError(f"{name} must have shape ({length},) or ({length}, 1), not {vector.shape}")
    return vector
