"""Helpers for the tests of the image formats."""

import numpy as np
from support import attempt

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
