"""Noisy sinograms: our least squares beside the `adrt` package's two ways."""

import sys
from collections.abc import Iterator
from functools import partial

import adrt
import numpy as np
from harness import ms, peak_memory, table, timed, times
from numpy.typing import NDArray
from scipy.sparse.linalg import LinearOperator, cg
from skimage import data

import adrt_cli

_LOAD = "import numpy, adrt_cli.api"
_SOLVE = f"{_LOAD}; adrt_cli.inverse(numpy.load('noisy.npy'), method='lsq')"


def noisy() -> None:
    columns = ["image", "noise", "ours", "`iadrt_fmg`", "ratio", "plain CG", "our memory"]
    table("Least squares", columns, _rows())


def _rows() -> Iterator[list[object]]:
    camera, astronaut = data.camera(), data.astronaut()[..., 1]
    images = {
        "camera, 512²": camera,
        "astronaut, 512²": astronaut,
        "mosaic, 1024²": np.block([[camera, astronaut], [data.moon(), data.brick()]]),
        "retina, 1024²": data.retina()[200:1224, 200:1224, 1],
    }
    for title, image in images.items():
        for sigma in (5, 50):
            sums = np.random.default_rng(sigma).normal(adrt_cli.full(image), sigma).astype("f4")
            ours = partial(adrt_cli.inverse, sums, method="lsq")
            peers = (partial(adrt.iadrt_fmg, sums), partial(_plain_cg, sums))
            first, multigrid, second, plain, third = map(timed, (ours, peers[0], ours, peers[1], ours))
            middle = sorted((first, second, third), key=lambda result: result[0])[1]
            cells = [f"{_psnr(x, image):.1f} dB, {ms(t)}" for t, x in (middle, multigrid, plain)]
            np.save("noisy.npy", sums)
            idle, busy = (peak_memory(sys.executable, "-c", code) for code in (_LOAD, _SOLVE))
            ratio, memory = times(multigrid[0] / middle[0]), times((busy - idle) / sums.nbytes)
            yield [title, sigma, *cells[:2], ratio, cells[2], memory]


def _plain_cg(sums: NDArray[np.float32]) -> NDArray[np.float32]:
    """SciPy's CG on the normal equations, at its default tolerance."""
    side = sums.shape[-1]

    def adjoint(planes: NDArray[np.float32]) -> NDArray[np.float32]:
        return adrt.utils.truncate(adrt.bdrt(planes)).mean(0).ravel()

    normal = LinearOperator(
        (side**2,) * 2, lambda x: adjoint(adrt.adrt(x.reshape(side, side))), dtype=sums.dtype
    )
    return cg(normal, adjoint(sums))[0].reshape(side, side)


def _psnr(image: NDArray[np.floating], original: NDArray[np.uint8]) -> float:
    return 10 * np.log10(255**2 / np.mean((image - original) ** 2))
