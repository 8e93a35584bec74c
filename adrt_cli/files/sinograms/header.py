"""The JSON header that makes a sinogram file self-describing."""

import json
import zlib
from dataclasses import asdict, dataclass, field
from typing import Any

from adrt_cli import __version__
from adrt_cli.arrays import Size
from adrt_cli.errors import AdrtError
from adrt_cli.files.images.metadata import Metadata, Notice
from adrt_cli.files.images.model import COLOUR_CHANNELS, EXTRA_KINDS, ImageSpec
from adrt_cli.files.sinograms.missing import MissingSummary
from adrt_cli.shapes import (
    ALL_QUADRANTS,
    LARGEST_SIDE,
    distance_count,
    line_length,
    sinogram_plane_shape,
)

FORMAT_VERSION = 2
LARGEST_HEADER = 16 * 2**20  # characters: the largest metadata, with room to spare
TELLING_LENGTH = 1024  # characters at the start of a text in which `is_header` finds its answer


@dataclass(frozen=True)
class Header:
    image: ImageSpec
    quadrants: tuple[int, ...]
    remainder: bool = False
    angles: int | None = None  # set in a resampled sinogram, whose planes are distance by angle
    # Version 1 lacks these three.
    section: int | None = None
    missing: MissingSummary | None = None
    metadata: Metadata = field(default_factory=Metadata)
    version: int = FORMAT_VERSION  # of the file that it was read from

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
            "missing": self.missing and asdict(self.missing),
            "metadata": self.metadata.to_json(),
        }
        # "shape" is tifffile's own key, from which it restores the axes.
        return json.dumps({"shape": self.shape, "adrt": {**fields, "crc32": _checksum(fields)}})


def is_header(text: str) -> bool:
    """Whether the text is ours, though it may be damaged or only the start."""
    return text.startswith("{") and '"adrt":' in text[:TELLING_LENGTH]


def check_length(characters: int) -> None:
    if characters > LARGEST_HEADER:
        raise AdrtError(
            f"its header is too large: {characters} characters, and the limit is "
            f"{LARGEST_HEADER}; `inverse --like` can borrow another sinogram's"
        )


def parse_header(text: str, notice: Notice) -> Header | None:
    """The header in a file's description, or None if the text is somebody else's."""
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
    missing = fields.get("missing")
    parts: dict[str, Any] = {
        "image": ImageSpec(**_with_tuples(fields["image"])),
        "missing": missing and MissingSummary(**missing),
        "metadata": Metadata.from_json(fields.get("metadata", {}), notice),
    }
    return Header(**_with_tuples(fields) | parts)


def _checksum(fields: dict[str, Any]) -> int:
    """The transform verifies the sums, but a changed type or size here could pass unseen."""
    return zlib.crc32(json.dumps(fields, sort_keys=True, separators=(",", ":")).encode())


def _with_tuples(fields: dict[str, Any]) -> dict[str, Any]:
    return {key: tuple(value) if type(value) is list else value for key, value in fields.items()}


def _is_sensible(header: Header) -> bool:
    image, section, missing = header.image, header.section, header.missing
    counts = (missing.pixels, missing.bytes) if missing else ()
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
    )
