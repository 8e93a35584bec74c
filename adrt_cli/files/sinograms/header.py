"""The JSON header that makes a sinogram file self-describing."""

import json
import math
import re
import zlib
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple

import numpy as np

from adrt_cli import __version__
from adrt_cli.arrays import Size
from adrt_cli.errors import AdrtError
from adrt_cli.files.images.metadata import Metadata, Notice
from adrt_cli.files.images.model import COLOUR_CHANNELS, EXTRA_KINDS, ImageSpec
from adrt_cli.files.sinograms.records import RecordSummary
from adrt_cli.shapes import (
    ALL_QUADRANTS,
    LARGEST_SIDE,
    distance_count,
    line_length,
    sinogram_plane_shape,
)

FORMAT_VERSION = 3
# This many characters hold the largest metadata, with room to spare.
LARGEST_HEADER = 16 * 2**20
# `is_header` looks at only this many characters from the start of a text.
RECOGNISED_WITHIN = 1024

# Other programs' descriptions may have a key "adrt" too, so ours is told by what that key holds.
# Any two of these signs will do, so that a damaged header is still known for what it is.
_SIGNS = (r'"version": ?\d', r'"image": ?\{"height"', r'"quadrants": ?\[', r'"metadata":')
_SIGNS_NEEDED = 2


class MissingSummary(NamedTuple):
    """What the header says of the missing pixels. `bytes` is 0 if they need no record."""

    bytes: int
    crc32: int
    pixels: int
    mask: bool  # whether the image has a validity mask


class ResidualSummary(NamedTuple):
    """What the header says of the residual."""

    bytes: int
    crc32: int
    bound: float  # Without the residual, no pixel is wrong by more than this.


@dataclass(frozen=True)
class Header:
    """What a sinogram's array does not say. The fields are the keys of the JSON."""

    image: ImageSpec
    quadrants: tuple[int, ...]
    remainder: bool = False
    # This is set in a resampled sinogram, whose planes are distance by angle.
    angles: int | None = None
    # Version 2 added these.
    section: int | None = None
    missing: MissingSummary | None = None
    metadata: Metadata = field(default_factory=Metadata)
    # Version 3 added these.
    sum_type: str | None = None
    residual: ResidualSummary | None = None
    tiebreaks: RecordSummary | None = None
    page: int | None = None  # as given to --page
    fill: float | None = None  # as given to --fill
    # This is the version of the file that the header was read from.
    version: int = FORMAT_VERSION

    @property
    def side(self) -> int:
        """The most pixels in one sum: N, or the width of a section."""
        return line_length(self.image.size, self.section)

    @property
    def plane_shape(self) -> Size:
        if self.angles is not None:
            return distance_count(self.image.size), self.angles
        return sinogram_plane_shape(self.image.size, self.quadrants[0], self.section)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the array that goes with this header."""
        has_four = self.quadrants == ALL_QUADRANTS and self.angles is None
        quadrant_axis = (4,) if has_four else ()
        return self.image.stack + self.image.channel_axis + quadrant_axis + self.plane_shape

    def to_json(self) -> str:
        fields = {
            "version": FORMAT_VERSION,
            "image": asdict(self.image),
            "quadrants": self.quadrants,
            "remainder": self.remainder,
            "angles": self.angles,
            "section": self.section,
            "sum_type": self.sum_type,
            "page": self.page,
            "fill": self.fill,
            "residual": self.residual and self.residual._asdict(),
            "tiebreaks": self.tiebreaks and self.tiebreaks._asdict(),
            "missing": self.missing and self.missing._asdict(),
            "metadata": self.metadata.to_json(),
        }
        # "shape" is tifffile's own key, from which it restores the axes.
        return json.dumps({"shape": self.shape, "adrt": {**fields, "crc32": _checksum(fields)}})


def is_header(text: str) -> bool:
    """Return whether the text is one of our headers, even a damaged one or only its start."""
    _, key, rest = text[:RECOGNISED_WITHIN].partition('"adrt":')
    if not (text.startswith("{") and key):
        return False
    return sum(bool(re.search(sign, rest)) for sign in _SIGNS) >= _SIGNS_NEEDED


def check_length(characters: int) -> None:
    if characters > LARGEST_HEADER:
        raise AdrtError(
            f"its header is too large: {characters} characters, and the limit is "
            f"{LARGEST_HEADER}; `inverse --like` can borrow another sinogram's"
        )


def parse_header(text: str, notice: Notice) -> Header | None:
    """Return the header in a file's description, or None if another program wrote the text."""
    if not is_header(text):
        return None
    check_length(len(text))
    try:
        fields = json.loads(text)["adrt"]
        if (version := fields["version"]) > FORMAT_VERSION:
            raise AdrtError(
                f"it is in format version {version}, and adrt {__version__} reads up to "
                f"version {FORMAT_VERSION}; upgrade adrt-cli"
            )
        if fields.pop("crc32") == _checksum(fields):
            header = _from_fields(fields, notice)
            if _is_sensible(header):
                return header
    except AdrtError:
        raise
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
        pass
    raise AdrtError("its header is damaged; `inverse --like` can borrow another sinogram's")


def _from_fields(fields: dict[str, Any], notice: Notice) -> Header:
    missing, residual, tiebreaks = map(fields.get, ("missing", "residual", "tiebreaks"))
    parts: dict[str, Any] = {
        "image": ImageSpec(**_with_tuples(fields["image"])),
        "missing": missing and MissingSummary(**missing),
        "residual": residual and ResidualSummary(**residual),
        "tiebreaks": tiebreaks and RecordSummary(**tiebreaks),
        "metadata": Metadata.from_json(fields.get("metadata", {}), notice),
    }
    return Header(**_with_tuples(fields) | parts)


def _checksum(fields: dict[str, Any]) -> int:
    """Return the header's CRC-32. Verifying the sums would not reveal a changed type or size."""
    return zlib.crc32(json.dumps(fields, sort_keys=True, separators=(",", ":")).encode())


def _with_tuples(fields: dict[str, Any]) -> dict[str, Any]:
    return {key: tuple(value) if type(value) is list else value for key, value in fields.items()}


def _is_sensible(header: Header) -> bool:
    """Return whether the values have the types and ranges that the rest of the code assumes."""
    image, section, residual = header.image, header.section, header.residual
    counts = [summary.bytes for summary in (header.missing, residual, header.tiebreaks) if summary]
    counts += [header.missing.pixels] if header.missing else []
    return (
        all(type(n) is int and n > 0 for n in (*image.size, image.bits, *image.stack))
        and image.pixel_type.kind in "buif"
        and image.bits <= 8 * image.pixel_type.itemsize
        and image.colour in COLOUR_CHANNELS
        and all(kind in EXTRA_KINDS for kind in image.extras)
        and len(image.stack_axes) in (0, len(image.stack))
        and header.quadrants in (ALL_QUADRANTS, *((q,) for q in ALL_QUADRANTS))
        and (section is None or (section.bit_count() == 1 and 0 < section <= LARGEST_SIDE))
        and (section is None or len(header.quadrants) == 1)
        and all(type(n) is int and n >= 0 for n in counts)
        and (header.sum_type is None or np.dtype(header.sum_type).kind in "if")
        and (residual is None or (image.pixel_type.kind == "f" and math.isfinite(residual.bound)))
    )
