"""Telling formats apart: inputs by their content, outputs by their suffix."""

import os
import re

from adrt_cli.errors import AdrtError

IMAGE_FORMATS = ("png", "tiff", "npy")
SINOGRAM_FORMATS = ("tiff", "npy")
SUFFIXES = {"png": ".png", "tiff": ".tif", "npy": ".npy"}

_SIGNATURES = {
    "png": rb"\x89PNG\r\n\x1a\n",
    "tiff": rb"II[*+]\0|MM\0[*+]",
    "npy": rb"\x93NUMPY",
    "jpeg": rb"\xff\xd8\xff",
    "gif": rb"GIF8[79]a",
    "webp": rb"(?s:RIFF....WEBP)",
    "bmp": rb"BM",
    "pnm": rb"P[1-6f]\s",
}


def format_of_content(head: bytes) -> str:
    """The format of a file, from its first 16 bytes."""
    if not head:
        raise AdrtError("the file is empty")
    for name, signature in _SIGNATURES.items():
        if re.match(signature, head):
            return name
    raise AdrtError("not a PNG, TIFF, .npy, JPEG, BMP, GIF, WebP or PNM file")


def format_of_suffix(path: str) -> str | None:
    suffix = os.path.splitext(path)[1].lower()
    return {".tiff": "tiff", **{known: name for name, known in SUFFIXES.items()}}.get(suffix)


def spelled(formats: tuple[str, ...]) -> str:
    """Such as ".tif or .npy"."""
    *most, last = (SUFFIXES[name] for name in formats)
    return f"{', '.join(most)} or {last}" if most else last


CLASSIC_TIFF_LIMIT = 2**32 - 2**25  # bytes, with room to spare for the tags
