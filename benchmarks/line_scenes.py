"""Drawn scenes whose lines are known. Each function draws one, and says if `lines` got it right."""

import math
from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import ndimage

import adrt_cli

SIDE = 256
Plane = NDArray[np.float64]


def axes(side: int, x: float, y: float, degrees: float) -> NDArray[np.complex128]:
    """Return each pixel's place as a complex number: along a line through (x, y), and across."""
    rows, columns = np.ogrid[:side, :side]
    return (columns - x + 1j * (rows - y)) * np.exp(1j * np.radians(degrees))


def _random_axes(rng: Generator) -> NDArray[np.complex128]:
    x, y = SIDE / 2 + rng.uniform(-10, 10, 2)
    return axes(SIDE, x, y, rng.uniform(0, 180))


def _bar(distance: Plane, width: float | Plane) -> Plane:
    """Return how much of each pixel a bar of this width covers."""
    return (width / 2 + 0.5 - np.abs(distance)).clip(0, 1)


def _ends(place: NDArray[np.complex128], ends: tuple[float, ...]) -> NDArray[np.complex128]:
    """Return the two ends of a segment in the coordinates of `place`, in order along it."""
    origin, unit = place[0, 0], place[0, 1] - place[0, 0]
    return np.sort(origin + unit * (np.array(ends[::2]) + 1j * np.array(ends[1::2])))


def _is_only_line(image: Plane, place: NDArray[np.complex128], length: float, slack: float) -> bool:
    """Return whether one line is found, within a pixel across and within `slack` at its ends."""
    found = adrt_cli.lines(image)
    if len(found) != 1:
        return False
    error = _ends(place, found[0].segment) - [-length / 2, length / 2]
    return bool(np.abs(error.imag).max() < 1 and np.abs(error.real).max() < slack)


def bar(rng: Generator) -> bool:
    place, width = _random_axes(rng), 20 ** rng.random()
    length = min(rng.uniform(1.3, 4) * max(20, 5 * width), 220)
    image = rng.normal(rng.uniform(3, 20) * _bar(place.imag, width) * _bar(place.real, length))
    return _is_only_line(image, place, length, 3 + width / 2)


def tapered_bar(rng: Generator) -> bool:
    place = _random_axes(rng)
    width = rng.uniform(3, 12) * (1 + place.real / 140)
    image = rng.normal(15 * _bar(place.imag, width) * _bar(place.real, 200))
    return _is_only_line(image, place, 200, 12)


def dashes(rng: Generator) -> bool:
    """Half of these lie on a faint seam, as the markings of a road do."""
    place, width = _random_axes(rng), rng.uniform(1, 5)
    dash = width * rng.uniform(2, 8) + 2
    period = dash * rng.uniform(1.8, 4)
    length = (220 - dash) // period * period + dash
    marks = _bar((place.real + length / 2 + period / 2 - dash / 2) % period - period / 2, dash)
    seam = rng.choice([0, 0.7]) * _bar(place.imag, 2)
    image = (rng.uniform(6, 30) * marks * _bar(place.imag, width) + seam) * _bar(place.real, length)
    return _is_only_line(rng.normal(image), place, length, 6)


def close_pair(rng: Generator) -> bool:
    place, width = _random_axes(rng), rng.uniform(1, 6)
    apart = width + rng.uniform(3, 7)
    first, second = (_bar(place.imag - side * apart / 2, width) for side in (-1, 1))
    found = adrt_cli.lines(rng.normal(20 * first + rng.uniform(5, 20) * second))
    offsets = sorted(_ends(place, line.segment).imag.mean() for line in found)
    return len(found) == 2 and np.allclose(offsets, [-apart / 2, apart / 2], atol=0.5)


def sharpened_line(rng: Generator) -> bool:
    """Sharpening leaves a dark halo on both sides, which is no line."""
    place = _random_axes(rng)
    line = 30 * _bar(place.imag, rng.uniform(2, 8)) * _bar(place.real, 200)
    halo = rng.uniform(0.5, 1.5) * (line - ndimage.gaussian_filter(line, rng.uniform(1, 3)))
    return _is_only_line(rng.normal(line + halo), place, 200, 6)


def broken_rule(rng: Generator) -> bool:
    """A rule stops at two rules that cross it, as at a merged cell, and a third only crosses it."""
    place, width, gap = _random_axes(rng), rng.uniform(1, 4), rng.uniform(15, 80)
    rule = _bar(place.imag, width) * _bar(place.real, 220) * (1 - _bar(place.real, gap))
    crossing = sum(_bar(place.real - along, width) for along in (-gap / 2, gap / 2, 75))
    image = rng.normal(-rng.uniform(8, 80) * np.maximum(rule, crossing))
    for line in adrt_cli.lines(image):
        ends = np.sort(np.concatenate([_ends(place, piece) for piece in line.pieces]))
        if np.abs(ends.imag).max() < 1 and len(ends) == 4:
            return np.allclose(ends.real, [-110, -gap / 2, gap / 2, 110], atol=2 + width)
    return False


def faint_streak(rng: Generator) -> bool:
    """Its signal-to-noise ratio for a matched filter is 11, near the least that can be found."""
    place, length = _random_axes(rng), rng.uniform(40, 200)
    streak = np.exp(-(place.imag**2) / 2) * _bar(place.real, length)
    found = adrt_cli.lines(rng.normal(11 * streak / np.linalg.norm(streak)))
    return len(found) == 1 and abs(_ends(place, found[0].segment).mean()) < length / 4


def _stars(rng: Generator) -> Plane:
    """Return round blobs of many sizes and brightnesses."""
    sky = np.zeros((SIDE, SIDE))
    for sigma in (1, 1.5, 2.2, 3.3):
        points = np.zeros((SIDE, SIDE))
        points[*rng.integers(0, SIDE, (2, 50))] = 3 * (1 + rng.pareto(1, 50))
        sky += 2 * math.pi * sigma**2 * ndimage.gaussian_filter(points, sigma)
    return sky


def streak_among_stars(rng: Generator) -> bool:
    place = _random_axes(rng)
    streak = rng.uniform(4, 8) * np.exp(-(place.imag**2) / 2) * _bar(place.real, 200)
    ends = [_ends(place, line.segment) for line in adrt_cli.lines(rng.normal(_stars(rng) + streak))]
    return any(np.abs(each.imag).max() < 3 and np.ptp(each.real) > 150 for each in ends)


def stars(rng: Generator) -> bool:
    return not adrt_cli.lines(rng.normal(_stars(rng)))


def hot_pixels(rng: Generator) -> bool:
    return not adrt_cli.lines(rng.normal(1e4 * (rng.random((SIDE, SIDE)) < rng.uniform(0, 0.01))))


def blurred_noise(rng: Generator) -> bool:
    image = ndimage.gaussian_filter(rng.normal(size=(SIDE, SIDE)), rng.uniform(0, 4))
    return not adrt_cli.lines(image, edges=bool(rng.integers(2)))


def shading(rng: Generator) -> bool:
    """Draw a ramp, a vignette or a swell in 8 bits, with or without noise."""
    place = _random_axes(rng)
    shades = (
        128 + rng.uniform(0.05, 0.6) * place.real,
        250 * np.exp(-(np.abs(place / rng.uniform(80, 250)) ** 2)),
        128 + 100 * np.sin(place.real / rng.uniform(12, 30)),
    )
    image = rng.normal(shades[rng.integers(3)], rng.choice([0, 1, 10]))
    return not adrt_cli.lines(image.clip(0, 255).astype(np.uint8), edges=bool(rng.integers(2)))


def calibration_board(rng: Generator) -> bool:
    """Draw a blurred board of 7 by 6 squares in perspective, through a barrel lens.

    It is right if each of the 11 inner lines is found within 3 pixels at both ends.
    """
    place, square = _random_axes(rng), rng.uniform(18, 26)
    place *= 1 + rng.uniform(0, 1e-6) * np.abs(place) ** 2
    place /= 1 + (complex(*rng.uniform(-1e-3, 1e-3, 2)) * place).real
    along, across = place.real + 3.5 * square, place.imag + 3 * square
    is_black = (along // square + across // square) % 2
    board = is_black * _bar(place.real, 7 * square) * _bar(place.imag, 6 * square)
    image = ndimage.gaussian_filter(200 - 170 * board, rng.uniform(0.7, 1.5))
    found = set()
    for line in adrt_cli.lines(rng.normal(image, rng.uniform(1, 8)), edges=True, count=30):
        x, y = np.rint(line.segment).astype(int).reshape(2, 2).T
        for name, grid, squares in (("along", along, 7), ("across", across, 6)):
            index = round(grid[y, x].mean() / square)
            is_long = math.dist(line.segment[:2], line.segment[2:]) > 4 * square
            if is_long and 0 < index < squares and np.abs(grid[y, x] - index * square).max() < 3:
                found.add((name, index))
    return len(found) == 11


SCENES: dict[str, Callable[[Generator], bool]] = {
    "bars": bar,
    "tapered bars": tapered_bar,
    "dashes": dashes,
    "close pairs": close_pair,
    "sharpened lines": sharpened_line,
    "broken rules": broken_rule,
    "faint streaks": faint_streak,
    "streaks among stars": streak_among_stars,
    "calibration boards": calibration_board,
    "stars": stars,
    "hot pixels": hot_pixels,
    "blurred noise": blurred_noise,
    "shading": shading,
}


def right_answers(trials: int) -> dict[str, int]:
    """Return how many of this many scenes of each kind `lines` gets right."""
    return {
        name: sum(bool(scene(np.random.default_rng(seed))) for seed in range(trials))
        for name, scene in SCENES.items()
    }
