"""Opening a TIFF, and its chain of directories. Each directory holds one page's tags."""

import struct
import sys
from functools import lru_cache
from typing import Any, BinaryIO, Literal

import tifffile
from tifffile import TiffPage

from adrt_cli.errors import AdrtError
from adrt_cli.files.streams.inputs import Source
from adrt_cli.logs import silence

silence("tifffile", "imagecodecs")

SOFTWARE = "adrt"  # We write this in the tag of that name.
NATIVE_ORDER: Literal["<", ">"] = "<" if sys.byteorder == "little" else ">"  # the one that we write
# A classic TIFF's offsets reach 2^32 bytes, of which some are left for metadata.
CLASSIC_LIMIT = 2**32 - 2**25
_DIRECTORY_BYTES = 512  # more than a directory takes without metadata
_KEPT_PARSED = 8  # a page, its mask and its remainder, and the first page, with room to spare


def open_tiff(source: Source) -> tifffile.TiffFile:
    """Open a file with tifffile, which parses only its first directory."""
    source.file.seek(0)
    # The special readers for these flavours would hide or reinterpret pages.
    return tifffile.TiffFile(
        source.file, _multifile=False, is_lsm=False, is_ndpi=False, is_scanimage=False
    )


def open_writer(file: BinaryIO, pages: int, pixel_bytes: int, compressed: bool) -> Any:
    """Return a `TiffWriter`. It makes a BigTIFF only if need be, since fewer programs read one."""
    most_bytes = pixel_bytes + (pixel_bytes // 1000 if compressed else 0)  # Noise grows a little.
    is_big = most_bytes + pages * _DIRECTORY_BYTES > CLASSIC_LIMIT
    return tifffile.TiffWriter(file, bigtiff=is_big, ome=False)


class Directories:
    """`offsets` are those of the directories in the chain, and `at` parses any directory."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.tiff = open_tiff(source)
        self.lacks_last_link = False  # whether the file ends where its last link should be
        self.offsets = self._follow_chain()
        # With this set, tifffile corrects that writer's slips in the directories still to come.
        setattr(self.tiff, "is_lsm", self.tiff.pages.first.is_lsm)  # noqa: B010
        self.at = lru_cache(_KEPT_PARSED)(self._parse)
        if self.lacks_last_link and self.lacks_tags(self.at(self.offsets[-1])):
            raise AdrtError("the file is truncated")

    def check_end(self) -> None:
        """Raise if the file breaks off in its last directory, which readers can often forgive."""
        if self.lacks_last_link or self.lacks_tags(self.at(self.offsets[-1])):
            raise AdrtError("the file is truncated")

    def lacks_tags(self, page: TiffPage) -> bool:
        """Return whether tifffile passed over some tags, as it does if their values are cut off."""
        return len(page.tags) < self._tag_count(page.offset)

    def _parse(self, offset: int) -> TiffPage:
        if offset == self.offsets[0]:
            return self.tiff.pages.first
        self.tiff.filehandle.seek(offset)
        return TiffPage(self.tiff, 1)  # tifffile asks of the index only whether it is 0.

    def _tag_count(self, offset: int) -> int:
        layout, file = self.tiff.tiff, self.source.file
        file.seek(offset)
        (count,) = struct.unpack(layout.tagnoformat, file.read(layout.tagnosize))
        return int(count)

    def _follow_chain(self) -> list[int]:
        """Return the offsets. tifffile would stop quietly at a broken link, and lose pages."""
        layout, file = self.tiff.tiff, self.source.file
        offsets: dict[int, None] = {}  # an ordered set, in which to notice a loop
        try:
            offset = self.tiff.pages.first.offset
            while offset not in offsets:
                offsets[offset] = None
                link_start = offset + layout.tagnosize + self._tag_count(offset) * layout.tagsize
                file.seek(link_start)
                link = file.read(layout.offsetsize)
                if not any(link) and link_start <= self.source.size:
                    self.lacks_last_link = len(link) < layout.offsetsize
                    return list(offsets)
                (offset,) = struct.unpack(layout.offsetformat, link)
        except (IndexError, OSError, OverflowError, ValueError, struct.error):
            pass
        raise AdrtError("the file is truncated or damaged: its list of pages breaks off")
