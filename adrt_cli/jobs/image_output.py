"""What the jobs that write an image share."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from adrt_cli.files.errors import FileError
from adrt_cli.files.formats import IMAGE_FORMATS
from adrt_cli.files.images.file import write_image
from adrt_cli.files.images.model import ImageSpec
from adrt_cli.files.images.png import holds_unchanged, obstacle
from adrt_cli.files.streams.inputs import open_source
from adrt_cli.files.streams.outputs import open_output, output_format, output_name
from adrt_cli.files.streams.overwrite import IMAGE, check_output
from adrt_cli.jobs.context import Context
from adrt_cli.jobs.sinogram import Sinogram, open_sinogram
from adrt_cli.transform.shapes import Array, PlaneReader

Pages: TypeAlias = tuple[ImageSpec, Iterator[Array]]


@dataclass(frozen=True)
class SinogramToImage(ABC):
    quadrant: int | None = None
    like: str | None = None
    file_format: str | None = None
    force: bool = False

    def __call__(self, input_path: str, output_path: str, context: Context) -> None:
        chosen = image_format(output_path, self.file_format)
        with open_source(input_path) as source:
            sinogram = open_sinogram(source, self.like, self.quadrant, context)
            check_image_output(
                output_path, chosen, sinogram.spec, [input_path, self.like], self.force
            )
            with (
                self.reservation(sinogram),
                open_output(output_path, seekable=chosen in (None, "tiff")) as file,
                self.pages(sinogram, context) as (spec, pages),
            ):
                write_image(file, chosen or stream_format(spec), spec, pages, context.notice)

    @abstractmethod
    def reservation(self, sinogram: Sinogram) -> AbstractContextManager[None]: ...

    @abstractmethod
    def pages(self, sinogram: Sinogram, context: Context) -> AbstractContextManager[Pages]: ...


def image_format(path: str, chosen: str | None) -> str | None:
    return output_format(path, chosen, IMAGE_FORMATS, "an image")


def stream_format(spec: ImageSpec) -> str:
    return "png" if holds_unchanged(spec) else "tiff"


def check_image_output(
    path: str, file_format: str | None, spec: ImageSpec, inputs: list[str | None], force: bool
) -> None:
    if file_format == "png" and (what := obstacle(spec)):
        raise FileError(f"{output_name(path)}: PNG cannot hold {what}; use TIFF (.tif) or .npy")
    check_output(path, IMAGE, inputs, force, spec.shape)


def each_page(
    sinogram: Sinogram,
    context: Context,
    recover: Callable[[PlaneReader, Callable[[float], None]], Array],
) -> Iterator[Array]:
    pages, channels = sinogram.spec.pages, sinogram.spec.channels
    for page in range(pages):
        parts = (context.part(page * channels + c, pages * channels) for c in range(channels))
        images = [recover(sinogram.reader(page, c), part.progress) for c, part in enumerate(parts)]
        yield np.stack(images, axis=-1) if channels > 1 else images[0][..., np.newaxis]
