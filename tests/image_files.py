"""Helpers for the tests of the image formats."""

import numpy as np
from support import attempt, python

from adrt_cli.files.images.reading import open_image
from adrt_cli.files.streams.inputs import open_source


def round_trip(name, *notices, back="back.npy", options=""):
    """Run `forward` and `inverse`, which between them must say these things, or else nothing.

    Return the pixels of a .npy, and the name of any other output.
    """
    said = ""
    for command in (f"forward '{name}' s.tif {options}", f"inverse s.tif {back}"):
        result = attempt(command)
        assert result.returncode == 0, result.stderr
        said += result.stderr
    assert bool(said) == bool(notices), said
    for notice in notices:
        assert notice in said
    return np.load(back) if back.endswith(".npy") else back


def opened(name):
    """Return the image as its reader describes it, and its pixels."""
    with open_source(name) as source:
        image = open_image(source)
        pages = [image.read(index) for index in range(image.spec.pages)]
        return image, np.reshape(pages, image.spec.shape)


def box(name, body):
    """Return a box of JPEG 2000, JPEG XL or AVIF."""
    return (8 + len(body)).to_bytes(4) + name + body


def jpegxl_header(height, width, extra=None, has_profile=False, is_xyb=False):
    """Return the start of a codestream of 8-bit RGB, with no frame after it.

    `extra` is the type of one extra channel and, for alpha, whether that is premultiplied.
    """
    longest_side = (3, 2)
    fields = [(0, 1), longest_side, (height - 1, 30), (0, 3), longest_side, (width - 1, 30)]
    eight_bits = (0, 3)
    fields += [(0, 2), eight_bits, (1, 1), (bool(extra), 2)]
    if extra:
        kind = [(extra[0], 2)] if extra[0] < 2 else [(2, 2), (extra[0] - 2, 4)]
        fields += [(0, 1), *kind, eight_bits, (0, 4), *((flag, 1) for flag in extra[1:])]
    fields += [(is_xyb, 1), (0b0010, 4) if has_profile else (1, 1)]
    packed = 0
    for value, bits in reversed(fields):
        packed = packed << bits | value
    return b"\xff\x0a" + packed.to_bytes(24, "little")


def run_without(library, command, status):
    """Run `adrt COMMAND` as if a library were not installed, and return its standard error."""
    code = (
        f"import sys; sys.modules[{library!r}] = None; from adrt_cli.__main__ import main; main()"
    )
    return python("-c", code, *command.split(), status=status).stderr
