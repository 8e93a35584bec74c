"""Writing an image in any format."""

from typing import BinaryIO

from adrt_cli.arrays import Array
from adrt_cli.files.formats import FORMATS, Writer
from adrt_cli.files.images.metadata import Notice
from adrt_cli.files.images.missing import fitted_to_format
from adrt_cli.files.images.model import ImageSpec, Output


def _writer(file_format: str) -> Writer:
    load = FORMATS[file_format].writer
    assert load, "outputs are only ever given a format that can be written"
    return load()


def unsupported_feature(file_format: str, spec: ImageSpec) -> str | None:
    """Return what this format cannot hold of the image, or None if it can hold it all."""
    return _writer(file_format).unsupported_feature(spec)


def write_output(file: BinaryIO, file_format: str, output: Output) -> None:
    """Write an image. If its format needs seeking, the file must be open for reading too."""
    _writer(file_format).write_image(file, fitted_to_format(output, file_format))


def write_picture(file: BinaryIO, picture: Array, notice: Notice) -> None:
    """Write 8-bit pixels (height, width, channels) that have no metadata as a PNG."""
    height, width, channels = picture.shape
    spec = ImageSpec.plain((height, width), picture.dtype, channels)
    write_output(file, "png", Output(spec, iter([picture]), notice))
