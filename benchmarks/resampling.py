"""`resample` beside scikit-image."""

from functools import partial

import numpy as np
from harness import ms, photograph, race, table, timed, times
from numpy.typing import NDArray
from skimage import data
from skimage.transform import radon

import adrt_cli


def resampling() -> None:
    def row(image: NDArray[np.uint8], angles: int) -> list[object]:
        def ours() -> NDArray[np.float64]:
            return adrt_cli.resample(adrt_cli.full(image), angles, shape=image.shape)

        theta = np.arange(angles) * 180 / angles
        theirs, expected = timed(partial(radon, image, theta, circle=False, preserve_range=True))
        error = np.linalg.norm(ours() - expected) / np.linalg.norm(expected)
        seconds = race({"ours": ours}, 1)["ours"]
        size = f"{image.shape[1]} x {image.shape[0]}"
        return [size, angles, f"{error:.2%}", ms(seconds), ms(theirs), times(theirs / seconds)]

    images = [photograph(1024, 1024), data.coffee()[..., 0], data.coins().T, photograph(64, 64)]
    columns = ["image", "angles", "difference", "`full` + `resample`", "`radon`", "ratio"]
    table("Resampling", columns, map(row, images, (1024, 180, 180, 180)))
