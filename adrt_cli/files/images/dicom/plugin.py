"""A plugin with which pydicom decodes compressed frames through imagecodecs.

Without it, lossless JPEG and JPEG-LS, which archives use most, would need further packages.
pydicom passes each function a `runner`, which holds the attributes that describe the frame.
"""

import struct
from collections.abc import Callable
from typing import Any

import imagecodecs
from pydicom import uid
from pydicom.pixels.decoders.base import get_decoder

from adrt_cli.arrays import Array

NAME = "adrt"
_JPEG_2000_START = b"\xff\x4f\xff\x51"


def _frame_buffer(runner: Any) -> Any:
    """Return a buffer for one frame, so that a decoder cannot allocate for a larger one."""
    return bytearray(runner.frame_length(unit="pixels") * runner.pixel_dtype.itemsize)


def _jpeg(data: bytes, runner: Any) -> Array:
    # The colours are left as they are stored, since pydicom converts them by the attributes.
    space = "RGB" if runner.samples_per_pixel == 3 else None
    return imagecodecs.jpeg8_decode(
        data, colorspace=space, outcolorspace=space, out=_frame_buffer(runner)
    )


def _jpeg_ls(data: bytes, runner: Any) -> Array:
    return imagecodecs.jpegls_decode(data, out=_frame_buffer(runner))


def _jpeg_2000(data: bytes, runner: Any) -> Array:
    right, bottom, left, top = struct.unpack_from(">8x4I", data, data.index(_JPEG_2000_START))
    if (bottom - top, right - left) != (runner.rows, runner.columns):
        raise ValueError("a frame has another size than the header gives")
    if runner.photometric_interpretation in ("YBR_ICT", "YBR_RCT"):  # The decoder undoes these.
        runner.set_option("photometric_interpretation", "RGB")
    return imagecodecs.jpeg2k_decode(data)


DECODERS: dict[uid.UID, Callable[[bytes, Any], Array]] = {
    **dict.fromkeys(uid.JPEGTransferSyntaxes, _jpeg),
    **dict.fromkeys(uid.JPEGLSTransferSyntaxes, _jpeg_ls),
    **dict.fromkeys((uid.JPEG2000Lossless, uid.JPEG2000), _jpeg_2000),
    **dict.fromkeys((uid.HTJ2KLossless, uid.HTJ2KLosslessRPCL, uid.HTJ2K), _jpeg_2000),
}


def is_available(syntax: uid.UID) -> bool:
    """Answer pydicom's question whether this plugin can be used."""
    return syntax in DECODERS


def decode_frame(data: bytes, runner: Any) -> bytes:
    # Decoders silently fill in a frame that breaks off. All these codecs share one end marker.
    if b"\xff\xd9" not in data.rstrip(b"\0")[-16:]:
        raise ValueError("a frame is truncated")
    frame = DECODERS[runner.transfer_syntax](data, runner)
    runner.set_option("planar_configuration", 0)
    return frame.astype(runner.pixel_dtype, copy=False).tobytes()


for _syntax in DECODERS:
    get_decoder(_syntax).add_plugin(NAME, (__name__, decode_frame.__name__))
