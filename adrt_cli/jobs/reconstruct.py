"""`adrt reconstruct`: a conventional sinogram file to an image."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from adrt_cli.analysis.reconstruction.scan import HALF_TURN
from adrt_cli.arrays import Array
from adrt_cli.errors import AdrtError
from adrt_cli.files.formats import FORMATS, SINOGRAM_FORMATS
from adrt_cli.files.images.metadata import Metadata
from adrt_cli.files.images.model import ImageSpec
from adrt_cli.files.images.writing import write_image
from adrt_cli.files.sinograms.header import Header
from adrt_cli.files.sinograms.reading import SinogramFile
from adrt_cli.files.streams.inputs import Source, open_source
from adrt_cli.files.streams.outputs import open_output
from adrt_cli.jobs.image_output import check_image_output, image_format
from adrt_cli.jobs.memory import budget
from adrt_cli.operations.context import Context
from adrt_cli.operations.reconstruct import AdrtSinogramError, Options, Reconstruction
from adrt_cli.pixel_types import Converter

_COPIES_AS_FLOATS, _COPIES_AS_LEVELS = 2, 6  # of a page, held at once to write it
_USE_INVERSE = "it is an ADRT sinogram, not a conventional one; use `adrt inverse`"


@dataclass(frozen=True)
class ReconstructJob:
    transpose: bool
    span: float
    filter_name: str | None
    center: float | Literal["auto"] | None
    file_format: str | None
    force: bool

    def __call__(self, input_path: str, output_path: str, context: Context) -> float:
        """Write the image, and return the place of the axis of rotation."""
        file_format = FORMATS[image_format(output_path, self.file_format) or "tiff"]
        with open_source(input_path) as source:
            file = _open_conventional(source, context.threads)
            header = self._header(file)
            options = Options(self.transpose, self.span, self.filter_name, self.center)
            if header:
                options = replace(options, shape=header.image.size)
            reconstruction = Reconstruction(file, options, context)
            spec = _image_spec(reconstruction, header, file_format.holds_floats)
            check_image_output(output_path, file_format.name, spec, [input_path], self.force)
            copies = _COPIES_AS_FLOATS if file_format.holds_floats else _COPIES_AS_LEVELS
            with (
                budget.reserve(reconstruction.memory + copies * spec.page_bytes),
                open_output(output_path, seekable=file_format.needs_seeking) as output,
            ):
                try:
                    center = reconstruction.locate_axis()
                except AdrtSinogramError:
                    raise AdrtError(_USE_INVERSE) from None
                pages = _pages(reconstruction.images(center), spec)
                metadata = header.metadata.placement() if header else Metadata()
                write_image(output, file_format.name, spec, pages, context.notice, metadata)
        context.notice("the result is approximate, as filtered backprojection always is")
        return center

    def _header(self, file: SinogramFile) -> Header | None:
        """The header of a file from `adrt resample`, which no option may contradict."""
        header = file.header()
        if header is None:
            return None
        if header.angles is None:
            raise AdrtError(_USE_INVERSE)
        if self.transpose or self.span != HALF_TURN:
            raise AdrtError(
                "it is from `adrt resample`, so it is (distance, angle) over 180 degrees; "
                "leave out --transpose and --span"
            )
        file.adopt(header)
        return header


def _image_spec(
    reconstruction: Reconstruction, header: Header | None, holds_floats: bool
) -> ImageSpec:
    if header is None:
        return ImageSpec.plain(reconstruction.size, np.float32, stack=reconstruction.stack)
    # A format that holds no floats can still hold the type of the original image.
    return header.image.with_type(np.float32) if holds_floats else header.image


def _open_conventional(source: Source, threads: int) -> SinogramFile:
    if source.format not in SINOGRAM_FORMATS:
        raise AdrtError(f"it is a {source.format.upper()} image; save the sinogram as TIFF or .npy")
    file = SinogramFile(source, threads)
    has_channels = source.format == "tiff" and len(file.shape) > 2 and file.shape[-1] in (3, 4)
    if has_channels and file.header() is None:
        raise AdrtError("it is a colour image; save the sinogram in grey, a slice to a page")
    return file


def _pages(images: Iterator[Array], spec: ImageSpec) -> Iterator[Array]:
    """Yield pages (height, width, channels), taking one image for each channel."""
    convert = Converter(spec.pixel_type, spec.bits)
    for _ in range(spec.pages):
        pixels = np.empty((*spec.size, spec.channels), spec.pixel_type)
        for channel in range(spec.channels):
            pixels[..., channel] = convert(next(images))
        yield pixels
