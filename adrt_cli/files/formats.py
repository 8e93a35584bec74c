"""The table of file formats. An input is recognised by its content, and an output by its suffix.

To add a format, write a module that is a `Reader`, and perhaps a `Writer`, and give it an entry
in `FORMATS`. The module is imported only when a file of that format turns up, so that
`adrt --help` loads no decoder, and not even NumPy.
"""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, BinaryIO, Protocol

from adrt_cli.errors import AdrtError

if TYPE_CHECKING:
    from adrt_cli.arrays import Size
    from adrt_cli.files.images.model import Image, ImageSpec, Output
    from adrt_cli.files.streams.inputs import Source

HEAD_BYTES = 520  # This reaches the furthest signature, that of HDF5 after a user block.


@dataclass(frozen=True)
class ReadOptions:
    """What the caller asks of a reader."""

    check_size: Callable[[Size], object]  # raises if the caller cannot use an image of this size
    page: int | None = None  # the only page that will be read, if there is just one
    threads: int = 1

    def __call__(self, size: Size) -> object:
        return self.check_size(size)


class Reader(Protocol):
    def open_image(self, source: Source, options: ReadOptions, /) -> Image:
        """Describe the image from its header, without decoding any pixels."""


class Writer(Protocol):
    def unsupported_feature(self, spec: ImageSpec, /) -> str | None:
        """Return what the format cannot hold of such an image, or None if it can hold it all."""

    def write_image(self, file: BinaryIO, output: Output, /) -> None: ...


class ReaderAndWriter(Reader, Writer, Protocol):
    pass


@dataclass(frozen=True)
class Format:
    name: str  # as `--format` and `adrt info` spell it
    title: str  # as messages spell it
    signature: bytes  # a regular expression for the start of a file
    suffixes: tuple[str, ...]  # The first is given to the files that we name.
    reader: Callable[[], Reader]
    writer: Callable[[], Writer] | None = None
    extra: str | None = None  # the optional dependencies of this package that it needs
    family: str | None = None  # what `adrt info` calls it, if that is not its name
    # The other fields describe the files that we write.
    holds: frozenset[str] = frozenset()  # the fields of `Metadata` that it keeps
    holds_floats: bool = False  # If not, values are fitted into unsigned levels.
    holds_mask: bool = False
    holds_sinograms: bool = False
    is_lossy: bool = False
    needs_seeking: bool = False


def _avif() -> Reader:
    from adrt_cli.files.images.containers import avif

    return avif


def _bmp() -> Reader:
    from adrt_cli.files.images import bmp

    return bmp


def _fits() -> ReaderAndWriter:
    from adrt_cli.files.images import fits

    return fits


def _gif() -> Reader:
    from adrt_cli.files.images.animations import gif

    return gif


def _jpeg() -> ReaderAndWriter:
    from adrt_cli.files.images import jpeg

    return jpeg


def _jpeg2000() -> Reader:
    from adrt_cli.files.images.containers import jpeg2000

    return jpeg2000


def _jpegxl() -> Reader:
    from adrt_cli.files.images.containers import jpegxl

    return jpegxl


def _netpbm() -> Reader:
    from adrt_cli.files.images.netpbm import rasters

    return rasters


def _npy() -> ReaderAndWriter:
    from adrt_cli.files.images import npy

    return npy


def _pam() -> Writer:
    from adrt_cli.files.images.netpbm import pam

    return pam


def _pfm() -> Writer:
    from adrt_cli.files.images.netpbm import pfm

    return pfm


def _png() -> ReaderAndWriter:
    from adrt_cli.files.images.png import codec

    return codec


def _pnm() -> Writer:
    from adrt_cli.files.images.netpbm import pnm

    return pnm


def _tiff() -> ReaderAndWriter:
    from adrt_cli.files.images.tiff import read

    return read  # type: ignore[return-value]


def _webp() -> Reader:
    from adrt_cli.files.images import pillow

    return pillow


_IN_PNG_AND_TIFF = frozenset({"icc_profile", "chromaticities", "resolution"})
_IN_PNG = _IN_PNG_AND_TIFF | {"gamma", "srgb_intent", "cicp"}
_IN_TIFF = _IN_PNG_AND_TIFF.union(
    {"maxval", "no_data", "lut", "inverted", "geotiff", "gdal", "ome", "ome_channels"},
    {"imagej", "imagej_luts", "imagej_ranges", "imagej_labels", "imagej_info"},
)

# A file belongs to the first entry whose signature it matches.
_ENTRIES = (
    Format("png", "PNG", rb"\x89PNG\r\n\x1a\n", (".png",), _png, _png, holds=_IN_PNG),
    Format(
        "tiff",
        "TIFF",
        rb"II[*+]\0|MM\0[*+]",
        (".tif", ".tiff"),
        _tiff,
        _tiff,
        holds=_IN_TIFF,
        holds_floats=True,
        holds_mask=True,
        holds_sinograms=True,
        needs_seeking=True,
    ),
    Format(
        "npy", ".npy", rb"\x93NUMPY", (".npy",), _npy, _npy, holds_floats=True, holds_sinograms=True
    ),
    Format("npz", ".npz", rb"PK\x03\x04", (".npz",), _npy),
    Format(
        "pnm",
        "PNM",
        rb"P[1-6][\s#]",
        (".pnm", ".pbm", ".pgm", ".ppm"),
        _netpbm,
        _pnm,
        holds=frozenset({"maxval"}),
    ),
    Format(
        "pam",
        "PAM",
        rb"P7[\s#]",
        (".pam",),
        _netpbm,
        _pam,
        family="pnm",
        holds=frozenset({"maxval"}),
    ),
    Format("pfm", "PFM", rb"P[fF][\s#]", (".pfm",), _netpbm, _pfm, family="pnm", holds_floats=True),
    Format(
        "fits",
        "FITS",
        rb"SIMPLE  =",
        (".fits", ".fit", ".fts"),
        _fits,
        _fits,
        extra="fits",
        holds=frozenset({"fits_cards", "fits_primary", "no_data"}),
        holds_floats=True,
    ),
    Format(
        "jpeg",
        "JPEG",
        rb"\xff\xd8\xff",
        (".jpg", ".jpeg"),
        _jpeg,
        _jpeg,
        holds=frozenset({"icc_profile", "resolution"}),
        is_lossy=True,
    ),
    Format(
        "jpeg2000",
        "JPEG 2000",
        rb"\0\0\0\x0cjP  |\xff\x4f\xff\x51",
        (".jp2", ".jpx", ".jpf", ".j2k", ".j2c"),
        _jpeg2000,
    ),
    Format("jpegxl", "JPEG XL", rb"\0\0\0\x0cJXL |\xff\x0a", (".jxl",), _jpegxl),
    Format("avif", "AVIF", rb".{4}ftyp(.{4}){0,12}avi[fs]", (".avif", ".avifs"), _avif),
    Format("gif", "GIF", rb"GIF8[79]a", (".gif",), _gif),
    Format("webp", "WebP", rb"RIFF.{4}WEBP", (".webp",), _webp),
    Format("bmp", "BMP", rb"BM", (".bmp",), _bmp),
)
FORMATS = {entry.name: entry for entry in _ENTRIES}

# The names of the formats in which each kind of output can be written.
SCAN_FORMATS = tuple(entry.name for entry in _ENTRIES if entry.writer)
IMAGE_FORMATS = tuple(name for name in SCAN_FORMATS if not FORMATS[name].is_lossy)
SINOGRAM_FORMATS = tuple(entry.name for entry in _ENTRIES if entry.holds_sinograms)
SUFFIXES = {name: FORMATS[name].suffixes[0] for name in SCAN_FORMATS}
_USUAL_FORMATS = ("png", "tiff", "npy")  # Messages suggest these first.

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


def identify(head: bytes) -> Format:
    """Return the format of a file from its first `HEAD_BYTES`, or say why it cannot be read."""
    if not head:
        raise AdrtError("the file is empty")
    for entry in _ENTRIES:
        if re.match(entry.signature, head, re.DOTALL):
            return entry
    for signature, name, way_out in _REFUSED:
        if re.match(signature, head, re.DOTALL):
            raise AdrtError(f"{name} files cannot be read; {way_out}")
    raise AdrtError(f"not a {_either([entry.title for entry in _ENTRIES])} file")


def format_of_content(head: bytes) -> str:
    """Return the name under which a file is read, which all the netpbm formats share."""
    entry = identify(head)
    return entry.family or entry.name


def format_named(word: str) -> str | None:
    """Return the format that a word such as "tif" means, if it is one that can be written."""
    suffix = f".{word.lower()}"
    return next((name for name in SCAN_FORMATS if suffix in FORMATS[name].suffixes), None)


def format_of_suffix(path: str) -> str | None:
    """Return the format that a path's suffix names, if it is one that can be written."""
    return format_named(os.path.splitext(path)[1].removeprefix("."))


def has_image_suffix(path: str) -> bool:
    """Return whether a path's suffix is that of a format that can be read."""
    suffix = os.path.splitext(path)[1].lower()
    return any(suffix in entry.suffixes for entry in _ENTRIES)


def spelled(formats: tuple[str, ...]) -> str:
    """Return the formats' suffixes as a phrase, such as ".tif or .npy (or .fits)"."""
    usual = [SUFFIXES[name] for name in formats if name in _USUAL_FORMATS]
    others = [SUFFIXES[name] for name in formats if name not in _USUAL_FORMATS]
    return f"{_either(usual)} (or {_either(others)})" if others else _either(usual)


def _either(words: Sequence[str]) -> str:
    *most, last = words
    return f"{', '.join(most)} or {last}" if most else last
