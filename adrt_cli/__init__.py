"""The approximate discrete Radon transform (ADRT), with an exact and verified inverse."""

from typing import TYPE_CHECKING

from adrt_cli.errors import AdrtError, AdrtWarning, NotExactError

__version__ = "0.1.0"

__all__ = [
    "AdrtError",
    "AdrtWarning",
    "NotExactError",
    "backproject",
    "forward",
    "full",
    "inverse",
    "line_ends",
    "line_index",
    "line_polar",
    "resample",
]

if TYPE_CHECKING:
    from adrt_cli.api import backproject, forward, full, inverse, resample
    from adrt_cli.transform.geometry import line_ends, line_index, line_polar
else:

    def __getattr__(name: str) -> object:
        # On first use, so that `adrt --help` does not wait for NumPy.
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from adrt_cli import api
        from adrt_cli.transform import geometry

        globals()[name] = getattr(geometry if name.startswith("line_") else api, name)
        return globals()[name]

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
