"""The array API beside the other peers, on other types and one thread; and how it scales."""

import math
from collections.abc import Callable
from functools import partial
from pathlib import Path

import adrt
import cv2
import numpy as np
from adrtlib import _adrtlib
from harness import check, photograph, race, table, times
from numpy.typing import NDArray
from skimage.transform import radon

import adrt_cli

FIGURE = Path(__file__).resolve().parents[1] / "docs/images/performance.png"
SIDES = (64, 128, 256, 512, 1024, 2048, 4096)
ALONE = ", one thread"
# Our call, and the peer's that it is compared with.
PAIRS = [
    ("`full`, 8-bit", "OpenCV"),
    ("`forward`, 8-bit", "`adrtlib`"),
    ("`full`, 8-bit", "`radon`"),
    ("`full`, 16-bit", "`adrt.adrt`, float32"),
    ("`full`, float64", "`adrt.adrt`, float64"),
    (f"`full`, 8-bit{ALONE}", "`adrt.adrt`, float32"),
    (f"`inverse`, 8-bit{ALONE}", "`adrt.iadrt` / 4"),
    ("`full`, 8-bit", "the floor"),
]


def others() -> None:
    results = {side: _measure(side) for side in SIDES}
    rows = (
        [ours, peer, *(_ratio(r, peer, ours) for r in results.values())] for ours, peer in PAIRS
    )
    table("Beside the other peers", ["ours", "against", *SIDES], rows)
    _draw(results, FIGURE)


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
        "`full`, float64": partial(adrt_cli.full, f64),
        "`forward`, 8-bit": partial(adrt_cli.forward, u8, 0),
        "`inverse`, 8-bit": partial(adrt_cli.inverse, sums[2]),
    }
    theirs: dict[str, Callable[[], object]] = {
        "`adrt.adrt`, float32": partial(adrt.adrt, f32),
        "OpenCV": hough,
        "`adrt.adrt`, float64": partial(adrt.adrt, f64),
        "`adrtlib`": partial(_adrtlib.ds_recursive, wide, -1),
        "`adrt.iadrt` / 4": partial(adrt.iadrt, sums),
        "the floor": partial(np.full, sums.shape, 1, np.float32),
    }
    if side <= 256:
        angles = np.linspace(0, 180, 4 * side, endpoint=False)
        theirs["`radon`"] = partial(radon, f32, angles, circle=False)
        check(np.allclose(theirs["`radon`"]().sum(0), u8.sum(), 0.01), "radon keeps the total")

    check(np.array_equal(ours["`full`, 8-bit"](), sums), "8-bit sums are adrt's")
    check(np.array_equal(ours["`full`, 16-bit"](), adrt.adrt(u16 * 1.0)), "16-bit sums are too")
    check(np.allclose(ours["`full`, float64"](), adrt.adrt(f64)), "float sums are too")
    check(np.array_equal(ours["`inverse`, 8-bit"](), u8), "the image comes back")
    # These two arrange the same sums differently.
    by_slope = _sorted_rows(np.pad(ours["`forward`, 8-bit"](), [(0, 1), (0, 0)]).T)
    check(by_slope == _sorted_rows(theirs["`adrtlib`"]()), "adrtlib's sums are ours")
    check(by_slope <= _sorted_rows(hough()), "OpenCV's sums include ours")

    alone = {
        name + ALONE: partial(ours[name], threads=1)
        for name in ("`full`, 8-bit", "`inverse`, 8-bit")
    }
    result = race(ours | alone | theirs, 3)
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
