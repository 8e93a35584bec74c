"""The entries of the record that says where a page's missing pixels were, and what each held."""

import math
import zlib
from typing import NamedTuple

import numpy as np

from adrt_cli.arrays import Array
from adrt_cli.errors import AdrtError
from adrt_cli.files.images.model import ImageSpec
from adrt_cli.files.sinograms.records import Record

DAMAGED = "its record of missing pixels is damaged; `inverse --like` can borrow another sinogram's"


class Holes(NamedTuple):
    """The missing samples of one page."""

    where: Array  # a mask of shape (height, width, channels)
    values: Array  # what the missing samples held, in the order of the mask
    valid: Array | None  # the page's validity mask of shape (height, width), if it has one

    def as_entry(self) -> bytes:
        """Return the page's entry in the record."""
        # Missing samples whose bits are all 0 need no entry, because the sums bring them back.
        if self.valid is None and not self.values.view(np.uint8).any():
            return b""
        masks = [self.where] if self.valid is None else [self.where, self.valid]
        values = self.values.astype(self.values.dtype.newbyteorder("<"))
        parts = [*map(np.packbits, masks), values]
        return zlib.compress(b"".join(part.tobytes() for part in parts), 3)


class MissingPixels(NamedTuple):
    """The missing pixels of every page, as they are read from a sinogram."""

    record: Record
    spec: ImageSpec
    has_mask: bool

    def holes(self, page: int) -> Holes | None:
        if not (entry := self.record.entry(page)):
            return None
        try:
            return self._decoded(entry)
        except (zlib.error, ValueError):
            raise AdrtError(DAMAGED) from None

    def valid(self, page: int) -> Array:
        """Return the page's validity mask."""
        holes = self.holes(page)
        if holes is None or holes.valid is None:
            return np.ones(self.spec.size, bool)
        return holes.valid

    def _decoded(self, entry: bytes) -> Holes:
        spec = self.spec
        longest = 3 * spec.page_bytes  # the values, and two masks that are no larger
        rest = np.frombuffer(zlib.decompressobj().decompress(entry, longest), np.uint8)
        where, rest = _take_mask(rest, (*spec.size, spec.channels))
        valid, rest = _take_mask(rest, spec.size) if self.has_mask else (None, rest)
        values = rest.view(spec.pixel_type.newbyteorder("<")).reshape(np.count_nonzero(where))
        return Holes(where, values.astype(spec.dtype), valid)


def _take_mask(data: Array, shape: tuple[int, ...]) -> tuple[Array, Array]:
    """Return a mask unpacked from the start of `data`, and the bytes after it."""
    count = math.prod(shape)
    length = math.ceil(count / 8)
    return np.unpackbits(data[:length])[:count].reshape(shape).view(bool), data[length:]
