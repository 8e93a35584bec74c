"""A palette, and the way back from colours to indices.

The sums of a palette image are those of its colours. An index follows from its colour unless
several entries share that colour. Then the pixel's *tiebreak* says which of them it had: 0 for
the first, 1 for the second, and so on.
"""

import zlib
from typing import NamedTuple, Self

import numpy as np

from adrt_cli.arrays import Array, row_blocks

BYTES_PER_ENTRY = 6  # of a colour map
_MOST_ENTRIES_IN_PNG = 256
_BYTE_TO_16_BITS = 0x101
_CHECKSUM_BYTES = 4


class Palette(NamedTuple):
    colour_map: bytes  # all the reds, greens and then blues, as little-endian uint16
    alpha: bytes  # a byte for each entry, or empty if the palette has no transparency
    bits: int  # the depth of the indices in the file

    @classmethod
    def of(cls, entries: Array, bits: int = 8) -> Self:
        """Make a palette from uint8 entries of shape (count, 3), or (count, 4) with alpha."""
        colour_map = entries[:, :3].T.astype(np.uint16) * _BYTE_TO_16_BITS
        return cls(colour_map.astype("<u2").tobytes(), entries[:, 3:].tobytes(), bits)

    def entries(self) -> Array:
        """Return the RGB or RGBA of each index: in uint8, unless the colours need 16 bits."""
        colours: Array = np.frombuffer(self.colour_map, "<u2").reshape(3, -1).T.astype(np.uint16)
        # Some old writers store bytes without widening them, which libtiff forgives too.
        if colours.max() < 256:
            colours = colours.astype(np.uint8)
        # Others widen a byte by repeating it, or by shifting it.
        elif not (colours % _BYTE_TO_16_BITS).any() or not (colours % 256).any():
            colours = (colours >> 8).astype(np.uint8)
        if self.alpha:
            return np.column_stack([colours, np.frombuffer(self.alpha, np.uint8)])
        return colours

    def has_shared_colours(self) -> bool:
        return bool(self._tiebreak_of_each_entry().any())

    def tiebreaks(self, indices: Array) -> bytes:
        """Return the record of a page's tiebreaks, which is empty if they are all 0.

        The record is the CRC-32 of the page's indices, and then a tiebreak for each pixel,
        compressed with zlib. Both are of little-endian values of the indices' type.
        """
        tiebreaks = self._tiebreak_of_each_entry().take(indices, mode="clip")
        if not tiebreaks.any():
            return b""
        return self._checksum(indices) + zlib.compress(tiebreaks.tobytes())

    def first_indices(self, colours: Array) -> Array | None:
        """Return the first entry that has each pixel's colour, or None if some colour has none.

        `colours` is (height, width, channels), with the type and channels of the entries.
        """
        keys, firsts = np.unique(_colour_keys(self.entries()), return_index=True)
        indices = np.empty(colours.shape[:2], self.index_type)
        for rows in row_blocks(indices):
            wanted = _colour_keys(colours[rows])
            # Without the last key, even a colour beyond all of them gets a place that exists.
            places = keys[:-1].searchsorted(wanted)
            if (keys[places] != wanted).any():
                return None
            indices[rows] = firsts[places]
        return indices

    def with_tiebreaks(self, firsts: Array, record: bytes) -> Array | None:
        """Return the original indices, or None if the record is damaged or another image's."""
        try:
            data = zlib.decompressobj().decompress(record[_CHECKSUM_BYTES:], firsts.nbytes)
            tiebreaks = np.frombuffer(data, self.index_type).reshape(firsts.shape)
        except (zlib.error, ValueError):
            return None
        # Once sorted by colour, the entries that share one are neighbours, in their own order.
        by_colour = _colour_keys(self.entries()).argsort(kind="stable")
        places = by_colour.argsort()
        indices = np.empty_like(firsts)
        for rows in row_blocks(indices):
            indices[rows] = by_colour.take(places[firsts[rows]] + tiebreaks[rows], mode="clip")
        return indices if record.startswith(self._checksum(indices)) else None

    @property
    def index_type(self) -> np.dtype[np.unsignedinteger]:
        return np.dtype("<u2" if self.bits > 8 else "u1")

    @property
    def fits_png(self) -> bool:
        entries = self.entries()
        return entries.dtype == np.uint8 and len(entries) <= _MOST_ENTRIES_IN_PNG

    def _tiebreak_of_each_entry(self) -> Array:
        """Return, for each entry, how many earlier entries have the same colour."""
        keys = _colour_keys(self.entries())
        by_colour = keys.argsort(kind="stable")
        places = by_colour.argsort()
        first_places = keys[by_colour].searchsorted(keys)
        tiebreaks: Array = places - first_places
        return tiebreaks.astype(self.index_type)

    def _checksum(self, indices: Array) -> bytes:
        data = np.ascontiguousarray(indices, self.index_type).data
        return zlib.crc32(data).to_bytes(_CHECKSUM_BYTES, "little")


def _colour_keys(colours: Array) -> Array:
    """Return one integer for each colour, so that colours can be sorted and compared."""
    keys = np.zeros(colours.shape[:-1], np.uint64)
    for channel in range(colours.shape[-1]):
        keys <<= np.uint64(16)
        keys |= colours[..., channel]
    return keys
