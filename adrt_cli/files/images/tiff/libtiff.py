"""Decoding a TIFF page with libtiff, which only warns of damaged data and carries on."""

import logging
import re
import threading
from typing import Any

import imagecodecs

from adrt_cli.errors import AdrtError
from adrt_cli.transform.shapes import Array

_DAMAGE = re.compile("Line length mismatch|Premature EO[LF]|Bad code word|premature end")
_this_thread = threading.local()


def decode(data: bytes, directory: Any, as_rgb: bool) -> Array:
    _this_thread.damage = None
    pixels = imagecodecs.tiff_decode(data, directory, asrgb=as_rgb, verbose=1)
    if _this_thread.damage:
        raise AdrtError(f"the file is damaged ({_this_thread.damage})")
    return pixels


def _note_damage(record: logging.LogRecord) -> bool:
    if _DAMAGE.search(record.getMessage()):
        _this_thread.damage = record.getMessage()
    return True


logging.getLogger("imagecodecs").addFilter(_note_damage)
logging.getLogger("imagecodecs").setLevel(logging.WARNING)
