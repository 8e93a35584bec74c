"""What the jobs that write an image share."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass, replace

import numpy as np

from adrt_cli.arrays import Array
from adrt_cli.errors import AdrtError
from adrt_cli.files.errors import naming_file
from adrt_cli.files.formats import IMAGE_FORMATS, format_of_suffix
from adrt_cli.files.images import levels
from adrt_cli.files.images.model import ImageSpec, Output
from adrt_cli.files.images.reading import whole_image
from adrt_cli.files.images.writing import unsupported_feature, write_output
from adrt_cli.files.sinograms.reading import has_header
from adrt_cli.files.streams.inputs import open_source
from adrt_cli.files.streams.outputs import is_stream, open_output, output_format, output_name
from adrt_cli.files.streams.overwrite import IMAGE, check_output
from adrt_cli.jobs.sinogram import Sinogram, open_sinogram
from adrt_cli.operations.context import Context
from adrt_cli.shapes import PlaneReader


@dataclass(frozen=True)
class SinogramToImage(ABC):
    quadrant: int | None = None
    like: str | None = None
    file_format: str | None = None
    force: bool = False
    compress: bool = False

    def __call__(self, input_path: str, output_path: str, context: Context) -> None:
        chosen = image_format(output_path, self.file_format) or ("tiff" if self.compress else None)
        with open_source(input_path) as source:
            sinogram = open_sinogram(source, self.like, self.quadrant, context)
            spec = self.expected_spec(sinogram)
            check_image_output(output_path, chosen, spec, [input_path, self.like], self.force)
            with (
                self.reservation(sinogram),
                open_output(output_path, seekable=chosen in (None, "tiff")) as file,
            ):
                context.expect_work(math.prod(sinogram.header.shape))
                with self.output(sinogram, context) as output:
                    if self.compress:
                        output = replace(output, compression="lossless", threads=context.threads)
                    file_format = chosen or stream_format(output)
                    _check_format_holds(output_path, file_format, output.spec)
                    write_output(file, file_format, output)

    @abstractmethod
    def expected_spec(self, sinogram: Sinogram) -> ImageSpec:
        """The output's, as far as it is known before the work."""

    @abstractmethod
    def reservation(self, sinogram: Sinogram) -> AbstractContextManager[None]: ...

    @abstractmethod
    def output(self, sinogram: Sinogram, context: Context) -> AbstractContextManager[Output]: ...


def image_format(path: str, chosen: str | None) -> str | None:
    return output_format(path, chosen, IMAGE_FORMATS, "an image")


def stream_format(output: Output) -> str:
    """PNG if that loses nothing, and otherwise TIFF."""
    is_plain = not (output.metadata.needs_tiff or output.read_mask)
    fits_png = levels.are_levels(output.spec) and not unsupported_feature("png", output.spec)
    return "png" if is_plain and fits_png else "tiff"


def check_image_output(
    path: str, file_format: str | None, spec: ImageSpec, inputs: list[str | None], force: bool
) -> None:
    if file_format is not None:
        _check_format_holds(path, file_format, spec)
    check_output(path, IMAGE, inputs, force, spec.shape)


def _check_format_holds(path: str, file_format: str, spec: ImageSpec) -> None:
    with naming_file(output_name(path)):
        if what := unsupported_feature(file_format, spec):
            way_out = "--format tiff" if is_stream(path) else "TIFF (.tif) or .npy"
            raise AdrtError(f"{file_format.upper()} cannot hold {what}; use {way_out}")


def finished_image(path: str) -> ImageSpec | None:
    """What the file holds, if that is a whole image in the format that its suffix names."""
    with suppress(AdrtError), open_source(path) as source:
        named = format_of_suffix(path)
        is_as_named = source.format == ("pnm" if named in ("pam", "pfm") else named)
        if is_as_named and not has_header(source):
            return whole_image(source).spec
    return None


def each_page(
    sinogram: Sinogram,
    context: Context,
    to_image: Callable[[PlaneReader, Callable[[float], None]], Array],
) -> Iterator[Array]:
    """Pages whose channels `to_image` makes, from a reader of planes and a way to tell progress."""
    pages, channels = sinogram.spec.pages, sinogram.spec.channels

    def channel_of(page: int, channel: int) -> Array:
        part = context.part(page * channels + channel, pages * channels)
        return to_image(sinogram.reader(page, channel), part.progress)

    for page in range(pages):
        if channels == 1:
            yield channel_of(page, 0)[..., np.newaxis]
        else:
            yield np.stack([channel_of(page, channel) for channel in range(channels)], axis=-1)
