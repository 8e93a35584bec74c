"""JPEG, BMP, GIF, WebP, PNM and animated PNG, through imageio's Pillow plugin."""

from dataclasses import replace

import imageio.v3 as iio
import PIL.Image

from adrt_cli.errors import AdrtError
from adrt_cli.files.images.model import Image, ImageSpec, upright
from adrt_cli.files.streams.inputs import Source
from adrt_cli.logs import silence
from adrt_cli.transform.shapes import Array, padded_side

silence("PIL", "imageio")
PIL.Image.MAX_IMAGE_PIXELS = None  # our own limits on size and memory apply

# Pillow's mode: pixel type and channels. Any other mode is converted to RGB.
_MODES = {
    "1": ("bool", 1),
    "L": ("uint8", 1),
    "LA": ("uint8", 2),
    "RGB": ("uint8", 3),
    "RGBA": ("uint8", 4),
    "CMYK": ("uint8", 4),
    "F": ("float32", 1),
}


def open_image(source: Source) -> Image:
    source.file.seek(0)
    try:
        file = iio.imopen(source.file, "r", plugin="pillow")
    except OSError as error:
        raise AdrtError(
            f"the file is damaged, or an unsupported {source.format.upper()}"
        ) from error
    frames, height, width = file.properties(index=...).shape[:3]  # type: ignore[arg-type]
    padded_side((height, width))
    if source.format == "jpeg":
        frames = 1  # a phone's further pictures are previews, depth maps and gain maps
    metadata = file.metadata(index=0, exclude_applied=False)
    mode = metadata["mode"]
    if mode not in _MODES or (source.format == "gif" and frames > 1):
        mode = "RGB"
    if "transparency" in metadata:
        mode = "LA" if mode in ("1", "L") else "RGBA"
    dtype, channels = _MODES[mode]
    orientation = int(metadata.get("Orientation", 1))
    spec = ImageSpec.plain((height, width), dtype, channels, (frames,) * (frames > 1))
    if mode == "CMYK":
        spec = replace(spec, colour="cmyk", extras=())

    def read(index: int) -> Array:
        return upright(file.read(index=index, mode=mode, writeable_output=False), orientation)

    return Image(spec.oriented(orientation), read)
