"""The warning that four planes are a batch, and its silence on what a solver passes."""

import numpy as np
import pytest

from adrt_cli import AdrtWarning, backproject, forward, full, resample


@pytest.mark.parametrize("side", [4, 64])
@pytest.mark.parametrize("dtype", [None, "f4"])
@pytest.mark.parametrize("kind", ["different", "equal totals", "identical"])
def test_a_batch_gets_a_warning(rng, side, dtype, kind):
    images = rng.random((4, side, side))
    if kind == "equal totals":
        images /= images.sum(axis=(1, 2), keepdims=True)
    if kind == "identical":
        images[1:] = images[0]
    planes = forward(images, dtype=dtype)
    for sums in (planes, np.stack([0 * planes, planes])):
        with pytest.warns(AdrtWarning, match="batch, pass quadrant="):
            totals = backproject(sums)
        assert totals.shape == (*sums.shape[:-3], side, side)
    with pytest.warns(AdrtWarning, match="four separate images"):
        resample(planes)
    assert backproject(planes, 2).shape == images.shape


@pytest.mark.parametrize("side", [1, 2, 32])
@pytest.mark.filterwarnings("error")
def test_what_a_solver_passes_gets_none(rng, side):
    image = rng.normal(size=(side, side))
    sums = full(image, dtype="f4")
    unit = np.zeros_like(sums)
    unit[1, 0, 0] = 1
    for values in (
        sums,
        sums - full(image * 0.999, dtype="f4"),
        sums * np.float32([0.3, 0, 2, 7])[:, None, None],
        sums**2,
        sums - sums.mean(axis=1, keepdims=True),
        rng.normal(sums, 0.1),
        rng.random(sums.shape) * (full(np.ones_like(image)) > 0),
        np.ones_like(sums),
        0 * sums,
        unit,
    ):
        assert backproject(values).shape == image.shape
