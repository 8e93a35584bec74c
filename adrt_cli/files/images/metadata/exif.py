"""Exif: a block that is laid out like a TIFF, with directories of tags but no pixels.

Tags are moved as raw values. Pillow and tifffile interpret them, and write some back in another
type than they had.
"""

import io
import struct
from collections.abc import Container, Iterator
from typing import BinaryIO, NamedTuple, TypeAlias

import numpy as np

from adrt_cli.arrays import Size

PREFIX = b"Exif\0\0"  # This comes before the block in a JPEG, and sometimes elsewhere.
ORIENTATION = 274
CAMERA, GPS, INTEROPERABILITY = 34665, 34853, 40965  # These tags point to subdirectories.
PLAIN_TYPES = (1, 2, 3, 4, 7)  # bytes, text and unsigned integers
# These tags say nothing about the picture itself, so it is no news if they are lost.
ROUTINE_TAGS = {
    # They name the writer, or the file.
    11,  # ProcessingSoftware
    269,  # DocumentName
    305,  # Software
    306,  # DateTime, which is that of the last change
    316,  # HostComputer
    # They say how the pixels are stored.
    *range(254, 269),  # the size, depth, compression and colour model
    *range(273, 285),  # the strips, orientation and resolution
    296,  # ResolutionUnit
    *(318, 319),  # WhitePoint and PrimaryChromaticities
    *(513, 514),  # where the thumbnail is
    *range(529, 533),  # how YCbCr is coded
    *(20752, 20753, 20754),  # Windows's copy of the resolution
    37121,  # ComponentsConfiguration
    *(40961, 40962, 40963),  # ColorSpace, and the width and height
    # Writers add them to every block.
    *(36864, 40960),  # the versions of Exif and Flashpix
    INTEROPERABILITY,
    41990,  # SceneCaptureType
    59932,  # Padding
}

# For each TIFF type: the bytes in one number, and the numbers in one value. A fraction has two.
_TYPES = {
    **dict.fromkeys((1, 2, 6, 7, 129), (1, 1)),
    **dict.fromkeys((3, 8), (2, 1)),
    **dict.fromkeys((4, 9, 11, 13), (4, 1)),
    **dict.fromkeys((5, 10), (4, 2)),
    **dict.fromkeys((12, 16, 17, 18), (8, 1)),
}
_X_RESOLUTION, _Y_RESOLUTION, _UNIT = 282, 283, 296
_IMAGE_WIDTH, _IMAGE_HEIGHT = 256, 257  # in the first directory
_WIDTH, _HEIGHT = 40962, 40963  # in the camera's directory
_SENSOR_X_RESOLUTION, _SENSOR_Y_RESOLUTION = 41486, 41487
_SHORT, _LONG, _RATIONAL, _LONG_8 = 3, 4, 5, 16
_UNITS: dict[float, str] = {2: "inch", 3: "cm"}
_HEADER_BYTES = 8
_EVERY_TAG = range(2**16)
_MOST_BYTES = 2**24  # in one directory, so that a damaged count cannot exhaust the memory
# These pairs of tags describe the width and the height, so a quarter turn exchanges them.
_PARTNERS = {
    _IMAGE_WIDTH: _IMAGE_HEIGHT,
    _WIDTH: _HEIGHT,
    _X_RESOLUTION: _Y_RESOLUTION,
    _SENSOR_X_RESOLUTION: _SENSOR_Y_RESOLUTION,
}
_PARTNERS |= {second: first for first, second in _PARTNERS.items()}


class Value(NamedTuple):
    type: int
    length: int  # the number of values, which TIFF calls the count
    data: bytes  # little-endian

    def in_byte_order(self, order: str) -> bytes:
        """Return the data for the byte order "<" or ">". Swapping is its own inverse."""
        if order == "<":
            return self.data
        return np.frombuffer(self.data, f"u{_TYPES[self.type][0]}").byteswap().tobytes()


Directory: TypeAlias = dict[int, "Value | Directory"]  # by the number of the tag


class Layout(NamedTuple):
    """How a file stores its directories."""

    order: str = "<"  # the byte order, as `struct` spells it
    is_bigtiff: bool = False

    @property
    def tag_count(self) -> struct.Struct:
        return struct.Struct(self.order + ("Q" if self.is_bigtiff else "H"))

    @property
    def entry(self) -> struct.Struct:
        """A tag's number, type and count, and then its value or the offset of its value."""
        return struct.Struct(self.order + ("HHQ8s" if self.is_bigtiff else "HHI4s"))

    @property
    def offset(self) -> struct.Struct:
        return struct.Struct(self.order + ("Q" if self.is_bigtiff else "I"))

    def pointer(self, offset: int) -> Value:
        """Return the value of a tag that points to a directory."""
        kind = _LONG_8 if self.is_bigtiff else _LONG
        return Value(kind, 1, offset.to_bytes(self.offset.size, "little"))


def parse(block: bytes) -> Directory:
    """Return the tags of an Exif block, without those of its thumbnail."""
    return read_directory(io.BytesIO(block), *_first_directory(block))


def serialise(tags: Directory) -> bytes:
    """Return an Exif block that holds these tags."""
    header = b"II*\0" + _HEADER_BYTES.to_bytes(4, "little")
    return header + directory_bytes(tags, Layout(), _HEADER_BYTES)


def read_directory(
    file: BinaryIO, layout: Layout, start: int, wanted: Container[int] = _EVERY_TAG
) -> Directory:
    """Read the wanted tags of a directory, and its subdirectories. Damaged tags are skipped."""
    tags = _read_values(file, layout, start, wanted)
    _follow_pointer(tags, GPS, file, layout)
    camera = _follow_pointer(tags, CAMERA, file, layout)
    _follow_pointer(camera, INTEROPERABILITY, file, layout)
    return tags


def directory_bytes(tags: Directory, layout: Layout, start: int) -> bytes:
    """Return a directory and all that it points to, as it would lie at the even offset `start`."""
    entries, values = layout.tag_count.pack(len(tags)), b""
    values_start = start + len(entries) + len(tags) * layout.entry.size + layout.offset.size
    for code, value in sorted(tags.items()):
        position = values_start + len(values)
        if isinstance(value, dict):
            values += directory_bytes(value, layout, position)
            value = layout.pointer(position)
        data = value.in_byte_order(layout.order)
        if len(data) > layout.offset.size:
            values += data + bytes(len(data) % 2)
            data = layout.offset.pack(position)
        entries += layout.entry.pack(code, value.type, value.length, data)
    return entries + layout.offset.pack(0) + values


def is_routine(tags: Directory) -> bool:
    """Return whether every tag, in subdirectories too, is routine or blank."""
    others = [value for code, value in tags.items() if code not in ROUTINE_TAGS]
    return all(
        is_routine(value) if isinstance(value, dict) else not value.data.strip(b"\0 ")
        for value in others
    )


def orientation(block: bytes) -> int:
    """Return the orientation that a block gives, from 1 to 8. It is 1 if there is none."""
    value = parse(block).get(ORIENTATION)
    number = int.from_bytes(value.data, "little") if isinstance(value, Value) else 1
    return number if 1 <= number <= 8 else 1


def resolution(block: bytes | None) -> tuple[float, float, str] | None:
    """Return the resolution in a block, as `Metadata` has it. It is None if absent or damaged."""
    try:
        tags = parse((block or b"").removeprefix(PREFIX))
        x = _number(tags[_X_RESOLUTION])
        y = _number(tags.get(_Y_RESOLUTION, tags[_X_RESOLUTION]))
        unit = _UNITS.get(_number(tags[_UNIT]), "none") if _UNIT in tags else "inch"
    except (KeyError, ValueError, ZeroDivisionError, struct.error):
        return None
    return known_resolution(x, y, unit)


def known_resolution(x: float, y: float, unit: str) -> tuple[float, float, str] | None:
    """Return a resolution, or None if it is zero, or says only that the pixels are square."""
    is_known = x and y and (unit != "none" or x != y)
    return (x, y, unit) if is_known else None


def upright(
    block: bytes, is_turned: bool, is_transposed: bool = False, size: Size | None = None
) -> bytes:
    """Return the block for pixels that have been put upright, so with an orientation of 1.

    `size` is the new one, if turning has changed it in another way than by transposing.
    Nothing in the block moves, because many makers' notes hold offsets into it.
    """
    layout, start = _first_directory(block)
    source, edited = io.BytesIO(block), bytearray(block)
    entries = list(_entries(source, layout, start))
    if is_turned:
        # The link to the thumbnail is cut, because that would be shown on its side.
        link = start + layout.tag_count.size + len(entries) * layout.entry.size
        edited[link : link + layout.offset.size] = layout.offset.pack(0)
    if isinstance(parse(block).get(CAMERA), dict):
        pointer = next(entry for entry in entries if entry.code == CAMERA)
        entries += _entries(source, layout, *layout.offset.unpack(pointer.field))
    # These are the entries' new contents: a type, a count and a value.
    changes = {ORIENTATION: (_SHORT, 1, struct.pack(f"{layout.order}H", 1))}
    if is_transposed:
        for entry in entries:
            if entry.code in _PARTNERS:
                changes[_PARTNERS[entry.code]] = entry.type, entry.length, entry.field
    if size:
        height, width = size
        changes[_HEIGHT] = _LONG, 1, layout.offset.pack(height)
        changes[_WIDTH] = _LONG, 1, layout.offset.pack(width)
    for entry in entries:
        if entry.code in changes:
            layout.entry.pack_into(edited, entry.position, entry.code, *changes[entry.code])
    return bytes(edited)


class _Entry(NamedTuple):
    position: int  # in the file
    code: int
    type: int
    length: int
    field: bytes  # the value if it fits, and otherwise its offset


def _number(value: Value | Directory) -> float:
    """Return a tag's unsigned integer or fraction."""
    if isinstance(value, dict) or value.type not in (_SHORT, _LONG, _RATIONAL):
        raise ValueError("not a number")
    if value.type == _RATIONAL:
        numerator, denominator = struct.unpack_from("<II", value.data)
        return float(numerator / denominator)
    return int.from_bytes(value.data, "little")


def _first_directory(block: bytes) -> tuple[Layout, int]:
    """Return a block's layout, and the offset of its first directory."""
    layout = Layout({b"II*\0": "<", b"MM\0*": ">"}[block[:4]])
    return layout, layout.offset.unpack_from(block, 4)[0]


def _entries(file: BinaryIO, layout: Layout, start: int) -> Iterator[_Entry]:
    file.seek(start)
    (count,) = layout.tag_count.unpack(file.read(layout.tag_count.size))
    table = file.read(min(count * layout.entry.size, _MOST_BYTES))
    # Writers often leave a table that breaks off. Its whole entries are still good.
    for at in range(0, len(table) - layout.entry.size + 1, layout.entry.size):
        yield _Entry(start + layout.tag_count.size + at, *layout.entry.unpack_from(table, at))


def _read_values(file: BinaryIO, layout: Layout, start: int, wanted: Container[int]) -> Directory:
    tags: Directory = {}
    room = _MOST_BYTES
    for _, code, kind, length, data in _entries(file, layout, start):
        number_bytes, numbers = _TYPES.get(kind, (0, 0))
        size = length * numbers * number_bytes
        if code not in wanted or not 0 < size <= room:
            continue
        if size > len(data):
            file.seek(*layout.offset.unpack(data))
            data = file.read(size)
        if len(data) >= size:
            stored = Value(kind, length, data[:size])
            tags[code] = stored._replace(data=stored.in_byte_order(layout.order))
            room -= size
    return tags


def _follow_pointer(tags: Directory, code: int, file: BinaryIO, layout: Layout) -> Directory:
    """Replace a pointer among the tags by the directory that it points to, and return that."""
    pointer = tags.pop(code, None)
    if not isinstance(pointer, Value) or not (start := int.from_bytes(pointer.data, "little")):
        return {}
    try:
        tags[code] = found = _read_values(file, layout, start, _EVERY_TAG)
    except (struct.error, OverflowError, OSError):  # it points outside the file
        return {}
    return found
