"""`adrt forward` and `adrt full`."""

import imageio.v3 as iio
import numpy as np
import pytest
from support import (
    SAMPLES,
    random_image,
    read_png,
    run,
    shell,
    write_png,
)


@pytest.mark.parametrize(("dtype", "suffix"), [("u1", "npy"), ("u2", "tif")])
def test_4096_square_from_each_quadrant(rng, dtype, suffix):
    image = random_image(rng, (4096, 4096), dtype)
    image[:8] = image[:, :8] = np.iinfo(dtype).max
    np.save("in.npy", image)
    for quadrant in range(4):
        run(f"forward in.npy s.{suffix} --quadrant {quadrant}")
        run(f"inverse s.{suffix} back.npy")
        assert np.array_equal(np.load("back.npy"), image)


def test_the_numpy_kernels_write_the_same_bytes():
    for name in ("colour.png", "ripples.tif"):
        command = f"adrt full {SAMPLES / name} - --format tiff"
        shell(f"{command} > s.tif; ADRT_KERNEL=numpy {command} | cmp - s.tif")


def test_gray_is_luma(rng):
    image = random_image(rng, (9, 8, 4), "u1")
    write_png("in.png", image)
    run("forward in.png s.tif --gray")
    run("inverse s.tif back.png")
    assert np.abs(read_png("back.png") - iio.imread("in.png", mode="L").astype(int)).max() <= 1
