"""Exif in a TIFF, where its first directory is merged with the page's own.

The camera's settings and the GPS position are in subdirectories, which tifffile will not write.
So it writes a placeholder for each, and `fill_placeholder` adds the subdirectory afterwards.
"""

import os
from typing import Any, BinaryIO, NamedTuple

from tifffile import TIFF, TiffPage

from adrt_cli.files.images.metadata import exif
from adrt_cli.files.images.tiff import codes
from adrt_cli.files.images.tiff.directories import NATIVE_ORDER

# These tags of the first directory describe the picture, and not how it is stored.
CARRIED = {
    *(269, codes.PAGE_NAME),  # the names of the document and of the page
    *(271, 272),  # the camera's make and model
    306,  # the date
    *(315, 33432),  # the author and the copyright
    *(18246, 18249),  # the rating
    *range(40091, 40096),  # Windows's title, comment, author, keywords and subject
    50341,  # hints for printers
    *(exif.ORIENTATION, exif.CAMERA, exif.GPS),
}


def read_block(page: TiffPage) -> bytes | None:
    """Return an Exif block made of a page's tags, or None if it has none of them."""
    if not any(code in page.tags for code in CARRIED - {exif.ORIENTATION}):
        return None
    file: Any = page.parent.filehandle
    return exif.serialise(exif.read_directory(file, _layout(page), page.offset, CARRIED))


class Parts(NamedTuple):
    """An Exif block, taken apart for writing."""

    tags: list[Any]  # for tifffile's `extratags`, the placeholders among them
    subdirectories: dict[int, exif.Directory]  # by the number of the tag that points to each
    description: str
    left_out: list[str]  # a label for the other tags, which could change how the pixels are read


def split_block(block: bytes | None) -> Parts:
    """Take an Exif block apart, into what a TIFF keeps in different places."""
    tags: list[Any] = []
    subdirectories: dict[int, exif.Directory] = {}
    description, others = "", []
    directory = exif.parse(block) if block else {}
    for code, value in directory.items():
        if isinstance(value, dict):
            subdirectories[code] = value
            tags.append((_placeholder(code), "I", 1, 0, True))
        elif code == codes.DESCRIPTION:
            description = value.data.rstrip(b"\0 ").decode(errors="replace")
        elif code in CARRIED and value.type in exif.PLAIN_TYPES:
            tags.append((code, value.type, value.length, value.in_byte_order(NATIVE_ORDER), True))
        elif not exif.is_routine({code: value}):
            others.append(TIFF.TAGS.get(code, str(code)))
    left_out = [f"unusual Exif tags ({', '.join(others)})"] if others else []
    return Parts(tags, subdirectories, description, left_out)


def fill_placeholder(file: BinaryIO, page: TiffPage, code: int, tags: exif.Directory) -> None:
    """Append a subdirectory to the file, and make the page's placeholder point to it."""
    layout = _layout(page)
    end = file.seek(0, os.SEEK_END)
    start = end + end % 2
    file.write(bytes(start - end) + exif.directory_bytes(tags, layout, start))
    file.seek(page.tags[_placeholder(code)].offset)
    file.write(layout.entry.pack(code, layout.pointer(start).type, 1, layout.offset.pack(start)))


def _placeholder(code: int) -> int:
    """Return the unused number just before a tag's, so that the directory stays sorted."""
    return code - 1


def _layout(page: TiffPage) -> exif.Layout:
    return exif.Layout(page.parent.byteorder, page.parent.is_bigtiff)
