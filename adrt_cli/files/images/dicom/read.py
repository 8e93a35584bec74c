"""Opening a DICOM file, and reading it a frame at a time."""

import io
import math
import warnings
import zlib
from collections.abc import Callable
from functools import cache
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from pydicom import Dataset, uid
from pydicom.filereader import read_dataset
from pydicom.pixels.decoders.base import get_decoder
from pydicom.pixels.utils import as_pixel_options

from adrt_cli.arrays import Array
from adrt_cli.errors import AdrtError
from adrt_cli.files.formats import ReadOptions
from adrt_cli.files.images.dicom import plugin
from adrt_cli.files.images.dicom.attributes import with_attributes
from adrt_cli.files.images.headers import check_length, mapped
from adrt_cli.files.images.model import Image, ImageSpec
from adrt_cli.files.streams.inputs import Source
from adrt_cli.logs import silence

silence("pydicom")
# pydicom warns of every value that breaks a rule of the standard, and most files have some.
warnings.filterwarnings("ignore", module="pydicom")

_PREAMBLE_BYTES, _SIGNATURE = 128, b"DICM"
_PIXEL_KEYWORDS = {
    0x7FE00008: "FloatPixelData",
    0x7FE00009: "DoubleFloatPixelData",
    0x7FE00010: "PixelData",
}
_LONGEST_DEFLATED_HEADER = 2**25  # bytes
# pydicom holds a frame as stored and as decoded, and converts YCbCr to RGB through floats.
_BYTES_PER_SAMPLE, _COPIES = 12, 3


class _PixelData(NamedTuple):
    keyword: str
    representation: str | None  # "OB" for bytes or "OW" for words, if the file says
    start: int
    length: int


def open_image(source: Source, options: ReadOptions) -> Image:
    file = source.file
    syntax = _transfer_syntax(file)
    body_start = file.tell()

    def body(length: int) -> BinaryIO:
        """Return the file at its attributes. If it is deflated, inflate only so many bytes."""
        file.seek(body_start)
        if not syntax.is_deflated:
            return file
        return io.BytesIO(zlib.decompressobj(-zlib.MAX_WBITS).decompress(file.read(), length))

    dataset, pixels = _header(body(_LONGEST_DEFLATED_HEADER), syntax)
    options.check_size((dataset.Rows, dataset.Columns))
    # A whole-slide image that is also a TIFF is better read as one, which this error brings about.
    if "TotalPixelMatrixRows" in dataset and bytes(mapped(source)[:2]) in (b"II", b"MM"):
        raise AdrtError("its frames are the tiles of a slide, and the TIFF in it cannot be read")
    spec = _spec(dataset, pixels.keyword)
    end = pixels.start + pixels.length
    if not syntax.is_encapsulated and not syntax.is_deflated:
        check_length(source, end)
    read = _frame_reader(cache(lambda: body(end)), dataset, syntax, pixels, spec)
    decoder_bytes = _BYTES_PER_SAMPLE * math.prod(spec.page_shape) + _COPIES * spec.page_bytes
    if syntax.is_deflated:  # The whole file is held, both as it is and inflated.
        decoder_bytes += source.size + end
    compression = "lossless" if syntax.is_compressed else ""
    image = Image(spec, read, compression=compression, decoder_bytes=decoder_bytes)
    return with_attributes(image, dataset)


def _transfer_syntax(file: BinaryIO) -> uid.UID:
    """Return how the file is encoded, and leave it at the first attribute after that."""
    file.seek(_PREAMBLE_BYTES)
    if file.read(len(_SIGNATURE)) != _SIGNATURE:
        file.seek(0)
    # Group 2 describes the file itself, and is always encoded in the same way.
    meta = read_dataset(
        file, is_implicit_VR=False, is_little_endian=True, stop_when=lambda tag, *_: tag.group != 2
    )
    syntax: uid.UID = meta.get("TransferSyntaxUID") or uid.ImplicitVRLittleEndian
    if syntax not in (*uid.UncompressedTransferSyntaxes, uid.RLELossless, *plugin.DECODERS):
        raise AdrtError(f"DICOM in {syntax.name} cannot be read; decompress it first")
    return syntax


def _header(file: BinaryIO, syntax: uid.UID) -> tuple[Dataset, _PixelData]:
    """Return the attributes that come before the pixels, and where the pixels are."""
    found: list[tuple[str, str | None, int]] = []

    def is_pixel_data(tag: Any, representation: str | None, length: int) -> bool:
        if tag in _PIXEL_KEYWORDS:
            found.append((_PIXEL_KEYWORDS[tag], representation, length))
        return bool(found)

    dataset = read_dataset(
        file, syntax.is_implicit_VR, syntax.is_little_endian, stop_when=is_pixel_data
    )
    if not found:
        raise AdrtError("it is a DICOM file without an image, or is truncated before one")
    keyword, representation, length = found[-1]
    start = file.tell() + (12 if representation else 8)  # after the attribute's own header
    return dataset, _PixelData(keyword, representation, start, length)


def _spec(dataset: Dataset, keyword: str) -> ImageSpec:
    bits, channels = dataset.BitsAllocated, dataset.get("SamplesPerPixel", 1)
    integer_kind = "i" if dataset.get("PixelRepresentation") else "u"
    kind = integer_kind if keyword == "PixelData" else "f"
    dtype = "bool" if bits == 1 else f"{kind}{bits // 8}"
    spec = ImageSpec.plain((dataset.Rows, dataset.Columns), dtype, channels)
    return spec.stacked(int(dataset.get("NumberOfFrames") or 1))


def _frame_reader(
    body: Callable[[], BinaryIO],
    dataset: Dataset,
    syntax: uid.UID,
    pixels: _PixelData,
    spec: ImageSpec,
) -> Callable[[int], Array]:
    settings = as_pixel_options(dataset, pixel_keyword=pixels.keyword)
    settings["pixel_vr"] = pixels.representation
    if syntax in plugin.DECODERS:
        settings["decoding_plugin"] = plugin.NAME
    elif not syntax.is_encapsulated:
        # In YBR_FULL_422, two pixels share their two samples of chroma.
        is_subsampled = dataset.PhotometricInterpretation == "YBR_FULL_422"
        samples = spec.pages * math.prod(spec.size) * (2 if is_subsampled else spec.channels)
        if samples * dataset.BitsAllocated > 8 * pixels.length:
            raise AdrtError(f"the file is damaged: it has too few pixels for {spec}")

    def read(index: int) -> Array:
        body().seek(pixels.start)
        frame, _ = get_decoder(syntax).as_array(body(), index=index, **settings)
        # Any other difference from the header's type is left for the caller to refuse.
        is_same_type = frame.dtype.newbyteorder("=") == spec.pixel_type or spec.dtype == "bool"
        return np.atleast_3d(frame.astype(spec.dtype, copy=False) if is_same_type else frame)

    return read
