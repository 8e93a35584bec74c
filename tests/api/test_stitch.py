"""`stitch` and `unstitch`, against the `adrt` package's."""

import adrt
import numpy as np
import pytest
from support import assert_same, random_image

from adrt_cli import AdrtError, full, stitch, unstitch


@pytest.mark.parametrize("side", [2, 5, 16])
@pytest.mark.parametrize("batch", [(), (2, 3)])
@pytest.mark.parametrize("remove_repeated", [False, True])
def test_they_equal_the_peers_on_any_values(rng, side, batch, remove_repeated):
    sums = random_image(rng, (*batch, 4, 2 * side - 1, side), "i4")
    strip = stitch(sums, remove_repeated=remove_repeated)
    assert_same(strip, adrt.utils.stitch_adrt(sums, remove_repeated=remove_repeated))
    assert_same(unstitch(strip), adrt.utils.unstitch_adrt(strip))


@pytest.mark.parametrize(("side", "remove_repeated"), [(1, False), (8, False), (8, True)])
def test_a_sinogram_comes_back(rng, side, remove_repeated):
    sums = full(random_image(rng, (side, side), "u1"))
    assert_same(unstitch(stitch(sums, remove_repeated=remove_repeated)), sums)


@pytest.mark.parametrize("shape", [(), (7,), (7, 4), (3, 7, 4), (4, 8, 4), (11, 16)])
@pytest.mark.parametrize("function", [stitch, unstitch])
def test_a_wrong_shape_is_named(function, shape):
    with pytest.raises(AdrtError) as caught:
        function(np.ones(shape))
    assert str(shape) in str(caught.value)
