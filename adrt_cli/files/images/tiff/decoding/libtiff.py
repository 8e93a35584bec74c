"""Decoding a TIFF page with libtiff, which only warns of damaged data and carries on."""

import logging
import re
import struct
import threading

import imagecodecs
from tifffile import TiffPage

from adrt_cli.arrays import Array
from adrt_cli.errors import AdrtError

_DAMAGE = re.compile(
    "Line length mismatch|Premature EO[LF]|Bad code word|[Pp]remature end|bad Huffman code"
    "|instead of RST"
)
_this_thread = threading.local()


def decode(data: bytearray, page: TiffPage, as_rgb: bool) -> Array:
    """Return a page's samples. `data` is the whole file, and its header gets changed."""
    # The page is made the first: libtiff would otherwise walk the whole chain to each.
    layout = page.parent.tiff
    struct.pack_into(layout.offsetformat, data, layout.offsetsize, page.offset)
    _this_thread.damage = None
    pixels = imagecodecs.tiff_decode(data, 0, asrgb=as_rgb, verbose=1)
    if _this_thread.damage:
        raise AdrtError(f"the file is damaged ({_this_thread.damage})")
    return pixels


def _note_damage(record: logging.LogRecord) -> bool:
    if _DAMAGE.search(record.getMessage()):
        _this_thread.damage = record.getMessage()
    return True


logging.getLogger("imagecodecs").addFilter(_note_damage)
logging.getLogger("imagecodecs").setLevel(logging.WARNING)
