"""Noisy sinograms: our least squares beside the `adrt` package's two ways."""

import sys
import warnings
from functools import partial
from itertools import count

import adrt
import numpy as np
from harness import check, ms, peak_memory, race, table, timed, times
from numpy.typing import NDArray
from scipy.sparse.linalg import LinearOperator, cg
from skimage import data

import adrt_cli

_LOAD = "import numpy, adrt_cli.api.transform"
_SOLVE = f"{_LOAD}; adrt_cli.inverse(numpy.load('noisy.npy'), method='lsq')"


def noisy() -> None:
    camera, astronaut = data.camera(), data.astronaut()[..., 1]
    images = {
        "camera, 512²": camera,
        "astronaut, 512²": astronaut,
        "mosaic, 1024²": np.block([[camera, astronaut], [data.moon(), data.brick()]]),
        "retina, 1024²": data.retina()[200:1224, 200:1224, 1],
    }
    columns = ["image", "noise", "`iadrt_fmg`", "ours to match it", "ours", "plain CG", "memory"]
    rows = ([title, s, *_row(image, s)] for title, image in images.items() for s in (5, 50))
    with warnings.catch_warnings(action="ignore", category=adrt_cli.AdrtWarning):
        table("Least squares", columns, rows)


def _row(image: NDArray[np.uint8], sigma: int) -> list[str]:
    sums = np.random.default_rng(sigma).normal(adrt_cli.full(image), sigma).astype(np.float32)
    ours, multigrid = partial(adrt_cli.inverse, sums, method="lsq"), partial(adrt.iadrt_fmg, sums)
    best, to_match = _psnr(ours(), image), _psnr(multigrid(), image)
    check(best >= to_match, "our image is no worse than iadrt_fmg's")
    enough = next(n for n in count(1) if _psnr(ours(max_iter=n), image) >= to_match)
    seconds = race({"peer": multigrid, "match": partial(ours, max_iter=enough), "ours": ours})
    plain_seconds, plain = timed(partial(_plain_cg, sums))
    np.save("noisy.npy", sums)
    idle, busy = (peak_memory(sys.executable, "-c", code) for code in (_LOAD, _SOLVE))
    return [
        f"{to_match:.1f} dB, {ms(seconds['peer'])}",
        times(seconds["peer"] / seconds["match"]),
        f"{best:.1f} dB, {times(seconds['peer'] / seconds['ours'])}",
        f"{_psnr(plain, image):.1f} dB, {times(seconds['peer'] / plain_seconds)}",
        times((busy - idle) / sums.nbytes),
    ]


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
