"""Writing an image in any format."""

from collections.abc import Iterator
from typing import BinaryIO

from adrt_cli.arrays import Array
from adrt_cli.files.images.metadata import Metadata, Notice
from adrt_cli.files.images.missing import fitted_to_format
from adrt_cli.files.images.model import ImageSpec, Output
from adrt_cli.files.images.reading import _module

_NO_METADATA = Metadata()


def unsupported_feature(file_format: str, spec: ImageSpec) -> str | None:
    """What, if anything, no conversion of values could get into a file of this format."""
    what: str | None = _module(file_format).unsupported_feature(spec)
    return what


def write_output(file: BinaryIO, file_format: str, output: Output) -> None:
    """A TIFF must be able to seek, and to read what has been written."""
    _module(file_format).write_image(file, fitted_to_format(output, file_format))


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
