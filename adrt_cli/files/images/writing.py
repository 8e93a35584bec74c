"""Writing an image in any format."""

from collections.abc import Iterator
from typing import BinaryIO

from adrt_cli.arrays import Array
from adrt_cli.files.formats import FORMATS, Writer
from adrt_cli.files.images.metadata import Metadata, Notice
from adrt_cli.files.images.missing import fitted_to_format
from adrt_cli.files.images.model import ImageSpec, Output

_NO_METADATA = Metadata()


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


def write_image(
    file: BinaryIO,
    file_format: str,
    spec: ImageSpec,
    pages: Iterator[Array],
    notice: Notice,
    metadata: Metadata = _NO_METADATA,
    compression: str = "",
    threads: int = 1,
) -> None:
    """Write pages of (height, width, channels)."""
    output = Output(spec, pages, notice, metadata, None, compression, threads)
    write_output(file, file_format, output)
