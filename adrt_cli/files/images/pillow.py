"""What Pillow reads well as it is: WebP, and the usual kinds of JPEG, BMP and GIF."""

import io
from dataclasses import replace
from numbers import Real
from typing import Any, BinaryIO

import numpy as np
import PIL.Image

from adrt_cli.arrays import Array
from adrt_cli.errors import AdrtError
from adrt_cli.files.formats import ReadOptions
from adrt_cli.files.images.metadata import Metadata
from adrt_cli.files.images.model import Image, ImageSpec
from adrt_cli.files.streams.inputs import Source
from adrt_cli.logs import silence

silence("PIL")
PIL.Image.MAX_IMAGE_PIXELS = None  # our own limits on size and memory apply

# Pillow's mode: pixel type and channels. Any other mode is converted to RGB.
_MODES = {
    "1": ("bool", 1),
    "L": ("uint8", 1),
    "LA": ("uint8", 2),
    "RGB": ("uint8", 3),
    "RGBA": ("uint8", 4),
    "CMYK": ("uint8", 4),
}
_READ_TAGS = _ORIENTATION, _X_RESOLUTION, _Y_RESOLUTION, _UNIT = 274, 282, 283, 296  # of Exif
_JFIF_UNITS, _EXIF_UNITS = {1: "inch", 2: "cm"}, {2: "inch", 3: "cm"}


def open_image(source: Source, options: ReadOptions) -> Image:
    image, orientation = open_stored(source.file, source.format)
    return image.oriented(orientation)


def open_stored(file: BinaryIO, file_format: str) -> tuple[Image, int]:
    """The image as it is stored, and the orientation in which it is to be shown."""
    file.seek(0)
    try:
        opened = PIL.Image.open(file, formats=[file_format.upper()])
    except OSError as error:
        raise AdrtError(f"the file is damaged, or an unsupported {file_format.upper()}") from error
    info = dict(opened.info)
    mode = opened.mode if opened.mode in _MODES else "RGB"
    if "transparency" in info:
        mode = "LA" if mode in ("1", "L") else "RGBA"
    spec = ImageSpec.plain((opened.height, opened.width), *_MODES[mode])
    if mode == "CMYK":
        spec = replace(spec, colour="cmyk", extras=())
    if file_format == "webp":  # a JPEG's further pictures are previews, depth maps and gain maps
        spec = spec.stacked(getattr(opened, "n_frames", 1))

    def read(index: int) -> Array:
        opened.seek(index)
        return _pixels(opened, mode)

    notices: list[str] = []
    readers = {
        "icc_profile": lambda: info.get("icc_profile") or None,
        "resolution": lambda: _resolution(info),
    }
    metadata = Metadata.gathered(readers, notices.append)
    orientation = exif_orientation(info["exif"]) if info.get("exif") else 1
    compression = {"jpeg": "lossy", "bmp": ""}.get(file_format, "lossless")
    return Image(spec, read, metadata, None, compression, tuple(notices)), orientation


def _resolution(info: dict[Any, Any]) -> tuple[float, float, str] | None:
    """JFIF's, or else Exif's. Pillow's own "dpi" is 72 where the file gives none."""
    x, y = info.get("jfif_density", (0, 0))
    unit = _JFIF_UNITS.get(info.get("jfif_unit", 0), "none")
    tags = _exif_tags(info.get("exif", b""))
    if unit == "none" and _X_RESOLUTION in tags:
        x = tags[_X_RESOLUTION]
        y, unit = tags.get(_Y_RESOLUTION, x), _EXIF_UNITS.get(tags.get(_UNIT, 2), "none")
    if not (isinstance(x, Real) and isinstance(y, Real) and float(x) > 0 and float(y) > 0):
        return None  # which is how writers say that they do not know
    return None if unit == "none" and x == y else (float(x), float(y), unit)


def exif_orientation(exif: bytes) -> int:
    orientation = _exif_tags(exif).get(_ORIENTATION)
    return orientation if isinstance(orientation, int) else 1


def _exif_tags(exif: bytes) -> dict[int, Any]:
    """None if they are damaged, as in viewers."""
    tags = PIL.Image.Exif()
    try:
        tags.load(exif)
        return {code: tags[code] for code in _READ_TAGS if code in tags}
    except Exception:  # its parser raises nearly anything
        return {}


def decode(data: bytes, mode: str) -> Array:
    return _pixels(PIL.Image.open(io.BytesIO(data)), mode)


def decode_narrow_png(data: bytes) -> Array:
    """A PNG of under 8 bits, in the 8-bit channels that libpng would give."""
    opened = PIL.Image.open(io.BytesIO(data))
    mode = "RGB" if opened.mode == "P" else "L"
    return np.atleast_3d(_pixels(opened, f"{mode}A" if "transparency" in opened.info else mode))


def _pixels(opened: PIL.Image.Image, mode: str) -> Array:
    pixels = np.asarray(opened if opened.mode == mode else opened.convert(mode))
    return pixels.view(np.uint8) != 0 if mode == "1" else pixels  # Pillow's True is 255
