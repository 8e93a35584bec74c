"""Checks of single arguments. Each returns the value as a plain Python one, or raises AdrtError."""

import math
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

from adrt_cli.errors import AdrtError


def is_integer(value: object) -> bool:
    """Return whether the value is a Python or NumPy integer. A boolean is not."""
    return type(value) is int or (isinstance(value, Integral) and not isinstance(value, bool))


def check_integer(name: str, value: Any, least: int = 1, most: float = math.inf) -> int:
    """Check for a whole number from `least` to `most`."""
    if not is_integer(value) or not least <= value <= most:
        raise AdrtError(f"{name} must be a whole number{_range(least, most)}, not {value!r}")
    return int(value)


def check_number(name: str, value: Any, least: float = -math.inf, most: float = math.inf) -> float:
    """Check for a finite number from `least` to `most`."""
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not is_number or not least <= value <= most or not math.isfinite(value):
        raise AdrtError(f"{name} must be a finite number{_range(least, most)}, not {value!r}")
    return float(value)


def check_choice(name: str, value: Any, choices: Sequence[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise AdrtError(f"{name} must be one of {', '.join(choices)}, not {value!r}")
    return value


def check_size(name: str, value: Any) -> tuple[int, int]:
    """Check for an image's (height, width)."""
    try:
        height, width = value
    except (TypeError, ValueError):
        height = width = None
    if not (is_integer(height) and is_integer(width) and height >= 1 and width >= 1):
        raise AdrtError(f"{name} must be a (height, width) of whole numbers from 1, not {value!r}")
    return int(height), int(width)


def _range(least: float, most: float) -> str:
    if most < math.inf:
        return f" from {least:g} to {most:g}"
    return f", {least:g} or more" if least > -math.inf else ""
