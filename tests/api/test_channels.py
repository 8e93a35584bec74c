"""`channel_axis`, and the warning for a colour image that is taken for a batch."""

import adrt
import numpy as np
import pytest
from support import assert_same, padded, random_image

from adrt_cli import AdrtError, AdrtWarning, backproject, forward, full, inverse


@pytest.mark.parametrize("channels", [1, 3, 4])
@pytest.mark.parametrize("axis", [-1, 0, 1])
def test_the_channels_come_first_in_the_sums_and_go_back_in_place(rng, channels, axis):
    planes = random_image(rng, (channels, 9, 12), "u1")
    image = np.moveaxis(planes, 0, axis)
    expected = np.stack([adrt.adrt(padded(plane).astype("f4")) for plane in planes])
    assert_same(full(image, channel_axis=axis), expected)
    assert_same(forward(image, channel_axis=axis), expected[:, 2])
    for sums in (expected, expected[:, 2]):  # With 4 channels, the second is not four quadrants.
        back = inverse(sums, shape=(9, 12), channel_axis=axis)
        assert_same(back, image)
        assert back.flags.c_contiguous
        each = np.stack([backproject(one, shape=(9, 12)) for one in sums], axis=axis)
        out = np.empty(each.shape, each.dtype)
        assert backproject(sums, shape=(9, 12), channel_axis=axis, out=out) is out
        assert_same(out, each)


def test_a_batch_of_colour_images(rng):
    images = random_image(rng, (2, 9, 12, 3), "u2")
    sums = full(images, channel_axis=3)
    assert sums.shape == (2, 3, 4, 31, 16)
    assert_same(inverse(sums, shape=(9, 12), channel_axis=3), images)


@pytest.mark.parametrize("function", [forward, full])
def test_a_colour_image_is_still_a_batch_but_gets_a_warning(function):
    with pytest.warns(AdrtWarning, match="channel_axis=-1") as caught:
        assert function(np.ones((20, 30, 3))).shape[0] == 20
    assert caught[0].filename == __file__
    assert function(np.ones((20, 30, 3)), channel_axis=-3).shape[0] == 20
    for shape in [(30, 3), (5, 4, 4), (3, 20, 30), (100, 3, 3)]:
        function(np.ones(shape))


@pytest.mark.parametrize(
    "call",
    [
        lambda: full(np.ones((4, 4)), channel_axis=-1),
        lambda: full(np.ones((4, 4, 3)), channel_axis=3),
        lambda: full(np.ones((4, 4, 3)), channel_axis="last"),
        lambda: inverse(np.zeros((7, 4)), channel_axis=-1),
        lambda: backproject(np.zeros((3, 7, 4)), channel_axis=-4),
    ],
)
def test_a_wrong_axis_is_refused(call):
    with pytest.raises(AdrtError, match="channel_axis"):
        call()
