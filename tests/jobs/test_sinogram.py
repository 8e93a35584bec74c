"""Working out what a sinogram's planes are."""

import adrt
import numpy as np
import pytest
import tifffile
from support import (
    SAMPLES,
    assert_same,
    random_image,
    read_png,
    refused,
    run,
)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize(("save", "name"), [(np.save, "s.npy"), (tifffile.imwrite, "s.tif")])
@pytest.mark.parametrize("side", [4, 32])
def test_sinograms_without_a_header(rng, save, name, side):
    images = random_image(rng, (4, side, side), "u1")
    sums = adrt.adrt(images.astype("f4"))
    for array, options, expected in [
        (sums[0], "", images[0]),
        (sums[0, 2], "", images[0]),
        (sums[0, 1].astype("i8"), "--quadrant 1", images[0]),
        (sums[0], "--quadrant 3", images[0]),
        (sums[:, 3], "--quadrant 3", images),
        (sums[:2], "", images[:2]),
        (sums[:2, 2] * [[[1]], [[-0.5]]], "", images[:2] * [[[1]], [[-0.5]]]),
    ]:
        save(name, array)
        run(f"inverse {name} back.npy {options}", "no header")
        assert_same(np.load("back.npy"), expected)


def test_like_with_one_quadrant_cut_out():
    run(f"full {SAMPLES}/colour.png s.npy")
    np.save("cut.npy", np.load("s.npy")[:, 1])
    refused("inverse cut.npy back.png --like s.npy", "(3, 4, 511, 256)", "(3, 511, 256)")
    refused(f"inverse cut.npy back.png --like {SAMPLES}/colour.png", "colour.png", "--like needs")
    run("inverse cut.npy back.png --like s.npy --quadrant 1")
    assert_same(read_png("back.png"), read_png(SAMPLES / "colour.png"))


def test_a_quadrant_that_the_file_lacks():
    run(f"forward {SAMPLES}/phantom.png s.tif")
    refused("inverse s.tif back.png --quadrant 0", "holds quadrant 2")
