"""ImageJ's settings: lines of key=value in the description, and a binary tag of its own."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import tifffile
from tifffile import TiffPage

from adrt_cli.files.images.metadata import Metadata
from adrt_cli.files.images.model import ImageSpec
from adrt_cli.files.images.tiff import codes
from adrt_cli.files.images.tiff.directories import NATIVE_ORDER

_AXIS_KEYS = {"C": "channels", "Z": "slices", "T": "frames"}
_STRUCTURAL = ("images", "order", *_AXIS_KEYS.values())  # These are made afresh for each output.
_LUT_BYTES = 3 * 256  # the only size that ImageJ has
_USUAL_ORDER = "CZT"  # from the fastest axis to the slowest
# A reader might take these characters for the end of a line, or UTF-8 cannot hold them.
_UNSAFE = r"\0-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff"


def readers(page: TiffPage) -> dict[str, Callable[[], Any]]:
    """Return the readers of ImageJ's items, for `Metadata.gathered`."""

    def settings() -> dict[str, str]:
        pairs = (line.split("=", 1) for line in page.description.splitlines() if "=" in line)
        return {key.strip(): value for key, value in pairs if key.strip() not in _STRUCTURAL}

    def listed(name: str) -> list[Any]:
        values = _binary_parts(page).get(name)  # tifffile gives a single value without a list.
        if values is None:
            return []
        return values if isinstance(values, list) else [values]

    return {
        "imagej": settings,
        "imagej_luts": lambda: [lut.tobytes() for lut in listed("LUTs")] or None,
        "imagej_ranges": lambda: _binary_parts(page).get("Ranges"),
        "imagej_labels": lambda: listed("Labels") or None,
        "imagej_info": lambda: _binary_parts(page).get("Info"),
    }


def not_carried(page: TiffPage) -> list[str]:
    """Return the names of the parts of ImageJ's binary tag that cannot be carried."""
    carried = ("LUTs", "Ranges", "Labels", "Info")
    return [f"ImageJ {name}" for name in _binary_parts(page) if name not in carried]


def _binary_parts(page: TiffPage) -> dict[str, Any]:
    parts = page.tags.valueof(codes.IMAGEJ_METADATA)
    return parts if isinstance(parts, dict) else {}


def description(spec: ImageSpec, metadata: Metadata) -> bytes | None:
    """Return ImageJ's description, or None if it has no names for the stack's axes."""
    axes, lengths = spec.stack_axes[::-1], spec.stack[::-1]  # from the fastest to the slowest
    are_named = len(set(axes) & set(_AXIS_KEYS)) == len(spec.stack)
    if len(spec.stack) > 1 and not are_named:
        return None
    carried = dict(metadata.imagej or {"hyperstack": "true"})
    lines = {"ImageJ": carried.pop("ImageJ", "1.11a"), "images": str(spec.pages)}
    if spec.stack and are_named:
        for axis, length in zip(axes, lengths, strict=True):
            lines[_AXIS_KEYS[axis]] = str(length)
        if list(axes) != sorted(axes, key=_USUAL_ORDER.index):
            absent = "".join(axis for axis in _USUAL_ORDER if axis not in axes)
            lines["order"] = (axes + absent).lower()
    lines |= {key: value for key, value in carried.items() if key.strip() not in _STRUCTURAL}
    return "".join(
        f"{_escaped(key, _UNSAFE + '=')}={_escaped(value, _UNSAFE)}\n"
        for key, value in lines.items()
    ).encode()


def _escaped(text: str, characters: str) -> str:
    """Escape characters as Java's files of properties do, since ImageJ reads it as one."""
    return re.sub(f"[{characters}]", lambda match: f"\\u{ord(match[0]):04X}", text)


def binary_tags(metadata: Metadata) -> list[Any]:
    """Return ImageJ's binary tag and the tag of its byte counts, for tifffile's `extratags`."""

    def text(value: str) -> str:
        """Replace any lone surrogate, which tifffile could not encode."""
        return value.encode(errors="replace").decode()

    luts = metadata.imagej_luts or ()
    parts = {
        "Info": text(metadata.imagej_info or ""),
        "Labels": [text(label) for label in metadata.imagej_labels or ()],
        "Ranges": metadata.imagej_ranges,
        "LUTs": [
            np.frombuffer(lut, np.uint8).reshape(3, -1) for lut in luts if len(lut) == _LUT_BYTES
        ],
    }
    present = {name: value for name, value in parts.items() if value}
    return list(tifffile.imagej_metadata_tag(present, NATIVE_ORDER))
