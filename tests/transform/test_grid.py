"""The rounding of floats: its definition against fractions, and every kernel against that."""

import math
from fractions import Fraction

import numpy as np
import pytest
from support import assert_same

import adrt_cli
from adrt_cli.transform.grid import float_step, on_grid


def awkward_floats(rng, shape, scale):
    """Random values, with zeros of both signs and values halfway between two steps."""
    images = rng.uniform(-1, 1, shape)
    images[..., 0, 0] = 0.99
    halves = (rng.integers(-9, 9, shape) + 0.5) * float_step(0.99, max(shape[-2:]))
    kinds = rng.integers(4, size=shape)
    kinds[..., 0, 0] = 0
    with np.errstate(under="ignore"):
        return np.choose(kinds, [images, images, halves, images * 0]) * scale


@pytest.mark.parametrize("scale", [2.0**-1070, 2.0**-1030, 1, 2.0**1015])
@pytest.mark.parametrize("side", [1, 2, 8])
def test_pixels_go_to_the_nearest_step_and_ties_to_the_even_one(rng, side, scale):
    image = awkward_floats(rng, (side, side), scale)
    step = Fraction(float_step(np.abs(image).max(), side))
    expected = [[float(round(Fraction(x) / step) * step) for x in row] for row in image.tolist()]
    assert on_grid(image, side).tobytes() == np.array(expected).tobytes()


@pytest.mark.parametrize("shape", [(9, 1, 1), (3, 2, 2), (40, 4, 3), (5, 30, 32), (2, 260, 5)])
def test_every_kernel_sums_the_grid_values_of_each_image(kernel, rng, shape):
    side = 2 ** math.ceil(math.log2(max(shape[1:])))
    for quadrant, dtype, exponents in [(0, "f8", [1013, 0, -1070, -1030]), (1, "f4", [-140, 120])]:
        scales = 2.0 ** np.resize(exponents, (shape[0], 1, 1))
        images = awkward_floats(rng, shape, scales).astype(dtype)
        expected = adrt_cli.forward(on_grid(images, side), quadrant, dtype="f8")
        assert adrt_cli.forward(images, quadrant).tobytes() == expected.tobytes()


def test_the_peak_is_found_wherever_it_lies(rng):
    image = rng.random((300, 500), "f4") / 2**30
    for place in [0, 2**17 - 1, 2**17, image.size - 1]:  # Threads scan pieces of 2**17 pixels.
        edited = image.copy()
        edited.flat[place] = -3
        expected = adrt_cli.forward(on_grid(edited, 512), dtype="f8")
        assert_same(adrt_cli.forward(edited), expected)
        edited.flat[place] = np.nan
        with pytest.raises(adrt_cli.AdrtError, match="1 of its pixels are NaN"):
            adrt_cli.forward(edited, dtype="f4")
