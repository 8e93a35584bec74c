"""`adrt reconstruct`: a conventional sinogram file to an image."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from adrt_cli.analysis.reconstruction.axis import find_axis
from adrt_cli.analysis.reconstruction.backprojection import Reconstructor
from adrt_cli.analysis.reconstruction.scan import (
    HALF_TURN,
    Scan,
    as_projections,
    is_adrt_plane,
    seems_transposed,
)
from adrt_cli.arrays import Array
from adrt_cli.errors import AdrtError
from adrt_cli.files.formats import SINOGRAM_FORMATS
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
from adrt_cli.pixel_types import Converter

_FLOAT_FORMATS = ("tiff", "npy", "fits", "pfm")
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
        """Returns the centre that was used."""
        chosen = image_format(output_path, self.file_format) or "tiff"
        with open_source(input_path) as source:
            file = _open_conventional(source, context.threads)
            header = self._header(file)
            spec = self._image_spec(file, header, chosen)
            check_image_output(output_path, chosen, spec, [input_path], self.force)
            slices = spec.pages * spec.channels

            def read(index: int) -> Array:
                try:
                    return as_projections(file.plane(index), self.transpose)
                except AdrtError as error:
                    if slices == 1 or error.file is not None:
                        raise
                    raise AdrtError(f"in slice {index}, {error}") from None

            scan = self._scan(file, read, slices, context)
            size = None if header is None else spec.size
            reconstructor = Reconstructor(scan, self.filter_name, size, context.threads)
            sinogram_bytes = max(file.dtype.itemsize, 4) * scan.distances * scan.angles
            copies = _COPIES_AS_FLOATS if chosen in _FLOAT_FORMATS else _COPIES_AS_LEVELS
            with (
                budget.reserve(reconstructor.memory + sinogram_bytes + copies * spec.page_bytes),
                open_output(output_path, seekable=chosen == "tiff") as output,
            ):
                context.expect_work(slices * reconstructor.sums)
                metadata = header.metadata.placement() if header else Metadata()
                pages = _pages(reconstructor, read, spec, context)
                write_image(output, chosen, spec, pages, context.notice, metadata)
        context.notice("the result is approximate, as filtered backprojection always is")
        return scan.center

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

    def _image_spec(self, file: SinogramFile, header: Header | None, file_format: str) -> ImageSpec:
        if header is None:
            distances = file.shape[-1 if self.transpose else -2]
            return ImageSpec.plain((distances, distances), np.float32, stack=file.shape[:-2])
        # Where floats cannot go, the original's own type still can.
        return header.image.with_type(np.float32) if file_format in _FLOAT_FORMATS else header.image

    def _scan(
        self, file: SinogramFile, read: Callable[[int], Array], slices: int, context: Context
    ) -> Scan:
        with budget.reserve(3 * file.dtype.itemsize * math.prod(file.shape[-2:])):
            if is_adrt_plane(file.plane(0)):
                raise AdrtError(_USE_INVERSE)
            angles, distances = read(0).shape
            if seems_transposed(read(slices // 2)):
                way_out = "leave out" if self.transpose else "try"
                context.notice(
                    f"its distances and angles seem to be swapped; {way_out} --transpose"
                )
            if self.center != "auto":
                center = distances // 2 if self.center is None else self.center
                return Scan(distances, angles, self.span, center)
            axis = find_axis(read, slices, self.span)
        if axis.doubt:
            context.notice(axis.doubt)
        return Scan(distances, angles, self.span, axis.center)


def _open_conventional(source: Source, threads: int) -> SinogramFile:
    if source.format not in SINOGRAM_FORMATS:
        raise AdrtError(f"it is a {source.format.upper()} image; save the sinogram as TIFF or .npy")
    file = SinogramFile(source, threads)
    if len(file.shape) < 2:
        raise AdrtError(f"a sinogram needs two axes, and this has shape {file.shape}")
    has_channels = source.format == "tiff" and len(file.shape) > 2 and file.shape[-1] in (3, 4)
    if has_channels and file.header() is None:
        raise AdrtError("it is a colour image; save the sinogram in grey, a slice to a page")
    return file


def _pages(
    reconstructor: Reconstructor, read: Callable[[int], Array], spec: ImageSpec, context: Context
) -> Iterator[Array]:
    convert = Converter(spec.pixel_type, spec.bits)
    for page in range(spec.pages):
        pixels = np.empty((*spec.size, spec.channels), spec.pixel_type)
        for channel in range(spec.channels):
            index = page * spec.channels + channel
            part = context.part(index, spec.pages * spec.channels)
            pixels[..., channel] = convert(reconstructor(read(index), part.progress))
        yield pixels
