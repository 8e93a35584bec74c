"""What `adrt inverse` and `adrt backproject` share: a sinogram file in, and an image file out."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from adrt_cli.arrays import Array
from adrt_cli.files.images.model import ImageSpec, Output
from adrt_cli.files.images.writing import write_output
from adrt_cli.files.streams.inputs import open_source
from adrt_cli.files.streams.outputs import open_output
from adrt_cli.files.streams.overwrite import backup_for, is_foreign_tiff
from adrt_cli.jobs.image_output import (
    check_format_holds,
    check_image_output,
    image_format,
    stream_format,
)
from adrt_cli.jobs.sinogram import Sinogram, open_sinogram
from adrt_cli.operations.context import Context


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
            # `adrt inverse *.tif` can take a photograph for its output. An earlier output of our
            # own needs no keeping, since its sinogram makes it again.
            backup = None
            if is_foreign_tiff(output_path):
                backup = backup_for(input_path, output_path, self.force, context.notice)
            with self.reservation(sinogram), open_output(output_path, chosen, backup) as file:
                context.expect_work(math.prod(sinogram.header.shape))
                with self.output(sinogram, context) as output:
                    if self.compress:
                        output = replace(output, compression="lossless", threads=context.threads)
                    file_format = chosen or stream_format(output)
                    check_format_holds(output_path, file_format, output.spec)
                    write_output(file, file_format, output)

    @abstractmethod
    def expected_spec(self, sinogram: Sinogram) -> ImageSpec:
        """Return the shape and type of the image, as far as they are known before the work."""

    @abstractmethod
    def reservation(self, sinogram: Sinogram) -> AbstractContextManager[None]:
        """Reserve the memory that the job needs."""

    @abstractmethod
    def output(self, sinogram: Sinogram, context: Context) -> AbstractContextManager[Output]:
        """Provide the image, whose pages are computed as they are written."""


def as_pages(images: Iterable[Array], channels: int) -> Iterator[Array]:
    """Put consecutive 2-D images together as pages of shape (height, width, channels)."""
    remaining = iter(images)
    for page in remaining:
        if channels == 1:
            page = page[..., np.newaxis]
        else:
            page = np.stack([page, *islice(remaining, channels - 1)], axis=-1)
        yield page
