"""Checks for the values of `Metadata`, which come from files and from sinogram headers.

Each takes a value as a reader or JSON gives it, and returns it in its one proper form, or raises.
"""

import math
from binascii import a2b_base64
from collections.abc import Callable
from typing import Any, TypeAlias

from adrt_cli.files.images.metadata.palette import BYTES_PER_ENTRY, Palette

Check: TypeAlias = Callable[[Any], Any]


def instance_of(kind: type) -> Check:
    def check(value: Any) -> Any:
        if not isinstance(value, kind):
            raise TypeError(f"expected {kind.__name__}")
        return value

    return check


text, integer, boolean = instance_of(str), instance_of(int), instance_of(bool)


def blob(value: bytes | str) -> bytes:
    """Return bytes, which JSON holds in base 64."""
    if isinstance(value, str):
        return a2b_base64(value, strict_mode=True)
    return bytes(memoryview(value))


def finite(value: float) -> float:
    if not math.isfinite(value):
        raise ValueError("not finite")
    return value if type(value) is int else float(value)


def tuple_of(check: Check, count: int | None = None) -> Check:
    def check_each(values: Any) -> tuple[Any, ...]:
        if isinstance(values, str | bytes) or count not in (None, len(values)):
            raise ValueError("not a list of the right length")
        return tuple(map(check, values))

    return check_each


def dict_of(check: Check) -> Check:
    return lambda values: {text(key): check(value) for key, value in values.items()}


def text_or_numbers(value: Any) -> Any:
    return value if isinstance(value, str) else tuple_of(finite)(value)


def number_as_text(value: str) -> str:
    float(text(value))
    return value


def resolution(value: Any) -> tuple[float, float, str]:
    x, y, unit = value
    if not (0 < x < 2**32 and 0 < y < 2**32 and unit in ("inch", "cm", "none")):
        raise ValueError("not a resolution")
    return float(x), float(y), unit


def colour_map(value: bytes | str) -> bytes:
    if not (data := blob(value)) or len(data) % BYTES_PER_ENTRY:
        raise ValueError("not a colour map")
    return data


def palette(value: Any) -> Palette:
    colours, alpha, bits = value
    checked = Palette(colour_map(colours), blob(alpha), integer(bits))
    if not (0 < bits <= 16 and 0 < len(checked.entries()) <= 2**bits):
        raise ValueError("not a palette")
    return checked


def exif(value: bytes | str) -> bytes | None:
    """Return the block without the prefix that JPEG gives it, or None if it is empty."""
    from adrt_cli.files.images.metadata.exif import PREFIX, parse

    block = blob(value).removeprefix(PREFIX)
    return block if block and parse(block) else None
