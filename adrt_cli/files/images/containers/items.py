"""The items of an AVIF file, as HEIF (ISO/IEC 23008-12) lays them out.

An item is a picture, a tile, an alpha plane, or a block of metadata. It has a number, a type,
properties such as its size, and references to other items.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from adrt_cli.errors import AdrtError
from adrt_cli.files.images.containers.boxes import boxes, find
from adrt_cli.files.images.metadata import LARGEST_METADATA

_IN_THE_IDAT_BOX = 1  # where an item's data is, if its offsets are not into the file
_TILE_OF_GRID = b"dimg"  # the kind of reference from a grid to each of its tiles


class _Reference(NamedTuple):
    kind: bytes
    item: int
    target: int


class _Fields:
    """Reads big-endian numbers from a box, one after another."""

    def __init__(self, body: memoryview) -> None:
        self.rest = body

    def take(self, size: int) -> int:
        if size > len(self.rest):
            raise AdrtError("the file is truncated or damaged in its header")
        number, self.rest = int.from_bytes(self.rest[:size]), self.rest[size:]
        return number

    def version_and_flags(self) -> tuple[int, int]:
        return self.take(1), self.take(3)


class Items:
    """A file's items, each known by its number. `primary` is the picture that viewers show."""

    def __init__(self, data: memoryview) -> None:
        self._data = data
        self.primary = int.from_bytes(find(data, b"meta", b"pitm")[4:])
        # By item: its type, which for the type "mime" is followed by its name and media type.
        self.types = dict(self._read_types())
        self.properties: dict[int, list[tuple[bytes, memoryview]]] = defaultdict(list)
        self._read_properties()
        self._references = list(self._read_references())

    def referring_to(self, targets: set[int], kind: bytes) -> set[int]:
        """Return the items that have a reference of this kind to any of the targets."""
        return {ref.item for ref in self._references if ref.kind == kind and ref.target in targets}

    def with_tiles(self, items: set[int]) -> set[int]:
        """Return these items, and the tiles of any that is a grid."""
        to_tiles = [ref for ref in self._references if ref.kind == _TILE_OF_GRID]
        return items | {ref.target for ref in to_tiles if ref.item in items}

    def content(self, wanted: int) -> memoryview:
        """Return the data of an item of metadata, which the file may store in several pieces."""
        fields = _Fields(find(self._data, b"meta", b"iloc"))
        version, _ = fields.version_and_flags()
        offset_size, length_size = divmod(fields.take(1), 16)
        base_size, index_size = divmod(fields.take(1), 16)
        number_size = 4 if version == 2 else 2
        for _ in range(fields.take(number_size)):
            item = fields.take(number_size)
            place = fields.take(2) % 16 if version else 0
            fields.take(2)  # This says which file has the data, and AVIF allows only its own.
            base = fields.take(base_size)
            within = find(self._data, b"meta", b"idat") if place == _IN_THE_IDAT_BOX else self._data
            extents = []
            for _ in range(fields.take(2)):
                fields.take(index_size if version else 0)
                start = base + fields.take(offset_size)
                extents.append(within[start : start + fields.take(length_size)])
            if item == wanted and sum(map(len, extents)) <= LARGEST_METADATA:
                return memoryview(b"".join(extents))
        raise ValueError("the item has no data, or too much")

    def _read_types(self) -> Iterator[tuple[int, bytes]]:
        if listing := find(self._data, b"meta", b"iinf"):
            # The entries follow the version, the flags and a count, which is longer in version 1.
            for _, body in boxes(listing[8 if listing[0] else 6 :]):
                fields = _Fields(body)
                version, _ = fields.version_and_flags()
                item = fields.take(4 if version > 2 else 2)
                yield item, bytes(fields.rest[2:])

    def _read_properties(self) -> None:
        """Give each item its properties. One box lists them all, and others assign them."""
        numbered = dict(enumerate(boxes(self._data, b"meta", b"iprp", b"ipco"), 1))
        for name, body in boxes(self._data, b"meta", b"iprp"):
            if name != b"ipma":
                continue
            fields = _Fields(body)
            version, flags = fields.version_and_flags()
            number_size = 2 if flags & 1 else 1
            for _ in range(fields.take(4)):
                item = fields.take(4 if version else 2)
                for _ in range(fields.take(1)):
                    # The top bit only says whether the property is essential.
                    if number := fields.take(number_size) % 2 ** (8 * number_size - 1):
                        self.properties[item].append(numbered[number])

    def _read_references(self) -> Iterator[_Reference]:
        listing = find(self._data, b"meta", b"iref")
        for kind, body in boxes(listing[4:]):
            fields, number_size = _Fields(body), 4 if listing[0] else 2
            item = fields.take(number_size)
            for _ in range(fields.take(2)):
                yield _Reference(kind, item, fields.take(number_size))
