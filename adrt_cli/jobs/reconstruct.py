"""`adrt reconstruct`: a file of a tomographic scan to an image."""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace

import numpy as np

from adrt_cli.analysis.reconstruction.scan import HALF_TURN
from adrt_cli.arrays import Array
from adrt_cli.errors import AdrtError
from adrt_cli.files.angles import read_angles
from adrt_cli.files.formats import FORMATS
from adrt_cli.files.images.metadata import Metadata
from adrt_cli.files.images.model import ImageSpec, Output
from adrt_cli.files.images.writing import write_output
from adrt_cli.files.scans import GreyPlanes, open_planes, rows_of
from adrt_cli.files.sinograms.header import Header
from adrt_cli.files.sinograms.reading import SinogramFile, header_of
from adrt_cli.files.streams.inputs import Source, open_source
from adrt_cli.files.streams.outputs import open_output
from adrt_cli.files.streams.overwrite import backup_for
from adrt_cli.jobs.image_output import check_image_output, image_format
from adrt_cli.jobs.memory import available_memory, budget
from adrt_cli.operations.context import Context
from adrt_cli.operations.reconstruct import (
    AdrtSinogramError,
    Options,
    Reconstruction,
    check_radiographs,
)
from adrt_cli.pixel_types import Converter

# A writer holds this many copies of a page, when it writes floats and when it writes integers.
_COPIES_AS_FLOATS, _COPIES_AS_LEVELS = 2, 6
# Radiographs take at most this much memory, and at most a quarter of what is available. A larger
# stack goes through a temporary file, which costs little beside the reconstruction.
_MOST_BAND_BYTES = 2**30
_USE_INVERSE = "it is an ADRT sinogram, not a conventional one; use `adrt inverse`"


@dataclass(frozen=True)
class ReconstructJob:
    options: Options  # Those in `options.files` are still to be read from their files.
    file_format: str | None
    force: bool

    def __call__(self, input_path: str, output_path: str, context: Context) -> float:
        """Write the image, and return the place of the axis of rotation."""
        file_format = FORMATS[image_format(output_path, self.file_format) or "tiff"]
        with ExitStack() as files:
            options, reader_bytes = self._with_files_opened(files, context)
            # The input is opened last, so that an error which names no file is put down to it.
            source = files.enter_context(open_source(input_path))
            if header := header_of(source):
                sinograms = _open_resampled(source, header, options, context)
                options = replace(options, shape=header.image.size)
            else:
                sinograms = _open_scan(source, options, files, context)
            reconstruction = Reconstruction(sinograms, options, context)
            spec = _image_spec(reconstruction, header, file_format.holds_floats)
            inputs: list[str | None] = [input_path, *options.files.values()]
            check_image_output(output_path, file_format.name, spec, inputs, self.force)
            copies = _COPIES_AS_FLOATS if file_format.holds_floats else _COPIES_AS_LEVELS
            file_bytes = reader_bytes + sinograms.memory + copies * spec.page_bytes
            files.enter_context(budget.reserve(reconstruction.memory + file_bytes))
            try:
                center = reconstruction.locate_axis()
            except AdrtSinogramError:
                raise AdrtError(_USE_INVERSE) from None
            pages = _pages(reconstruction.images(center), spec)
            metadata = header.metadata.placement() if header else Metadata()
            backup = backup_for(input_path, output_path, self.force, context.notice)
            with open_output(output_path, file_format.name, backup) as file:
                write_output(file, file_format.name, Output(spec, pages, context.notice, metadata))
        return center

    def _with_files_opened(self, files: ExitStack, context: Context) -> tuple[Options, int]:
        """Return the options with their files opened, and the bytes that those readers hold."""
        paths = self.options.files
        frames = {
            key: open_planes(files.enter_context(open_source(paths[key])), context.threads)
            for key in ("flat", "dark")
            if key in paths
        }
        options = replace(
            self.options,
            flat=frames.get("flat", self.options.flat),
            dark=frames.get("dark", self.options.dark),
            angles=read_angles(paths["angles"]) if "angles" in paths else self.options.angles,
        )
        return options, sum(planes.memory for planes in frames.values())


def _open_scan(source: Source, options: Options, files: ExitStack, context: Context) -> GreyPlanes:
    planes = open_planes(source, context.threads)
    context.notice_each(planes.notices)
    if not options.radiographs:
        return planes
    check_radiographs(planes.shape, context)
    band_bytes = int(min(available_memory() / 4, _MOST_BAND_BYTES))
    return files.enter_context(rows_of(planes, band_bytes))


def _open_resampled(
    source: Source, header: Header, options: Options, context: Context
) -> GreyPlanes:
    """Open a file from `adrt resample`, whose header no option may contradict."""
    if header.angles is None:
        raise AdrtError(_USE_INVERSE)
    contrary = [
        key for key in ("transpose", "radiographs", "flat", "size") if getattr(options, key)
    ]
    contrary += ["angles"] if options.angles is not None else []
    contrary += ["span"] if options.span not in (None, HALF_TURN) else []
    if contrary:
        raise AdrtError(
            "it is from `adrt resample`, so it holds line integrals (distance, angle) over 180 "
            f"degrees; leave out {' and '.join(map(context.option, contrary))}"
        )
    file = SinogramFile(source, context.threads)
    file.adopt(header)
    return GreyPlanes(file.shape, file.dtype, file.plane)


def _image_spec(
    reconstruction: Reconstruction, header: Header | None, holds_floats: bool
) -> ImageSpec:
    if header is None:
        return ImageSpec.plain(reconstruction.size, np.float32, stack=reconstruction.stack)
    # A format that holds no floats can still hold the type of the original image.
    return header.image.with_type(np.float32) if holds_floats else header.image


def _pages(images: Iterator[Array], spec: ImageSpec) -> Iterator[Array]:
    """Yield pages (height, width, channels), taking one image for each channel."""
    convert = Converter(spec.pixel_type, spec.bits)
    for _ in range(spec.pages):
        pixels = np.empty((*spec.size, spec.channels), spec.pixel_type)
        for channel in range(spec.channels):
            pixels[..., channel] = convert(next(images))
        yield pixels
