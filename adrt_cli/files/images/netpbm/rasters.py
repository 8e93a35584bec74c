"""Reading any netpbm file, which holds one image or several, each a header and then a raster.

Pillow is not used, because it rescales counts by their maxval, reads only the first image, and
does not know PAM.
"""

import math
import re
from dataclasses import dataclass, replace

import numpy as np

from adrt_cli.arrays import Array
from adrt_cli.errors import AdrtError
from adrt_cli.files.formats import ReadOptions
from adrt_cli.files.images.headers import comment_text, mapped
from adrt_cli.files.images.metadata import Metadata
from adrt_cli.files.images.model import Image, ImageSpec
from adrt_cli.files.streams.inputs import Source

LARGEST_MAXVAL = 65535

_COMMENT = rb"#[^\r\n]*+"
_GAP = rb"(?:\s|" + _COMMENT + rb")"
_NUMBER = _GAP + rb"++(\d++)"
# Only one byte of space ends the header, because the raster's first bytes may look like space.
_LAST_GAP = rb"(?:" + _COMMENT + rb")?+\s"
_BITMAP_HEADER = re.compile(rb"P[14]" + 2 * _NUMBER + _LAST_GAP)
_PIXMAP_HEADER = re.compile(rb"P[2356]" + 3 * _NUMBER + _LAST_GAP)
_FLOAT_HEADER = re.compile(rb"P[fF]" + 2 * _NUMBER + _GAP + rb"++([-+.\deE]++)" + _LAST_GAP)
_PAM_HEADER = re.compile(rb"P7\s(.*?)^[ \t]*ENDHDR[ \t\r]*\n", re.DOTALL | re.MULTILINE)
_NEXT_IMAGE = re.compile(_GAP + rb"*+(?=P[1-7fF](?:[\s#]|\Z))")
_TEXT_RASTER = re.compile(rb"(?:[\s\d]++|" + _COMMENT + rb")*+")
# The character after "P" gives the kind of image.
_TEXT_KINDS, _BITMAP_KINDS, _FLOAT_KINDS, _RGB_KINDS = "123", "14", "fF", "36F"
_TEXT_BITMAP, _PACKED_BITMAP, _PAM = "1", "4", "7"
_CUT_NOTICE = (
    "no space or newline follows its last number, so the file may be cut and that number wrong",
)


@dataclass(frozen=True)
class _Raster:
    kind: str
    spec: ImageSpec
    maxval: float  # In PFM this is the scale, whose sign gives the byte order.
    start: int = 0  # where the file has the pixels
    end: int = 0


def open_image(source: Source, options: ReadOptions) -> Image:
    """Open any file of the family. One stream may mix its kinds."""
    data = mapped(source)
    rasters = [_raster_at(data, 0, options)]
    while following := _NEXT_IMAGE.match(data, rasters[-1].end):
        rasters.append(_raster_at(data, following.end(), options))
    comments = re.findall(_COMMENT, data[: rasters[0].start])
    text = comment_text(comment[1:] for comment in comments)
    notices = _CUT_NOTICE if _may_be_cut(data, rasters[-1]) else ()

    def described(raster: _Raster) -> Image:
        metadata = Metadata(text=text)
        if raster.kind not in _FLOAT_KINDS and raster.maxval != 2**raster.spec.bits - 1:
            metadata = replace(metadata, maxval=int(raster.maxval))
        return Image(raster.spec, lambda _: _pixels(source, raster), metadata, notices=notices)

    image = Image.of_pages([described(raster) for raster in rasters])
    if any(raster.kind in _FLOAT_KINDS and abs(raster.maxval) != 1 for raster in rasters):
        image = replace(image, metadata=image.metadata.leaving_out("scale factor"))
    return replace(image, decoder_bytes=max(map(_working_bytes, rasters)))


def _may_be_cut(data: memoryview, last: _Raster) -> bool:
    """Return whether the file ends in a number that could have gone on with another digit."""
    number = re.search(rb"\s([1-9]\d*)\Z", data[-len(f" {LARGEST_MAXVAL}") :])
    is_text = last.kind in _TEXT_KINDS and last.end == len(data)
    return is_text and number is not None and 10 * int(number[1]) <= last.maxval


def _working_bytes(raster: _Raster) -> int:
    stored = raster.end - raster.start
    if raster.kind in _TEXT_KINDS:  # It is held with and without comments, and then in 64 bits.
        return 2 * stored + 8 * math.prod(raster.spec.page_shape)
    return stored + (raster.spec.page_bytes if raster.kind in _BITMAP_KINDS else 0)


def _raster_at(data: memoryview, at: int, options: ReadOptions) -> _Raster:
    kind = chr(data[at + 1])
    raster = _pam_header(data, at) if kind == _PAM else _pnm_header(data, at, kind)
    spec = raster.spec
    options.check_size(spec.size)
    if kind in _TEXT_KINDS:
        length = math.prod(spec.page_shape)  # Each number takes at least one byte.
    elif kind == _PACKED_BITMAP:
        length = spec.height * math.ceil(spec.width / 8)
    else:
        length = spec.page_bytes
    if raster.start + length > len(data):
        raise AdrtError("the file is truncated")
    text = _TEXT_RASTER.match(data, raster.start) if kind in _TEXT_KINDS else None
    return replace(raster, end=text.end() if text else raster.start + length)


def _pnm_header(data: memoryview, at: int, kind: str) -> _Raster:
    if kind in _BITMAP_KINDS:
        pattern = _BITMAP_HEADER
    else:
        pattern = _FLOAT_HEADER if kind in _FLOAT_KINDS else _PIXMAP_HEADER
    if not (header := pattern.match(data, at)):
        raise AdrtError("the file is truncated or damaged in its header")
    size, channels = (int(header[2]), int(header[1])), 3 if kind in _RGB_KINDS else 1
    if kind in _BITMAP_KINDS:
        return _Raster(kind, ImageSpec.plain(size, bool), 1, header.end())
    maxval = float(header[3])
    dtype = np.float32 if kind in _FLOAT_KINDS else _count_type(maxval)
    return _Raster(kind, ImageSpec.plain(size, dtype, channels), maxval, header.end())


def _pam_header(data: memoryview, at: int) -> _Raster:
    if not (header := _PAM_HEADER.match(data, at)):
        raise AdrtError("the file is truncated or damaged in its header")
    fields = dict(re.findall(rb"(?m)^[ \t]*(\w+)[ \t]+(\S+)", header[1]))
    width, height, depth, maxval = (
        int(fields[key]) for key in (b"WIDTH", b"HEIGHT", b"DEPTH", b"MAXVAL")
    )
    tuple_type = fields.get(b"TUPLTYPE", b"")
    is_bitmap = tuple_type.startswith(b"BLACKANDWHITE") and maxval == 1
    spec = ImageSpec.plain((height, width), bool if is_bitmap else _count_type(maxval), depth)
    if tuple_type.startswith(b"CMYK") and depth in (4, 5):
        spec = replace(spec, colour="cmyk", extras=("alpha",) * (depth - 4))
    elif spec.extras and not tuple_type.endswith(b"_ALPHA"):
        spec = replace(spec, extras=("other",) * len(spec.extras))
    return _Raster(_PAM, spec, maxval, header.end())


def _count_type(maxval: float) -> type:
    if not 1 <= maxval <= LARGEST_MAXVAL:
        raise AdrtError(f"the file is damaged: its maxval is {maxval:.0f}")
    return np.uint8 if maxval < 256 else np.uint16


def _pixels(source: Source, raster: _Raster) -> Array:
    source.file.seek(raster.start)
    spec, stored = raster.spec, source.file.read(raster.end - raster.start)
    shape = (*spec.size, spec.channels)
    if raster.kind in _FLOAT_KINDS:
        floats = np.frombuffer(stored, "<f4" if raster.maxval < 0 else ">f4")
        return floats.reshape(shape)[::-1].astype(np.float32)
    if raster.kind == _PACKED_BITMAP:
        rows = np.frombuffer(stored, np.uint8).reshape(spec.height, -1)
        counts = np.unpackbits(rows, axis=1, count=spec.width)
    elif raster.kind in _TEXT_KINDS:
        counts = _text_counts(stored, raster.kind, math.prod(shape))
    else:
        counts = np.frombuffer(stored, ">u2" if spec.dtype == "uint16" else np.uint8)
    if counts.max() > raster.maxval:
        raise AdrtError(f"the file is damaged: its values pass its maxval of {raster.maxval:.0f}")
    if raster.kind in _BITMAP_KINDS:
        counts = counts == 0  # In PBM, 1 is black.
    return counts.astype(spec.dtype, copy=False).reshape(shape)


def _text_counts(text: bytes, kind: str, count: int) -> Array:
    text = re.sub(_COMMENT, b"", text).strip()
    counts: Array
    if kind == _TEXT_BITMAP:  # Its digits need no space between them.
        counts = np.frombuffer(text.translate(None, b" \t\n\v\f\r"), np.uint8) - ord("0")
    else:
        counts = np.fromstring(text, np.uint64, sep=" ")
    if len(counts) < count:
        raise AdrtError("the file is truncated")
    return counts[:count]
