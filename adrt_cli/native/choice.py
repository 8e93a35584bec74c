"""The one choice between the native kernels and the NumPy ones, which give identical results."""

import os
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast

from adrt_cli.errors import AdrtError

Kernel = TypeVar("Kernel", bound=Callable[..., object])


def instruction_sets() -> tuple[str, ...]:
    """Return those that the native kernels can use here, slowest first; none if not built."""
    try:
        from adrt_cli.native import _native
    except ImportError:
        return ()
    return _native.instruction_sets()


def chosen_instruction_set() -> str | None:
    """Return the instruction set to run the native kernels with, or None for the NumPy kernels.

    It is the fastest one here, unless the variable ADRT_KERNEL asks for another.
    """
    return _resolve(os.environ.get("ADRT_KERNEL", ""))


def fastest(name: str, definition: Kernel) -> Kernel:
    """Return the native function of this name, or its NumPy definition if NumPy is chosen."""
    return definition if chosen_instruction_set() is None else cast(Kernel, native_function(name))


@cache
def native_function(name: str) -> Callable[..., Any]:
    """Return a function of the native module, which must be built."""
    from adrt_cli.native import _native

    return cast(Callable[..., Any], getattr(_native, name))


@cache
def _resolve(request: str) -> str | None:
    usable = instruction_sets()
    if request == "numpy" or not (request or usable):
        return None
    if usable and request in ("", "native"):
        return usable[-1]
    if usable and request == "baseline":  # On ARM, the baseline is listed as "neon".
        return usable[0]
    if request not in usable:
        offered = ", ".join(["native", *usable, "numpy"] if usable else ["numpy"])
        raise AdrtError(f"ADRT_KERNEL={request} cannot run here; the choices are: {offered}")
    return request
