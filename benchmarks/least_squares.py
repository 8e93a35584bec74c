"""Sums that no image has exactly: least squares and the direct inverse, beside `adrt`'s ways."""

import sys
import warnings
from functools import partial
from itertools import count, islice
from types import ModuleType

import adrt
import numpy as np
from harness import check, ms, peak_memory, table, timed, times
from numpy.typing import NDArray
from scipy.sparse.linalg import LinearOperator, cg
from skimage import data
from transforms import adrt_builds, race_slow_peers

import adrt_cli
from adrt_cli.transform import least_squares

MULTIGRID_STEPS = 30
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
    matching = [f"ours to match it, over {name}" for name in adrt_builds()]
    columns = ["image", "noise", "multigrid", *matching, "ours", "plain CG", "memory"]
    rows = ([title, s, *_row(image, s)] for title, image in images.items() for s in (5, 50))
    with warnings.catch_warnings(action="ignore", category=adrt_cli.AdrtWarning):
        table("Least squares", columns, rows)


def iterations() -> None:
    """How many iterations the solver takes by itself, and what that depends on."""
    camera, everything = data.camera(), (0, 1, 2, 3)
    cases = {
        "1024 x 1024": (data.retina()[200:1224, 200:1224, 1], everything, None),
        "512 x 512": (camera, everything, None),
        "512 x 512 of white noise": (
            np.random.default_rng(0).random((512, 512)) * 255,
            everything,
            None,
        ),
        "512 x 512, `tol=1e-10`": (camera, everything, 1e-10),
        "300 x 451": (data.chelsea()[..., 1], everything, None),
        "32 x 512": (camera[240:272], everything, None),
        "128 x 128": (camera[::4, ::4], everything, None),
        "512 x 512, one quadrant": (camera, (2,), None),
    }
    sigmas = (0, 0.05, 5, 50)
    rows = ([name, *(_count(*case, sigma) for sigma in sigmas)] for name, case in cases.items())
    table("Iterations of least squares, by noise", ["image", *sigmas], rows)


def _count(
    image: NDArray[np.uint8], quadrants: tuple[int, ...], tol: float | None, sigma: float
) -> str:
    sums = np.random.default_rng(0).normal(adrt_cli.full(image)[list(quadrants)], sigma)
    read = dict(zip(quadrants, sums, strict=True)).__getitem__
    settings = least_squares.Settings(tol)
    fit = least_squares.solve(read, quadrants, image.shape, settings, 2, lambda done: None)[1]
    return str(fit.iterations) if fit.converged else f"over {fit.iterations}"


def _row(image: NDArray[np.uint8], sigma: int) -> list[str]:
    sums = np.random.default_rng(sigma).normal(adrt_cli.full(image), sigma).astype(np.float32)
    ours = partial(adrt_cli.inverse, sums, method="lsq")
    steps = islice(adrt.core.iadrt_fmg_iter(sums), MULTIGRID_STEPS)
    best, to_match = _psnr(ours(), image), max(_psnr(step, image) for step in steps)
    check(best >= to_match, "our image is no worse than multigrid's best")
    enough = next(n for n in count(1) if _psnr(ours(max_iter=n), image) >= to_match)
    seconds = race_slow_peers(
        {"match": partial(ours, max_iter=enough), "ours": ours},
        {name: partial(_multigrid, build, sums) for name, build in adrt_builds().items()},
    )
    plain_seconds, plain = timed(partial(_plain_cg, sums))
    np.save("noisy.npy", sums)
    idle, busy = (peak_memory(sys.executable, "-c", code) for code in (_LOAD, _SOLVE))
    return [
        f"{to_match:.1f} dB, {ms(seconds['wheel'])}",
        *(times(seconds[name] / seconds["match"]) for name in adrt_builds()),
        f"{best:.1f} dB, {times(seconds['wheel'] / seconds['ours'])}",
        f"{_psnr(plain, image):.1f} dB, {times(seconds['wheel'] / plain_seconds)}",
        times((busy - idle) / sums.nbytes),
    ]


def _multigrid(build: ModuleType, sums: NDArray[np.float32]) -> None:
    for _ in islice(build.core.iadrt_fmg_iter(sums), MULTIGRID_STEPS):
        pass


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


def direct() -> None:
    """The largest error from one float64 quadrant of values in 0...1."""
    sides, errors = (32, 64, 128, 256), {'`method="direct"`': [], "`adrt.iadrt`": []}
    for side in sides:
        image = np.random.default_rng(0).random((side, side))
        sums = adrt.adrt(image)
        with warnings.catch_warnings(action="ignore", category=adrt_cli.AdrtWarning):
            ours = adrt_cli.inverse(sums[2], method="direct")
        theirs = adrt.utils.truncate(adrt.iadrt(sums))[2]
        for row, found in zip(errors.values(), (ours, theirs), strict=True):
            row.append(f"{np.abs(found - image).max():.1g}")
    table("The direct inverse", ["N", *sides], ([name, *row] for name, row in errors.items()))
