"""The table of file formats. An input is recognised by its content, and an output by its suffix.

To add a format, write a module that is a `Reader`, and perhaps a `Writer`, and give it an entry
in `FORMATS`. The module is imported only when a file of that format turns up, so that
`adrt --help` loads no decoder, and not even NumPy.
"""

from __future__ import annotations

import os
import re
from collections.abc import Callable
from typing import TYPE_CHECKING, BinaryIO, NamedTuple, Protocol

from adrt_cli.errors import AdrtError, joined
from adrt_cli.files.images.unreadable import UNREADABLE

if TYPE_CHECKING:
    from adrt_cli.arrays import Size
    from adrt_cli.files.images.model import Image, ImageSpec, Output
    from adrt_cli.files.streams.inputs import Source

HEAD_BYTES = 520  # This reaches the furthest signature, that of HDF5 after a user block.


class ReadOptions(NamedTuple):
    """What the caller asks of a reader."""

    check_size: Callable[[Size], object]  # raises if the caller cannot use an image of this size
    page: int | None = None  # the only page that will be read, if there is just one
    threads: int = 1


class Reader(Protocol):
    def open_image(self, source: Source, options: ReadOptions, /) -> Image:
        """Describe the image from its header, without decoding any pixels.

        The memory that decoding will take is declared in the image's `decoder_bytes`, so that a
        job can be refused before that memory is allocated.
        """


class Writer(Protocol):
    def unsupported_feature(self, spec: ImageSpec, /) -> str | None:
        """Return what the format cannot hold of such an image, or None if it can hold it all."""

    def write_image(self, file: BinaryIO, output: Output, /) -> None: ...


class ReaderAndWriter(Reader, Writer, Protocol):
    pass


class Format(NamedTuple):
    name: str  # as `--format` and `adrt info` spell it
    title: str  # as messages spell it
    signature: bytes  # a regular expression for the start of a file
    suffixes: tuple[str, ...]  # The first is given to the files that we name.
    reader: Callable[[], Reader]
    writer: Callable[[], Writer] | None = None
    family: str | None = None  # what `adrt info` calls it, if that is not its name
    # The other fields describe the files that we write.
    holds: frozenset[str] = frozenset()  # the fields of `Metadata` that it keeps
    holds_floats: bool = False  # If not, values are fitted into unsigned levels.
    holds_mask: bool = False  # whether it can mark which pixels are valid
    holds_sinograms: bool = False
    is_lossy: bool = False
    needs_seeking: bool = False  # If so, it cannot be written straight into a pipe.


# Each module has a function that imports it, so that the type checker can check it against
# `Reader` and `Writer`. It could not follow an import by name.


def _avif() -> Reader:
    from adrt_cli.files.images.containers import avif

    return avif


def _bmp() -> Reader:
    from adrt_cli.files.images.bitmaps import bmp

    return bmp


def _dicom() -> Reader:
    from adrt_cli.files.images.dicom import read

    return read


def _fits() -> ReaderAndWriter:
    from adrt_cli.files.images.fits import codec

    return codec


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


def _mrc() -> Reader:
    from adrt_cli.files.images import mrc

    return mrc


def _netpbm() -> Reader:
    from adrt_cli.files.images.netpbm import rasters

    return rasters


def _npy() -> ReaderAndWriter:
    from adrt_cli.files.images import npy

    return npy


def _pam() -> Writer:
    from adrt_cli.files.images.netpbm import pam

    return pam


def _pcx() -> Reader:
    from adrt_cli.files.images.bitmaps import pcx

    return pcx


def _pfm() -> Writer:
    from adrt_cli.files.images.netpbm import pfm

    return pfm


def _png() -> ReaderAndWriter:
    from adrt_cli.files.images.png import codec

    return codec


def _pnm() -> Writer:
    from adrt_cli.files.images.netpbm import pnm

    return pnm


def _tga() -> Reader:
    from adrt_cli.files.images.bitmaps import tga

    return tga


def _tiff_reader() -> Reader:
    from adrt_cli.files.images.tiff import read

    return read


def _tiff_writer() -> Writer:
    from adrt_cli.files.images.tiff import write

    return write


def _webp() -> Reader:
    from adrt_cli.files.images.bitmaps import webp

    return webp


# The fields of `Metadata` that each format keeps.
_IN_JPEG = frozenset({"icc_profile", "resolution", "exif", "xmp", "text"})
_IN_PNG_AND_TIFF = _IN_JPEG | {"chromaticities", "palette"}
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
        rb"(?!.{128}DICM)(II[*+]\0|MM\0[*+])",  # See DICOM's entry.
        (".tif", ".tiff"),
        _tiff_reader,
        _tiff_writer,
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
        holds=_IN_JPEG,
        is_lossy=True,
    ),
    Format(
        "jpeg2000",
        "JPEG 2000",
        rb"\0\0\0\x0cjP  (?!.{12}(mjp2|mj2s|jpm ))|\xff\x4f\xff\x51",
        (".jp2", ".jpx", ".jpf", ".j2k", ".j2c"),
        _jpeg2000,
    ),
    Format("jpegxl", "JPEG XL", rb"\0\0\0\x0cJXL |\xff\x0a", (".jxl",), _jpegxl),
    Format("avif", "AVIF", rb".{4}ftyp(.{4}){0,12}avi[fs]", (".avif", ".avifs"), _avif),
    Format("gif", "GIF", rb"GIF8[79]a", (".gif",), _gif),
    Format("webp", "WebP", rb"RIFF.{4}WEBP", (".webp",), _webp),
    Format("bmp", "BMP", rb"BM.{12}[\x0c-\x7c]\0\0\0|BM.{0,15}\Z", (".bmp",), _bmp),
    # A DICOM file starts with 128 bytes that may be anything, often the start of a TIFF. Old ones
    # lack them, and start with one of the first attributes.
    Format(
        "dicom",
        "DICOM",
        rb".{128}DICM|\x08\0[\0\x01\x05\x08\x12\x16]\0([A-Z]{2}.|.\0\0)\0",
        (".dcm", ".dicom", ".ima"),
        _dicom,
    ),
    Format("mrc", "MRC", rb".{208}MAP[ \0]", (".mrc", ".mrcs", ".map", ".rec", ".st"), _mrc),
    Format("pcx", "PCX", rb"\x0a[\0\2-\5][\0\1][\1\2\4\x08].{61}[\1-\4]", (".pcx",), _pcx),
    # TGA has no signature, so this asks for a header whose kind, palette and depth fit together.
    Format(
        "tga",
        "TGA",
        rb".(\x01[\1\2\x09\x0a].{4}[\x0f\x10\x18\x20]|\0[\2\3\x0a\x0b].{5})"
        rb".{4}(?!\0\0)..(?!\0\0)..[\1\x08\x0f\x10\x18\x20][\0-\x3f]",
        (".tga",),
        _tga,
    ),
)
FORMATS = {entry.name: entry for entry in _ENTRIES}

# The names of the formats in which each kind of output can be written. Only a deskewed page may
# be written in a lossy one.
WRITABLE_FORMATS = tuple(entry.name for entry in _ENTRIES if entry.writer)
IMAGE_FORMATS = tuple(name for name in WRITABLE_FORMATS if not FORMATS[name].is_lossy)
SINOGRAM_FORMATS = tuple(entry.name for entry in _ENTRIES if entry.holds_sinograms)
SUFFIXES = {name: FORMATS[name].suffixes[0] for name in WRITABLE_FORMATS}
_USUAL_FORMATS = ("png", "tiff", "npy")  # Messages suggest these first.


def identify(head: bytes) -> Format:
    """Return the format of a file from its first `HEAD_BYTES`, or say why it cannot be read."""
    if not head:
        raise AdrtError("the file is empty")
    for entry in _ENTRIES:
        if re.match(entry.signature, head, re.DOTALL):
            return entry
    for name, signature, way_out in UNREADABLE:
        if re.match(signature, head, re.DOTALL):
            raise AdrtError(f"{name} files cannot be read; {way_out}")
    titles = [entry.title for entry in _ENTRIES]
    raise AdrtError(f"not a {joined(titles, 'or')} file")


def format_of_content(head: bytes) -> str:
    """Return the name of a file's format from its first bytes. PAM and PFM count as "pnm"."""
    entry = identify(head)
    return entry.family or entry.name


def format_named(word: str) -> str | None:
    """Return the format that a word such as "tif" means, if it is one that can be written."""
    suffix = f".{word.lower()}"
    return next((name for name in WRITABLE_FORMATS if suffix in FORMATS[name].suffixes), None)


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
    phrase = joined(usual, "or")
    return f"{phrase} (or {joined(others, 'or')})" if others else phrase
