"""`lines` beside OpenCV's Canny and HoughLines, on a line as faint as the noise."""

from collections.abc import Callable, Iterator
from functools import partial

import cv2
import numpy as np
from harness import ms, table, timed
from numpy.typing import NDArray
from skimage import draw

import adrt_cli

TRIALS = 200
Polar = tuple[float, float]  # OpenCV's rho and theta


def found() -> None:
    finders = {"`adrt lines`": _ours}
    for blur, low, high in [(0, 50, 150), (1, 50, 100), (1.5, 20, 40)]:
        finders[f"blur {blur}, Canny {low}/{high}, HoughLines"] = partial(_opencv, blur, low, high)
    columns = ["", f"strongest is the line, of {TRIALS}", "pure noise gives a line", "time"]
    table("A line as faint as the noise", columns, (_tried(*item) for item in finders.items()))


def _tried(name: str, find: Callable[[NDArray[np.uint8]], list[Polar]]) -> list[object]:
    hits, alarms, durations = 0, 0, []
    for noise, scene, ends in _scenes():
        seconds, found = timed(partial(find, scene))
        hits += bool(found) and _miss(found[0], ends) <= 4
        alarms += bool(find(noise))
        durations.append(seconds)
    return [name, hits, alarms, ms(np.median(durations))]


def _scenes() -> Iterator[tuple[NDArray[np.uint8], NDArray[np.uint8], NDArray[np.int64]]]:
    rng = np.random.default_rng(0)
    for trial in range(TRIALS):
        (x0, x1), (y0, y1) = rng.integers(10, 590, 2), rng.integers(10, 390, 2)
        ends = np.array([(x0, 0), (x1, 399)] if trial % 2 else [(0, y0), (599, y1)])
        noise = rng.normal(128, 20, (400, 600))
        scene = noise.copy()
        scene[draw.line(*ends[:, ::-1].ravel())] += rng.choice([-20, 20])
        yield *(image.round().clip(0, 255).astype(np.uint8) for image in (noise, scene)), ends


def _miss(line: Polar, ends: NDArray[np.int64]) -> float:
    """Return how far along the borders the line is from the true ends."""
    normal = np.array([np.cos(line[1]), np.sin(line[1])])
    along = normal[0] if ends[0, 1] == 0 else normal[1]
    return np.abs(ends @ normal - line[0]).max() / max(abs(along), 1e-9)


def _ours(image: NDArray[np.uint8]) -> list[Polar]:
    found = adrt_cli.lines(image)
    thetas = np.radians([90 - line.angle for line in found])
    return [(f.x0 * np.cos(t) + f.y0 * np.sin(t), t) for f, t in zip(found, thetas, strict=True)]


def _opencv(blur: float, low: int, high: int, image: NDArray[np.uint8]) -> list[Polar]:
    edges = cv2.Canny(cv2.GaussianBlur(image, (0, 0), blur) if blur else image, low, high)
    found = cv2.HoughLines(edges, 1, np.pi / 720, 100)
    return [] if found is None else [tuple(line) for line in found.reshape(-1, 2)[:10]]
