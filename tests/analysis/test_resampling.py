"""The conventional sinogram, beside scikit-image."""

import numpy as np
import pytest
from skimage import data
from skimage.transform import radon

from adrt_cli import full, resample


@pytest.mark.parametrize(
    "image",
    [data.camera()[::2, ::2], data.coffee()[::2, ::2, 0], data.chelsea()[:150, :, 1].T],
    ids=["square", "wide", "tall"],
)
def test_resampling_is_within_one_percent_of_scikit_image(image):
    expected = radon(image, np.arange(36) * 5.0, circle=False, preserve_range=True)
    integrals = resample(full(image), 36, shape=image.shape)
    assert integrals.shape == expected.shape
    assert np.linalg.norm(integrals - expected) < 0.01 * np.linalg.norm(expected)
