"""What Pillow reads well as it is: WebP, and the usual kinds of JPEG, BMP and GIF."""

import io
from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np
import PIL.Image

from adrt_cli.errors import AdrtError
from adrt_cli.files.images.metadata import Metadata
from adrt_cli.files.images.model import Image, ImageSpec, SizeCheck
from adrt_cli.files.streams.inputs import Source
from adrt_cli.logs import silence
from adrt_cli.transform.shapes import Array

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
_ORIENTATION = 274  # Exif's tag


def open_image(source: Source, check_size: SizeCheck) -> Image:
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
    x, y = map(float, info.get("dpi") or info.get("jfif_density") or (0, 0))
    if not (x > 0 and y > 0):  # how writers say that they do not know
        return None
    if "dpi" in info:
        return x, y, "inch"
    return None if x == y else (x, y, "none")


def exif_orientation(exif: bytes) -> int:
    tags = PIL.Image.Exif()
    try:
        tags.load(exif)
        return int(tags.get(_ORIENTATION, 1))
    except Exception:  # its parser raises nearly anything
        return 1  # as in viewers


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
