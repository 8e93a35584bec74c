"""Adding up in a type that the caller chose, which the kernels may not write themselves."""

import math
from typing import Any

import numpy as np

from adrt_cli.arrays import Array, peak_of
from adrt_cli.errors import AdrtError
from adrt_cli.pixel_types import value_range
from adrt_cli.transform.forward import is_narrow


def check_integer_totals(values: Array, terms: int, dtype: np.dtype[Any]) -> float:
    """Return the largest magnitude that a total of `terms` of these values could have.

    Raise if such a total might not fit the integer type `dtype`.
    """
    if values.dtype.kind == "f":
        raise AdrtError(f"dtype={dtype} needs integers to add up, and these are {values.dtype}")
    if is_narrow(values.dtype):
        low, high = value_range(values.dtype)
    else:
        low, high = int(values.min()), int(values.max())
    least, most = value_range(dtype)
    for total in (low * terms, high * terms):
        if not least <= total <= most:
            raise AdrtError(
                f"dtype={dtype} could overflow: {terms} of these {values.dtype} values may add "
                f"up to {total}; choose a type that holds that, or leave dtype out"
            )
    return max(high, -low) * terms


def convert_totals(totals: Array, result: Array) -> None:
    """Copy totals into an array of another type. Raise if they overflow it."""
    with np.errstate(over="ignore"):
        result[...] = totals
    if not math.isfinite(peak_of(result)):
        raise AdrtError(f"the result overflows {result.dtype}; choose a wider dtype")
