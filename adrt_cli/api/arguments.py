"""Checking the arrays and types that callers pass."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from adrt_cli.arrays import Array, empty_planes
from adrt_cli.errors import AdrtError
from adrt_cli.pixel_types import check_real


def real_array(values: ArrayLike) -> Array:
    """Return the values as an array. Raise if it is empty, masked or not of real numbers."""
    if type(values) is np.ndarray:
        array = values
    elif np.ma.is_masked(values):
        raise AdrtError("the array has masked values; fill them first")
    else:
        try:
            array = np.asarray(values)
        except ValueError as error:  # rows of different lengths
            raise AdrtError(f"this is not an array: {error}") from None
    check_real(array.dtype)
    if array.size == 0:
        raise AdrtError(f"the array is empty: its shape is {array.shape}")
    return array


def image_array(values: ArrayLike) -> Array:
    """Return the values as `real_array` does. Raise unless they have a height and a width."""
    array = real_array(values)
    if array.ndim < 2:
        raise AdrtError(f"an image needs two axes, and this has shape {array.shape}")
    return array


def check_flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise AdrtError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def real_type(dtype: DTypeLike) -> np.dtype[Any]:
    """Return the argument `dtype` as a NumPy type. Raise unless it is one of real numbers."""
    try:
        checked = np.dtype(dtype)
    except (TypeError, ValueError, SyntaxError):
        raise AdrtError(f"dtype must be a NumPy type such as float32, not {dtype!r}") from None
    if checked.kind not in "buif":
        raise AdrtError(f"dtype must be a type of real numbers, not {checked}")
    return checked


def result_array(
    out: Array | None, shape: tuple[int, ...], dtype: np.dtype[Any], source: Array
) -> Array:
    """Return a new array for a result, or check that `out` can take the result and return it.

    `source` is the array that the result is computed from.
    """
    if out is None:
        return empty_planes(shape, dtype)
    if not isinstance(out, np.ndarray) or isinstance(out, np.ma.MaskedArray | np.matrix):
        raise AdrtError(f"out must be a plain NumPy array, not a {type(out).__name__}")
    if out.shape != shape:
        raise AdrtError(f"out must have shape {shape}, not {out.shape}")
    if out.dtype != dtype:
        raise AdrtError(
            f"out must have type {dtype}, not {out.dtype}; dtype= sets the type of the result"
        )
    flags = out.flags
    if not (flags.c_contiguous and flags.aligned):
        raise AdrtError("out must be C-contiguous and aligned, as numpy.empty makes it")
    if not flags.writeable:
        raise AdrtError("out is read-only")
    if np.may_share_memory(out, source):
        raise AdrtError("out overlaps the input in memory; give it an array of its own")
    return out
