"""Reading any netpbm file: a header and a raster, as many times over as it has images."""

import math
import re
from dataclasses import dataclass, replace

import numpy as np

from adrt_cli.arrays import Array
from adrt_cli.errors import AdrtError
from adrt_cli.files.formats import ReadOptions
from adrt_cli.files.images.metadata import Metadata
from adrt_cli.files.images.model import Image, ImageSpec
from adrt_cli.files.streams.inputs import Source

LARGEST_MAXVAL = 65535

_COMMENT = rb"#[^\r\n]*+"
_GAP = rb"(?:\s|" + _COMMENT + rb")"
_NUMBER = _GAP + rb"++(\d++)"
_LAST_GAP = rb"(?:" + _COMMENT + rb")?+\s"  # just one byte of it is space: the raster may be too
_BITMAP_HEADER = re.compile(rb"P[14]" + 2 * _NUMBER + _LAST_GAP)
_PIXMAP_HEADER = re.compile(rb"P[2356]" + 3 * _NUMBER + _LAST_GAP)
_FLOAT_HEADER = re.compile(rb"P[fF]" + 2 * _NUMBER + _GAP + rb"++([-+.\deE]++)" + _LAST_GAP)
_PAM_HEADER = re.compile(rb"P7\s(.*?)^[ \t]*ENDHDR[ \t\r]*\n", re.DOTALL | re.MULTILINE)
_NEXT_IMAGE = re.compile(_GAP + rb"*+(?=P[1-7fF][\s#])")
_TEXT_RASTER = re.compile(rb"(?:[\s\d]++|" + _COMMENT + rb")*+")
_TEXT_KINDS, _BITMAP_KINDS, _FLOAT_KINDS = "123", "14", "fF"


@dataclass(frozen=True)
class _Raster:
    kind: str  # the character after "P"
    spec: ImageSpec
    maxval: float  # in PFM the scale, whose sign gives the byte order
    start: int = 0
    end: int = 0


def open_image(source: Source, options: ReadOptions) -> Image:
    """Open any file of the family. One stream may mix its kinds."""
    data = source.read_all()
    rasters = [_raster_at(data, 0, options)]
    while following := _NEXT_IMAGE.match(data, rasters[-1].end):
        rasters.append(_raster_at(data, following.end(), options))

    def described(raster: _Raster) -> Image:
        is_full_scale = raster.kind in _FLOAT_KINDS or raster.maxval == 2**raster.spec.bits - 1
        metadata = Metadata(maxval=None if is_full_scale else int(raster.maxval))
        return Image(raster.spec, lambda _: _pixels(data, raster), metadata)

    return Image.of_pages([described(raster) for raster in rasters])


def _raster_at(data: bytes, at: int, options: ReadOptions) -> _Raster:
    kind = chr(data[at + 1])
    raster = _pam_header(data, at) if kind == "7" else _pnm_header(data, at, kind)
    spec = raster.spec
    options.check_size(spec.size)
    if kind in _TEXT_KINDS:
        text = _TEXT_RASTER.match(data, raster.start)
        return replace(raster, end=text.end() if text else raster.start)
    length = spec.height * -(-spec.width // 8) if kind == "4" else spec.page_bytes
    if raster.start + length > len(data):
        raise AdrtError("the file is truncated")
    return replace(raster, end=raster.start + length)


def _pnm_header(data: bytes, at: int, kind: str) -> _Raster:
    pattern = _PIXMAP_HEADER
    if kind in _BITMAP_KINDS + _FLOAT_KINDS:
        pattern = _BITMAP_HEADER if kind in _BITMAP_KINDS else _FLOAT_HEADER
    if not (header := pattern.match(data, at)):
        raise AdrtError("the file is truncated or damaged in its header")
    size, channels = (int(header[2]), int(header[1])), 3 if kind in "36F" else 1
    if kind in _BITMAP_KINDS:
        return _Raster(kind, ImageSpec.plain(size, bool), 1, header.end())
    maxval = float(header[3])
    dtype = np.float32 if kind in _FLOAT_KINDS else _count_type(maxval)
    return _Raster(kind, ImageSpec.plain(size, dtype, channels), maxval, header.end())


def _pam_header(data: bytes, at: int) -> _Raster:
    if not (header := _PAM_HEADER.match(data, at)):
        raise AdrtError("the file is truncated or damaged in its header")
    given = dict(re.findall(rb"(?m)^[ \t]*(\w+)[ \t]+(\S+)", header[1]))
    width, height, depth, maxval = (
        int(given[key]) for key in (b"WIDTH", b"HEIGHT", b"DEPTH", b"MAXVAL")
    )
    meaning = given.get(b"TUPLTYPE", b"")
    is_bitmap = meaning.startswith(b"BLACKANDWHITE") and maxval == 1
    spec = ImageSpec.plain((height, width), bool if is_bitmap else _count_type(maxval), depth)
    if meaning.startswith(b"CMYK") and depth in (4, 5):
        spec = replace(spec, colour="cmyk", extras=("alpha",) * (depth - 4))
    elif spec.extras and not meaning.endswith(b"_ALPHA"):
        spec = replace(spec, extras=("other",) * len(spec.extras))
    return _Raster("7", spec, maxval, header.end())


def _count_type(maxval: float) -> type:
    if not 1 <= maxval <= LARGEST_MAXVAL:
        raise AdrtError(f"the file is damaged: its maxval is {maxval:.0f}")
    return np.uint8 if maxval < 256 else np.uint16


def _pixels(data: bytes, raster: _Raster) -> Array:
    spec, stored = raster.spec, memoryview(data)[raster.start : raster.end]
    shape = (*spec.size, spec.channels)
    if raster.kind in _FLOAT_KINDS:
        floats = np.frombuffer(stored, "<f4" if raster.maxval < 0 else ">f4")
        return floats.reshape(shape)[::-1].astype(np.float32)
    if raster.kind == "4":
        rows = np.frombuffer(stored, np.uint8).reshape(spec.height, -1)
        counts = np.unpackbits(rows, axis=1, count=spec.width)
    elif raster.kind in _TEXT_KINDS:
        counts = _text_counts(bytes(stored), raster.kind, math.prod(shape))
    else:
        counts = np.frombuffer(stored, ">u2" if spec.dtype == "uint16" else np.uint8)
    if counts.max() > raster.maxval:
        raise AdrtError(f"the file is damaged: its values pass its maxval of {raster.maxval:.0f}")
    if raster.kind in _BITMAP_KINDS:
        counts = counts == 0  # in PBM, 1 is black
    return counts.astype(spec.dtype, copy=False).reshape(shape)


def _text_counts(text: bytes, kind: str, count: int) -> Array:
    words = re.sub(_COMMENT, b"", text).split()
    if kind == "1":  # its digits need no space between them
        counts = np.frombuffer(b"".join(words), np.uint8) - ord("0")
    else:
        counts = np.array(words).astype(np.uint64)
    if len(counts) < count:
        raise AdrtError("the file is truncated")
    return counts[:count]
