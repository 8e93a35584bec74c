""".npy and .npz as images."""

import numpy as np
import pytest
import tifffile
from support import (
    assert_same,
    random_image,
    refused,
    run,
    there_and_back,
)


@pytest.mark.parametrize("dtype", ["?", "i1", ">u2", ">i4", "u8", "f2", ">f4"])
@pytest.mark.parametrize("order", "CF")
def test_npy_of_any_type_and_order(rng, dtype, order):
    for shape in [(5, 3), (5, 6, 4), (2, 3, 5, 6), (3, 5, 6, 3), (5, 6, 2)]:
        image = random_image(rng, shape, dtype)
        np.save("in.npy", np.array(image, order=order))
        assert_same(there_and_back("in.npy"), image.astype(image.dtype.newbyteorder("=")))


@pytest.mark.parametrize(
    ("array", "cause"),
    [
        (np.array([[{}]]), "object"),
        (np.ones((2, 2), complex), "complex"),
        (np.ones(5), "two axes"),
        (np.ones((0, 5)), "empty"),
        (np.array([["a"]]), "not real numbers"),
        (np.full((4, 4), 2**62), "2^53"),
    ],
)
def test_npy_that_is_no_image(array, cause):
    np.save("in.npy", array)
    refused("forward in.npy s.tif", "in.npy", cause)


@pytest.mark.parametrize(("shape", "sums"), [((5, 6, 1), (15, 8)), ((2, 5, 6, 1), (2, 15, 8))])
def test_a_last_axis_of_one_is_a_channel(rng, shape, sums):
    image = random_image(rng, shape, "u1")
    np.save("in.npy", image)
    assert_same(there_and_back("in.npy"), image)
    assert tifffile.imread("s.tif").shape == sums
    assert_same(tifffile.imread(there_and_back("in.npy", "b.tif")), image)


@pytest.mark.parametrize(
    "tail", [b"\0" * 9, b"notes", b"\x93NUMPY\x01", np.arange(3), np.array("{}")]
)
def test_what_follows_the_array_is_passed_over(rng, tail):
    image = random_image(rng, (5, 6), "u1")
    with open("in.npy", "wb") as file:
        np.save(file, image)
        file.write(tail) if isinstance(tail, bytes) else np.save(file, tail)
    assert_same(there_and_back("in.npy"), image)


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
@pytest.mark.parametrize("order", "CF")
def test_an_archive_of_one_array(rng, save, order):
    image = random_image(rng, (2, 5, 6), "i2")
    save("in.npz", np.array(image, order=order))
    assert_same(there_and_back("in.npz"), image)
    save("in.npz", dark=image, flat=image)
    refused("forward in.npz s.tif", "several arrays (dark, flat)", ".npy")


@pytest.mark.skipif(np.finfo(np.longdouble).nmant <= 52, reason="long doubles are float64 here")
def test_long_doubles_that_are_rounded_get_a_notice():
    np.save("in.npy", np.array([[1, 3]], np.longdouble) / 3)
    run("forward in.npy s.tif", "rounded to float64")
