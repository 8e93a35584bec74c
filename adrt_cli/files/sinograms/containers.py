"""What the two formats that hold sinograms have in common, and the choice between them."""

from typing import BinaryIO, Protocol

import numpy as np

from adrt_cli.arrays import Array
from adrt_cli.files.sinograms.storing import Sums
from adrt_cli.files.streams.inputs import Source


class Planes(Protocol):
    """The array in an open file. `reading.SinogramFile` explains the methods."""

    shape: tuple[int, ...]
    dtype: np.dtype[np.generic]
    is_compressed: bool

    def use_remainder(self) -> bool: ...
    def check_whole(self) -> None: ...
    def plain_start(self, index: int) -> int:
        """Return the offset of a plane that is stored just as it lies in memory, or else 0."""

    def read_into(self, block: Array, first: int) -> Array: ...


class Container(Protocol):
    """The functions of `npy` and of `tiff`."""

    def description(self, source: Source) -> str: ...
    def records_start(self, source: Source) -> int | None: ...
    def open_planes(self, source: Source, threads: int) -> Planes: ...
    def write(self, file: BinaryIO, sums: Sums) -> None: ...


def container(file_format: str) -> Container:
    """Return the module for a format. Only a TIFF waits for tifffile to be imported."""
    if file_format == "tiff":
        from adrt_cli.files.sinograms import tiff

        return tiff
    from adrt_cli.files.sinograms import npy

    return npy
