"""Writing PAM, netpbm's format for any number of channels. `rasters` reads it."""

from typing import BinaryIO

from adrt_cli.files.images import levels
from adrt_cli.files.images.model import ImageSpec, Output
from adrt_cli.files.images.netpbm.pnm import rasters_of

_TUPLE_TYPES = {"gray": "GRAYSCALE", "rgb": "RGB", "cmyk": "CMYK"}


def unsupported_feature(spec: ImageSpec) -> str | None:
    if spec.pixel_type.kind in "bu" and spec.bits <= 16 and spec.colour in _TUPLE_TYPES:
        return None
    return levels.unsupported_colour(spec)


def write_image(file: BinaryIO, output: Output) -> None:
    spec = output.spec
    output.name_losses("pam")
    tuple_type = _TUPLE_TYPES[spec.colour]
    if (spec.dtype, spec.colour) == ("bool", "gray"):
        tuple_type = "BLACKANDWHITE"
    if spec.extras in (("alpha",), ("premultiplied",)):
        tuple_type += "_ALPHA"
    for maxval, raster in rasters_of(output, "PAM"):
        header = (
            f"P7\nWIDTH {spec.width}\nHEIGHT {spec.height}\nDEPTH {spec.channels}\n"
            f"MAXVAL {maxval}\nTUPLTYPE {tuple_type}\nENDHDR\n"
        )
        file.write(header.encode() + raster)
