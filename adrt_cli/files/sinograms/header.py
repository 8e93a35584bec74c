"""The JSON header that makes a sinogram file self-describing."""

import json
import zlib
from dataclasses import asdict, dataclass
from typing import Any

from adrt_cli import __version__
from adrt_cli.errors import AdrtError
from adrt_cli.files.images.model import COLOUR_CHANNELS, EXTRA_KINDS, ImageSpec
from adrt_cli.transform.shapes import ALL_QUADRANTS, distance_count, padded_side, plane_shape

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Header:
    image: ImageSpec
    quadrants: tuple[int, ...]
    remainder: bool = False
    angles: int | None = None  # set in a resampled sinogram, whose planes are distance by angle

    @property
    def side(self) -> int:
        return padded_side(self.image.size)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the array that goes with this header."""
        leading = self.image.stack + self.image.channel_axis
        if self.angles is not None:
            return (*leading, distance_count(self.image.size), self.angles)
        return leading + (4,) * (len(self.quadrants) == 4) + plane_shape(self.side)

    def to_json(self) -> str:
        fields = {"version": FORMAT_VERSION, **asdict(self)}
        # "shape" is tifffile's own key, from which it restores the axes.
        return json.dumps({"shape": self.shape, "adrt": {**fields, "crc32": _checksum(fields)}})


def parse_header(text: str) -> Header | None:
    """The header in a file's description, or None if the text is somebody else's."""
    if not text.startswith("{") or '"adrt":' not in text:
        return None
    try:
        fields = json.loads(text)["adrt"]
        if (version := fields["version"]) > FORMAT_VERSION:
            raise AdrtError(
                f"it is in format version {version}, and adrt {__version__} reads up to "
                f"version {FORMAT_VERSION}; upgrade adrt-cli"
            )
        if fields.pop("crc32") == _checksum(fields):
            del fields["version"]
            image = ImageSpec(**_with_tuples(fields.pop("image")))
            if _is_sensible(header := Header(image, **_with_tuples(fields))):
                return header
    except AdrtError:
        raise
    except (ValueError, TypeError, KeyError, AttributeError):
        pass
    raise AdrtError("its header is damaged; `inverse --like` can borrow another sinogram's")


def _checksum(fields: dict[str, Any]) -> int:
    """The transform verifies the sums, but a changed type or size here could pass unseen."""
    return zlib.crc32(json.dumps(fields, sort_keys=True, separators=(",", ":")).encode())


def _with_tuples(fields: dict[str, Any]) -> dict[str, Any]:
    return {key: tuple(value) if type(value) is list else value for key, value in fields.items()}


def _is_sensible(header: Header) -> bool:
    image = header.image
    return (
        all(type(n) is int and n > 0 for n in (*image.size, image.bits, *image.stack))
        and image.pixel_type.kind in "buif"
        and image.bits <= 8 * image.pixel_type.itemsize
        and image.colour in COLOUR_CHANNELS
        and all(kind in EXTRA_KINDS for kind in image.extras)
        and len(image.stack_axes) in (0, len(image.stack))
        and header.quadrants in (ALL_QUADRANTS, *((q,) for q in ALL_QUADRANTS))
    )
