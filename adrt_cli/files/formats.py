"""Telling formats apart: inputs by their content, outputs by their suffix."""

import os
import re

from adrt_cli.errors import AdrtError

USUAL_IMAGE_FORMATS = ("png", "tiff", "npy")
IMAGE_FORMATS = (*USUAL_IMAGE_FORMATS, "pnm", "pam", "pfm", "fits")  # those that lose nothing
SCAN_FORMATS = (*IMAGE_FORMATS, "jpeg")
SINOGRAM_FORMATS = ("tiff", "npy")

SUFFIXES = {
    "png": ".png",
    "tiff": ".tif",
    "npy": ".npy",
    "pnm": ".pnm",
    "pam": ".pam",
    "pfm": ".pfm",
    "fits": ".fits",
    "jpeg": ".jpg",
}
_OTHER_NAMES = {
    "tif": "tiff",
    "pbm": "pnm",
    "pgm": "pnm",
    "ppm": "pnm",
    "fit": "fits",
    "fts": "fits",
    "jpg": "jpeg",
}

HEAD_BYTES = 520  # reaches the furthest signature, that of HDF5 after a user block

_SIGNATURES = {
    "png": rb"\x89PNG\r\n\x1a\n",
    "tiff": rb"II[*+]\0|MM\0[*+]",
    "npy": rb"\x93NUMPY",
    "npz": rb"PK\x03\x04",
    "jpeg": rb"\xff\xd8\xff",
    "jpeg2000": rb"\0\0\0\x0cjP  |\xff\x4f\xff\x51",
    "jpegxl": rb"\0\0\0\x0cJXL |\xff\x0a",
    "avif": rb".{4}ftyp(.{4}){0,12}avi[fs]",
    "gif": rb"GIF8[79]a",
    "webp": rb"RIFF.{4}WEBP",
    "bmp": rb"BM",
    "pnm": rb"P[1-7fF][\s#]",
    "fits": rb"SIMPLE  =",
}

DEVELOP = "develop it to a TIFF first, as `dcraw -4 -T` does"
_TO_NPY = "save the one array that you want as .npy"
_TO_PNG = "convert it to PNG or TIFF first"
# What cannot be read: signature, name and way out. Raw files that are TIFFs are told by their tags.
_REFUSED = (
    (rb".{4}ftypcrx |FUJIFILMCCD|II(R[OS]|U\0)|MMOR|FOVb|\0MRM|II.{4}HEAP", "camera raw", DEVELOP),
    (rb".{4}ftyp(he[iv][cxms]|m[is]f1)", "HEIC", _TO_PNG + ", as `heif-convert` does"),
    (rb".{4}ftyp", "video", "take its frames out as PNG first"),
    (rb".{128}DICM", "DICOM", "convert it to TIFF, or save pydicom's pixel_array as .npy"),
    (rb"%PDF-", "PDF", "take its images out first, as `pdfimages -png` does"),
    (rb"(.{512})?\x89HDF\r\n\x1a\n", "HDF5", _TO_NPY),
    (rb"CDF[\x01\x02\x05]", "NetCDF", _TO_NPY),
    (rb"MATLAB 5", "MATLAB", _TO_NPY),
    (rb"\x1f\x8b\x08", "gzip", "decompress it first, or pipe it in through `zcat`"),
    (rb".{257}ustar", "tar", "unpack it first"),
    (rb"v/1\x01", "OpenEXR", "convert it to a TIFF of floats first"),
    (rb"8BPS", "Photoshop", _TO_PNG),
)


def format_of_content(head: bytes) -> str:
    """The format of a file, from its first `HEAD_BYTES`."""
    if not head:
        raise AdrtError("the file is empty")
    for name, signature in _SIGNATURES.items():
        if re.match(signature, head, re.DOTALL):
            return name
    for signature, name, way_out in _REFUSED:
        if re.match(signature, head, re.DOTALL):
            raise AdrtError(f"{name} files cannot be read; {way_out}")
    raise AdrtError(
        "not a PNG, TIFF, .npy, .npz, FITS, JPEG, JPEG 2000, JPEG XL, AVIF, BMP, GIF, WebP or "
        "netpbm file"
    )


def format_named(name: str) -> str | None:
    """The format that a user means by a name such as "tif", if it is one that can be written."""
    name = _OTHER_NAMES.get(name.lower(), name.lower())
    return name if name in SUFFIXES else None


def format_of_suffix(path: str) -> str | None:
    return format_named(os.path.splitext(path)[1].removeprefix("."))


def spelled(formats: tuple[str, ...]) -> str:
    """Such as ".tif or .npy", with any unusual formats in brackets."""

    def either(names: list[str]) -> str:
        *most, last = (SUFFIXES[name] for name in names)
        return f"{', '.join(most)} or {last}" if most else last

    usual = [name for name in formats if name in USUAL_IMAGE_FORMATS]
    others = [name for name in formats if name not in usual]
    return f"{either(usual)} (or {either(others)})" if others else either(usual)
