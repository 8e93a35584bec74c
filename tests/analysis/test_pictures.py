"""Sums as something to look at."""

import adrt
import numpy as np
import pytest
from support import random_image

from adrt_cli import full
from adrt_cli.analysis import pictures


@pytest.mark.parametrize("side", [1, 2, 32])
def test_the_strip_is_the_peers(rng, side):
    sums = full(random_image(rng, (side, side), "u1"))
    strip = pictures.Strip((0, 1, 2, 3), sums.shape[1:]).draw(sums.__getitem__)
    assert np.array_equal(strip, adrt.utils.stitch_adrt(sums))
