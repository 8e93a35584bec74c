"""The array API beside its peers, with allocation, conversion and verification included."""

import math
from collections.abc import Callable
from functools import partial
from pathlib import Path

import adrt
import cv2
import numpy as np
from adrtlib import _adrtlib
from harness import check, ms, photograph, race, table, times
from numpy.typing import NDArray
from skimage.transform import radon

import adrt_cli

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
