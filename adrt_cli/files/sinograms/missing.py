"""The record of where an image's missing pixels were, and of what each held.

After its signature it has an entry for each page: a length in eight bytes, and that much zlib.
The layout is in docs/sinogram-format.md.
"""

import math
import weakref
import zlib
from dataclasses import dataclass
from functools import cached_property
from typing import IO, Any, BinaryIO, NamedTuple

import numpy as np

from adrt_cli.arrays import Array
from adrt_cli.errors import AdrtError
from adrt_cli.files.images.model import ImageSpec
from adrt_cli.files.streams.inputs import COPY_BYTES, Source

SIGNATURE = b"adrt missing px\n"
_LENGTH_BYTES = 8
_IN_MEMORY_BYTES = 2**24  # a longer record waits on disk, so memory does not grow with the stack


@dataclass(frozen=True)
class MissingSummary:
    """What the header says of the record. The fields are its keys."""

    pixels: int
    mask: bool  # whether the image has a validity mask
    bytes: int  # 0 if there is no need of a record
    crc32: int


class Holes(NamedTuple):
    """The missing samples of one page."""

    where: Array  # (height, width, channels)
    values: Array  # what those held, in order
    valid: Array | None  # (height, width), if the image has a mask


class MissingRecord:
    """Filled by `append` or by `load`, and then read by page."""

    def __init__(self, spec: ImageSpec, has_mask: bool) -> None:
        self._spec, self.has_mask = spec, has_mask
        self._stored_type = spec.pixel_type.newbyteorder("<")
        self._entries: dict[int, tuple[int, int]] = {}  # by page: start and length, unless empty
        self._pages = self._crc32 = self.size = 0

    def append(self, holes: Holes | None) -> None:
        """Add the next page."""
        if holes is not None:
            masks = [holes.where] if holes.valid is None else [holes.where, holes.valid]
            parts = [*map(np.packbits, masks), holes.values.astype(self._stored_type)]
            entry = zlib.compress(b"".join(part.tobytes() for part in parts), 3)
            self._catch_up()
            self._write(len(entry).to_bytes(_LENGTH_BYTES, "little"))
            self._entries[self._pages] = self.size, len(entry)
            self._write(entry)
        self._pages += 1

    def finish(self, pixels: int) -> MissingSummary | None:
        """Call this after the last page. `pixels` counts those that need no entry too."""
        if self._entries:
            self._catch_up()
        if not pixels and not self.has_mask:
            return None
        return MissingSummary(pixels, self.has_mask, self.size, self._crc32)

    def copy_to(self, file: BinaryIO) -> None:
        self._file.seek(0)
        while part := self._file.read(COPY_BYTES):
            file.write(part)

    def load(self, source: Source, start: int, summary: MissingSummary) -> None:
        source.file.seek(start)
        while part := source.file.read(min(summary.bytes - self.size, COPY_BYTES)):
            self._write(part)
        if (self.size, self._crc32) != (summary.bytes, summary.crc32):
            raise _damaged()
        at = len(SIGNATURE)
        for page in range(self._spec.pages):
            self._file.seek(at)
            length = int.from_bytes(self._file.read(_LENGTH_BYTES), "little")
            at += _LENGTH_BYTES + length
            if at > self.size:
                raise _damaged()
            if length:
                self._entries[page] = at - length, length

    def holes(self, page: int) -> Holes | None:
        if page not in self._entries:
            return None
        start, length = self._entries[page]
        self._file.seek(start)
        try:
            return self._decoded(self._file.read(length))
        except (zlib.error, ValueError):
            raise _damaged() from None

    def valid(self, page: int) -> Array:
        """The page's validity mask."""
        holes = self.holes(page)
        if holes is None or holes.valid is None:
            return np.ones(self._spec.size, bool)
        return holes.valid

    def _decoded(self, entry: bytes) -> Holes:
        spec = self._spec
        longest = 3 * spec.page_bytes  # the values, and two masks that are no larger
        rest = np.frombuffer(zlib.decompressobj().decompress(entry, longest), np.uint8)
        where, rest = _take_bits(rest, (*spec.size, spec.channels))
        valid, rest = _take_bits(rest, spec.size) if self.has_mask else (None, rest)
        values = rest.view(self._stored_type).reshape(np.count_nonzero(where))
        return Holes(where, values.astype(spec.dtype), valid)

    def _catch_up(self) -> None:
        """Write the empty entries of the pages since the last that had holes."""
        if not self._entries:
            self._write(SIGNATURE)
        written = next(reversed(self._entries), -1) + 1
        self._write(bytes(_LENGTH_BYTES * (self._pages - written)))

    def _write(self, data: bytes) -> None:
        self._file.write(data)
        self._crc32 = zlib.crc32(data, self._crc32)
        self.size += len(data)

    @cached_property
    def _file(self) -> IO[Any]:
        import tempfile

        file = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115
        weakref.finalize(self, file.close)
        return file


def _take_bits(data: Array, shape: tuple[int, ...]) -> tuple[Array, Array]:
    """A mask from the start of `data`, and the bytes after it."""
    count = math.prod(shape)
    length = math.ceil(count / 8)
    return np.unpackbits(data[:length])[:count].reshape(shape).view(bool), data[length:]


def _damaged() -> AdrtError:
    return AdrtError(
        "its record of missing pixels is damaged; `inverse --like` can borrow another sinogram's"
    )
