"""The chain of a TIFF's directories, each parsed only when it is wanted."""

import struct
from functools import lru_cache

import tifffile
from tifffile import TiffPage

from adrt_cli.errors import AdrtError
from adrt_cli.files.streams.inputs import Source
from adrt_cli.logs import silence

silence("tifffile", "imagecodecs")

_KEPT_PARSED = 8  # a page, its mask and its remainder, and the first page, with room to spare


def open_tiff(source: Source) -> tifffile.TiffFile:
    """With only its first directory parsed."""
    source.file.seek(0)
    # The special readers for these flavours would hide or reinterpret pages.
    return tifffile.TiffFile(
        source.file, _multifile=False, is_lsm=False, is_ndpi=False, is_scanimage=False
    )


class Directories:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.tiff = open_tiff(source)
        self.offsets = self._follow_chain()
        # Only now, so that later directories get its corrections for that writer's slips.
        setattr(self.tiff, "is_lsm", self.tiff.pages.first.is_lsm)  # noqa: B010
        self.at = lru_cache(_KEPT_PARSED)(self._parse)

    def _parse(self, offset: int) -> TiffPage:
        if offset == self.offsets[0]:
            return self.tiff.pages.first
        self.tiff.filehandle.seek(offset)
        return TiffPage(self.tiff, 1)  # tifffile asks of the index only whether it is 0

    def _follow_chain(self) -> list[int]:
        """tifffile stops quietly at a broken link, which would lose the later pages."""
        layout, file = self.tiff.tiff, self.source.file
        offsets: dict[int, None] = {}  # as an ordered set, to notice a loop
        try:
            offset = self.tiff.pages.first.offset
            while offset not in offsets:
                offsets[offset] = None
                file.seek(offset)
                (tags,) = struct.unpack(layout.tagnoformat, file.read(layout.tagnosize))
                file.seek(offset + layout.tagnosize + tags * layout.tagsize)
                (offset,) = struct.unpack(layout.offsetformat, file.read(layout.offsetsize))
                if not offset:
                    return list(offsets)
        except (IndexError, OSError, OverflowError, ValueError, struct.error):
            pass
        raise AdrtError("the file is truncated or damaged: its list of pages breaks off")
