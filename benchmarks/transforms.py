"""The array API beside its peers, with allocation, conversion and verification included."""

import importlib.util
import math
import os
import sys
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path
from types import ModuleType
from typing import Any
from unittest import mock

import adrt
import cv2
import numpy as np
from adrtlib import _adrtlib
from harness import check, ms, photograph, race, table, timed, times
from numpy.typing import NDArray
from skimage.transform import radon

import adrt_cli
from adrt_cli.transform.kernels import instruction_sets

SIDES = (64, 128, 256, 512, 1024, 2048, 4096)
# Our call, and the peer's that it is compared with.
PAIRS = [
    ("`full`, 8-bit", "`adrt.adrt`, float32"),
    ("`full`, 8-bit", "OpenCV"),
    ("`full`, 16-bit", "`adrt.adrt`, float32"),
    ("`full`, float", "`adrt.adrt`, float64"),
    ("`forward`, 8-bit", "`adrtlib`"),
    ("`inverse`, 8-bit", "`adrt.iadrt` / 4"),
    ("`backproject`", "`adrt.bdrt`"),
    ("`full`, 8-bit", "`radon`"),
    ("`full`, 8-bit", "the floor"),
]


SMALL = [(side, side) for side in (64, 128, 256)]
LARGE = [(side, side) for side in (1024, 2048, 4096)]
BATCHES = [(20000, 8, 8), (4000, 32, 32), (1000, 64, 64)]
SLOW_SECONDS = 0.5  # a peer that takes longer is timed twice, rather than raced


@cache
def adrt_builds() -> dict[str, ModuleType]:
    """The `adrt` wheel, and a build with OpenMP from the folder that ADRT_OPENMP names."""
    folder = os.environ.get("ADRT_OPENMP")
    if not folder:
        print("ADRT_OPENMP is not set, so that peer is left out; see docs/kernels.md")
        return {"wheel": adrt}
    spec = importlib.util.spec_from_file_location("adrt_openmp", Path(folder, "adrt/__init__.py"))
    sys.modules[spec.name] = openmp = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(openmp)
    check(openmp.core.threading_enabled(), "the build in ADRT_OPENMP uses OpenMP")
    return {"wheel": adrt, "OpenMP": openmp}


def race_slow_peers(
    ours: dict[str, Callable[[], object]], theirs: dict[str, Callable[[], object]]
) -> dict[str, float]:
    """Seconds per call for each, as `race` gives them."""
    first = {name: timed(call)[0] for name, call in theirs.items()}
    if max(first.values()) < SLOW_SECONDS:
        return race(ours | theirs, 1)
    return race(ours, 1) | {name: min(first[name], timed(theirs[name])[0]) for name in theirs}


def against_adrt(shapes: list[tuple[int, ...]] = SMALL + LARGE + BATCHES) -> None:
    """Each job beside each build of the `adrt` package, which is always given float32."""
    older = [f"{name}: over the wheel" for name in instruction_sets()[:-1]]
    table(
        f"Beside the `adrt` package, on {instruction_sets()[-1]}",
        ["shape", "job", "ours", *(f"over {name}" for name in adrt_builds()), *older],
        (row for shape in shapes for peer in _JOBS for row in _rows(shape, peer)),
    )


def _rows(shape: tuple[int, ...], peer: str) -> Iterator[list[str]]:
    u8 = np.random.default_rng(0).integers(0, 256, shape, np.uint8)
    jobs, given, share = _JOBS[peer](u8)
    *older, best = instruction_sets()
    ours = {f"{job} {best}": call for job, call in jobs.items()}
    theirs = {name: partial(getattr(build, peer), given) for name, build in adrt_builds().items()}
    seconds = race_slow_peers(ours, theirs)
    for name in older:
        with mock.patch.dict(os.environ, ADRT_KERNEL=name):
            seconds |= race({f"{job} {name}": call for job, call in jobs.items()}, 0.3)
    for job in jobs:
        yield [
            " x ".join(map(str, shape)),
            job,
            ms(seconds[f"{job} {best}"]),
            *(times(share * seconds[name] / seconds[f"{job} {best}"]) for name in theirs),
            *(times(share * seconds["wheel"] / seconds[f"{job} {name}"]) for name in older),
        ]


# Our jobs, what the peer's function is given, and the share of its time that counts.
Jobs = tuple[dict[str, Callable[[], Any]], NDArray[np.float32], float]


def _forward_jobs(u8: NDArray[np.uint8]) -> Jobs:
    f32 = u8.astype(np.float32)
    sums = adrt.adrt(f32)
    jobs = {
        "`full`, 8-bit": partial(adrt_cli.full, u8),
        "the same, `out=`": partial(adrt_cli.full, u8, out=np.empty_like(sums)),
        "`full`, `dtype=float32`": partial(adrt_cli.full, f32, dtype=np.float32),
        "`full`, exact floats": partial(adrt_cli.full, f32),
    }
    check(all(np.array_equal(job(), sums) for job in jobs.values()), "the sums are adrt's")
    return jobs, f32, 1


def _inverse_jobs(u8: NDArray[np.uint8]) -> Jobs:
    job = partial(adrt_cli.inverse, adrt_cli.forward(u8))
    check(np.array_equal(job(), u8), "the image comes back")
    return {"verified `inverse`": job}, adrt_cli.full(u8), 1 / 4


def _adjoint_jobs(u8: NDArray[np.uint8]) -> Jobs:
    sums = adrt_cli.full(u8)
    job = partial(adrt_cli.backproject, sums)
    check(np.allclose(job(), adrt.utils.truncate(adrt.bdrt(sums)).sum(-3)), "the adjoint is adrt's")
    return {"`backproject`": job}, sums, 1


_JOBS = {"adrt": _forward_jobs, "iadrt": _inverse_jobs, "bdrt": _adjoint_jobs}


def peers(plot: Path | None) -> None:
    results = {side: _measure(side) for side in SIDES}
    for title, suffix in (("all cores", ""), ("one thread", " alone")):
        table(
            f"Speed beside the peers, on {title}",
            ["ours", "against", *SIDES],
            (
                [ours, peer, *(_ratio(results[side], peer, ours + suffix) for side in SIDES)]
                for ours, peer in PAIRS
            ),
        )
    names = dict.fromkeys(name for column in zip(*PAIRS, strict=True) for name in column)
    table(
        "Time per call, on all cores",
        ["", *SIDES],
        ([name, *(ms(r[name]) if name in r else "" for r in results.values())] for name in names),
    )
    if plot:
        _draw(results, plot)


def scaling() -> None:
    def per_step(side: int) -> str:
        image = photograph(side, side)
        seconds = race({"full": partial(adrt_cli.full, image)})["full"]
        return f"{seconds / (side**2 * math.log2(side)) * 1e9:.2f}"

    sides = (1024, 2048, 4096, 8192, 16384)
    table("Scaling of `full`, 8-bit", ["N", *sides], [["ns / N² log₂ N", *map(per_step, sides)]])


def _ratio(result: dict[str, float], peer: str, ours: str) -> str:
    return times(result[peer] / result[ours]) if peer in result else ""


def _measure(side: int) -> dict[str, float]:
    u8 = photograph(side, side)
    rng = np.random.default_rng(0)
    u16, f64 = rng.integers(0, 65536, u8.shape, np.uint16), rng.random(u8.shape)
    f32, wide = u8.astype(np.float32), np.pad(u8, [(0, 0), (0, side)]).astype(np.float32)
    sums = adrt.adrt(f32)
    hough = partial(
        cv2.ximgproc.FastHoughTransform,
        u8,
        cv2.CV_32S,
        angleRange=cv2.ximgproc.ARO_315_135,
        op=cv2.ximgproc.FHT_ADD,
        makeSkew=cv2.ximgproc.HDO_RAW,
    )
    ours: dict[str, Callable[..., NDArray[np.generic]]] = {
        "`full`, 8-bit": partial(adrt_cli.full, u8),
        "`full`, 16-bit": partial(adrt_cli.full, u16),
        "`full`, float": partial(adrt_cli.full, f64),
        "`forward`, 8-bit": partial(adrt_cli.forward, u8, 0),
        "`inverse`, 8-bit": partial(adrt_cli.inverse, sums[2]),
        "`backproject`": partial(adrt_cli.backproject, sums),
    }
    theirs: dict[str, Callable[[], object]] = {
        "`adrt.adrt`, float32": partial(adrt.adrt, f32),
        "OpenCV": hough,
        "`adrt.adrt`, float64": partial(adrt.adrt, f64),
        "`adrtlib`": partial(_adrtlib.ds_recursive, wide, -1),
        "`adrt.iadrt` / 4": partial(adrt.iadrt, sums),
        "`adrt.bdrt`": partial(adrt.bdrt, sums),
        "the floor": partial(np.full, sums.shape, 1, np.float32),
    }
    if side <= 256:
        angles = np.linspace(0, 180, 4 * side, endpoint=False)
        theirs["`radon`"] = partial(radon, f32, angles, circle=False)
        check(np.allclose(theirs["`radon`"]().sum(0), u8.sum(), 0.01), "radon keeps the total")

    check(np.array_equal(ours["`full`, 8-bit"](), sums), "8-bit sums are adrt's")
    check(np.array_equal(ours["`full`, 16-bit"](), adrt.adrt(u16 * 1.0)), "16-bit sums are too")
    check(np.allclose(ours["`full`, float"](), adrt.adrt(f64)), "float sums are too")
    check(np.array_equal(ours["`inverse`, 8-bit"](), u8), "the image comes back")
    adjoint = adrt.utils.truncate(adrt.bdrt(sums)).sum(0)
    check(np.allclose(ours["`backproject`"](), adjoint), "the adjoint is adrt's")
    # These two arrange the same sums differently.
    by_slope = _sorted_rows(np.pad(ours["`forward`, 8-bit"](), [(0, 1), (0, 0)]).T)
    check(by_slope == _sorted_rows(theirs["`adrtlib`"]()), "adrtlib's sums are ours")
    check(by_slope <= _sorted_rows(hough()), "OpenCV's sums include ours")

    contenders = dict(theirs)
    for name, call in ours.items():
        contenders |= {name: call, f"{name} alone": partial(call, threads=1)}
    result = race(contenders, 5)
    result["`adrt.iadrt` / 4"] /= 4
    return result


def _sorted_rows(sums: object) -> set[bytes]:
    return {row.tobytes() for row in np.sort(np.asarray(sums, np.float32))}


def _draw(results: dict[int, dict[str, float]], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 4), layout="constrained")
    panels = {
        "Four quadrants": [
            "`radon`",
            "`adrt.adrt`, float32",
            "OpenCV",
            "the floor",
            "`full`, 8-bit",
        ],
        "Inverse of one quadrant": ["`adrt.iadrt` / 4", "`inverse`, 8-bit"],
    }
    for axes, (title, names) in zip(figure.subplots(1, 2), panels.items(), strict=True):
        for name in names:
            sides = [side for side in SIDES if name in results[side]]
            style = {"color": "black", "linewidth": 2.5} if name == names[-1] else {}
            label = ("ours: " if style else "") + name.replace("`", "")
            axes.loglog(sides, [results[s][name] * 1e3 for s in sides], ".-", label=label, **style)
        axes.set(title=title, xlabel="side N", ylabel="milliseconds")
        axes.set_xticks(SIDES, map(str, SIDES))
        axes.set_xticks([], minor=True)
        axes.grid(alpha=0.3)
        axes.legend()
    figure.savefig(path, dpi=100)


if __name__ == "__main__":
    against_adrt()
