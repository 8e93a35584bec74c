"""The approximate discrete Radon transform (ADRT), with an exact and verified inverse."""

from importlib import import_module

from adrt_cli.errors import AdrtError, AdrtWarning, NotExactError

__version__ = "0.3.0"

__all__ = [
    "AdrtError",
    "AdrtWarning",
    "NotExactError",
    "Operator",
    "backproject",
    "forward",
    "full",
    "inverse",
    "line_ends",
    "line_index",
    "line_pixels",
    "line_polar",
    "lines",
    "reconstruct",
    "resample",
    "skew",
    "stitch",
    "unstitch",
]

# Where each name that needs NumPy lives. It is imported on first use, so that `adrt --help`
# does not wait for it.
_HOMES = {
    "Operator": "api.operator",
    "backproject": "api.transform",
    "forward": "api.transform",
    "full": "api.transform",
    "inverse": "api.transform",
    "line_ends": "transform.geometry",
    "line_index": "transform.geometry",
    "line_pixels": "transform.geometry",
    "line_polar": "transform.geometry",
    "lines": "api.lines",
    "reconstruct": "api.reconstruct",
    "resample": "api.resample",
    "skew": "api.skew",
    "stitch": "api.stitch",
    "unstitch": "api.stitch",
}

# Importing this from `typing` would delay the moment from which Ctrl-C ends the command quietly.
TYPE_CHECKING = False

if TYPE_CHECKING:
    from adrt_cli.api.lines import lines
    from adrt_cli.api.operator import Operator
    from adrt_cli.api.reconstruct import reconstruct
    from adrt_cli.api.resample import resample
    from adrt_cli.api.skew import skew
    from adrt_cli.api.stitch import stitch, unstitch
    from adrt_cli.api.transform import backproject, forward, full, inverse
    from adrt_cli.transform.geometry import line_ends, line_index, line_pixels, line_polar
else:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
