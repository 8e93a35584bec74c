"""Reading the planes of a tomographic scan: sinograms, radiographs and frames of the detector."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any, BinaryIO

import numpy as np

from adrt_cli.arrays import Array
from adrt_cli.errors import AdrtError
from adrt_cli.files.errors import naming_file
from adrt_cli.files.formats import SINOGRAM_FORMATS
from adrt_cli.files.images.reading import any_size, open_image
from adrt_cli.files.sinograms.reading import SinogramFile
from adrt_cli.files.streams.inputs import Source, spool

_IN_COLOUR = "it is a colour image; save the scan in grey, a slice or a radiograph to a page"


@dataclass(frozen=True)
class GreyPlanes:
    """An array in a file, whose last two axes are read a plane at a time."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    plane: Callable[[int], Array]
    memory: int = 0  # the bytes that the reader holds besides the plane
    notices: tuple[str, ...] = ()


def open_planes(source: Source, threads: int) -> GreyPlanes:
    """Open an array or a grey image of any format. No pixels are read."""
    if source.format in SINOGRAM_FORMATS:
        # As an image, a stack of three or four planes could be taken for one in colour.
        file = SinogramFile(source, threads)
        channels = file.shape[-1] if source.format == "tiff" and len(file.shape) > 2 else 1
        if channels in (3, 4):
            raise AdrtError(_IN_COLOUR)
        if channels != 2:
            return GreyPlanes(file.shape, file.dtype, file.plane)
    image = open_image(source, None, any_size, threads)
    spec = image.spec
    has_alpha = spec.extras[-1:] == ("alpha",)

    def plane(index: int) -> Array:
        # Some formats, and many plotting programs, store grey as three equal colours.
        pixels = image.read(index)
        colours = pixels[..., :-1] if has_alpha else pixels
        if (colours[..., 1:] != colours[..., :1]).any():
            raise AdrtError(_IN_COLOUR, file=source.name)
        if has_alpha and (pixels[..., -1] != pixels[0, 0, -1]).any():
            raise AdrtError(
                "parts of it are transparent; save the scan without alpha", file=source.name
            )
        return pixels[..., 0]

    memory = image.decoder_bytes + spec.page_bytes
    return GreyPlanes(spec.stack + spec.size, spec.pixel_type, plane, memory, image.notices)


@contextmanager
def rows_of(radiographs: GreyPlanes, band_bytes: int) -> Iterator[GreyPlanes]:
    """Present radiographs (angle, row, distance) as sinograms (row, angle, distance).

    Every sinogram needs a row of every radiograph. To decode each radiograph only once, a stack
    of more than `band_bytes` is sorted into a temporary file, as bands of rows of that size.
    """
    with ExitStack() as files:
        rows = _Rows(radiographs, band_bytes, lambda: files.enter_context(spool()))
        angles, count, distances = radiographs.shape
        yield GreyPlanes((count, angles, distances), radiographs.dtype, rows.sinogram, rows.memory)


class _Rows:
    """Holds one band of rows of all the radiographs. Nothing is read until a row is asked for."""

    def __init__(
        self, radiographs: GreyPlanes, band_bytes: int, open_temporary: Callable[[], BinaryIO]
    ) -> None:
        self._radiographs, self._open_temporary = radiographs, open_temporary
        self._angles, self._rows, self._distances = radiographs.shape
        self._row_bytes = self._distances * radiographs.dtype.itemsize
        self._height = min(max(band_bytes // (self._angles * self._row_bytes), 1), self._rows)
        self.memory = (
            radiographs.memory + (self._angles * self._height + self._rows) * self._row_bytes
        )
        self._sorted: BinaryIO | None = None
        self._band, self._top = np.empty(0), -1

    def sinogram(self, row: int) -> Array:
        top = row - row % self._height
        if top != self._top:
            self._band = np.empty(0)  # The last band's memory is freed before the next is taken.
            self._band, self._top = self._read_band(top), top
        return self._band[:, row - top].copy()

    def _read_band(self, top: int) -> Array:
        height = min(self._height, self._rows - top)
        band = np.empty((self._angles, height, self._distances), self._radiographs.dtype)
        if height == self._rows:
            for angle in range(self._angles):
                band[angle] = self._radiographs.plane(angle)
            return band
        self._sorted = self._sorted or self._sort_into_bands()
        self._sorted.seek(top * self._angles * self._row_bytes)
        self._sorted.readinto(band.reshape(-1).view(np.uint8))  # type: ignore[attr-defined]
        return band

    def _sort_into_bands(self) -> BinaryIO:
        with naming_file("the temporary copy of the radiographs (TMPDIR names its folder)"):
            file = self._open_temporary()
            for angle in range(self._angles):
                radiograph = self._radiographs.plane(angle)
                for top in range(0, self._rows, self._height):
                    part = radiograph[top : top + self._height]
                    file.seek((top * self._angles + angle * len(part)) * self._row_bytes)
                    file.write(part.tobytes())
            file.flush()
        return file
