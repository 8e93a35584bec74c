"""Writing PFM, the family's format for float32. `rasters` reads it."""

from typing import BinaryIO

import numpy as np

from adrt_cli.files.images import levels
from adrt_cli.files.images.model import ImageSpec, Output


def unsupported_feature(spec: ImageSpec) -> str | None:
    if not np.can_cast(spec.pixel_type, np.float32):
        return f"{spec.dtype} values"
    return levels.unsupported_colour(spec) or ("alpha" if spec.extras else None)


def write_image(file: BinaryIO, output: Output) -> None:
    spec = output.spec
    output.name_losses("pfm")
    # A negative scale says little-endian, and the rows go from the bottom.
    header = f"P{'f' if spec.channels == 1 else 'F'}\n{spec.width} {spec.height}\n-1.0\n"
    for page in output.pages:
        file.write(header.encode() + page[::-1].astype("<f4").tobytes())
