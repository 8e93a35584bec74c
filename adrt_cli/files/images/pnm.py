"""PGM and PPM of more than 8 bits, whose colour Pillow would cut to 8. It reads the others."""

import math
import re

import numpy as np

from adrt_cli.errors import AdrtError
from adrt_cli.files.images.model import Image, ImageSpec
from adrt_cli.files.streams.inputs import Source
from adrt_cli.transform.shapes import Array

_COMMENT = rb"#[^\r\n]*+"
_HEADER = rb"P([2356])" + 3 * (rb"(?:\s|" + _COMMENT + rb")++(\d+)") + rb"\s"


def open_image(source: Source) -> Image:
    data = source.read_all()
    header = re.match(_HEADER, data)
    if not header or int(header[4]) < 256:
        from adrt_cli.files.images import pillow

        return pillow.open_image(source)
    kind, width, height, white = map(int, header.groups())
    shape = (height, width, 3 if kind in (3, 6) else 1)

    def read(index: int) -> Array:
        if kind > 3:
            counts = np.frombuffer(data, ">u2", math.prod(shape), header.end())
        else:
            counts = np.array(re.sub(_COMMENT, b"", data[header.end() :]).split()).astype(np.uint32)
        if not counts.max() <= white <= 0xFFFF:
            raise AdrtError(f"the file is damaged: its values do not fit its maximum of {white}")
        scaled: Array = np.rint(counts * (0xFFFF / white))
        return scaled.astype(np.uint16).reshape(shape)

    return Image(ImageSpec.plain((height, width), np.uint16, shape[2]), read)
