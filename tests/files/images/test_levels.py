"""Values on their way into a format that holds only levels."""

import numpy as np
import PIL.Image
import PIL.ImageCms
import PIL.ImageOps
import PIL.ImageSequence
import pytest
from support import (
    read_png,
    refused,
    run,
)


@pytest.mark.parametrize(
    ("values", "expected", "how"),
    [
        (np.array([[0.25, 1]], "f4"), [[16384, 65535]], "0..1 was scaled to 0..65535"),
        (np.array([[-1.5, 0, 6]]), [[0, 13107, 65535]], "-1.5..6 was scaled"),
        (np.array([[-100, 100]], "i2"), [[0, 65535]], "-100..100 was scaled"),
        (np.array([[0, 200]], "f4"), [[0, 200]], "unscaled into a PNG of 8"),
        (np.array([[7, 300]], "i4"), [[7, 300]], "unscaled into a PNG of 16"),
        (np.array([[[-2, 0, 8, 0.2]]], "f4"), [[[0, 13107, 65535, 13107]]], "-2..8 was scaled"),
    ],
)
def test_what_png_cannot_hold_is_converted_aloud(values, expected, how):
    np.save("in.npy", values)
    run("forward in.npy s.tif")
    run("inverse s.tif back.png", how)
    assert read_png("back.png").tolist() == expected


def test_dtype_rounds_and_clips():
    np.save("in.npy", np.array([[-3, 1.25, 1.75, 300]]))
    run("forward in.npy s.tif")
    run("inverse s.tif back.png --dtype uint8", "2 values were clipped to 0..255", "rounded")
    assert read_png("back.png").tolist() == [[0, 1, 2, 255]]


def test_what_no_png_can_hold_is_refused():
    np.save("stack.npy", np.ones((2, 5, 5), "u1"))
    PIL.Image.new("CMYK", (3, 3)).save("inks.tif")
    for name, what in [("stack.npy", "a stack"), ("inks.tif", "CMYK")]:
        run(f"forward {name} s.tif")
        refused("inverse s.tif back.png", "back.png", what, ".tif", ".npy")
    refused("forward stack.npy s.png", "s.png", "sinogram", ".tif or .npy")
    refused("inverse s.tif back.jpg", "back.jpg", ".png, .tif or .npy")
