"""Writing PBM, PGM and PPM: whichever of the three holds the image. `rasters` reads them."""

from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from adrt_cli.arrays import Array
from adrt_cli.files.images import levels
from adrt_cli.files.images.model import ImageSpec, Output
from adrt_cli.files.images.netpbm.rasters import LARGEST_MAXVAL


def unsupported_feature(spec: ImageSpec) -> str | None:
    return levels.unsupported_colour(spec) or ("alpha, though PAM can" if spec.extras else None)


def write_image(file: BinaryIO, output: Output) -> None:
    spec = output.spec
    size = f"{spec.width} {spec.height}"
    output.name_losses("pnm")
    if spec.dtype == "bool" and spec.channels == 1:
        for page in output.pages:
            file.write(f"P4\n{size}\n".encode() + np.packbits(~page[..., 0], axis=1).tobytes())
        return
    for maxval, raster in rasters_of(output, "PNM"):
        file.write(f"P{5 if spec.channels == 1 else 6}\n{size}\n{maxval}\n".encode() + raster)


def rasters_of(output: Output, format_title: str) -> Iterator[tuple[int, bytes]]:
    """Yield each page's maxval and bytes. Unsigned counts of up to 16 bits are kept as they are."""
    spec = output.spec
    are_counts = spec.pixel_type.kind in "bu" and spec.bits <= 16
    for page in output.pages:
        maxval = 2**spec.bits - 1
        if not are_counts or "premultiplied" in spec.extras:
            page = levels.Levels(spec, format_title, output.notice)(page)
            maxval = np.iinfo(page.dtype).max
        elif (carried := output.metadata.maxval) and _fits(page, carried):
            maxval = carried
        yield maxval, page.astype(np.uint8 if maxval < 256 else ">u2").tobytes()


def _fits(page: Array, maxval: int) -> bool:
    return max(int(page.max()), 1) <= maxval <= LARGEST_MAXVAL
