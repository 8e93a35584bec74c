"""Samples made of ellipses, whose projections and images are both known exactly."""

from typing import NamedTuple

import numpy as np


class Ellipse(NamedTuple):
    """Lengths are in pixels from the axis of rotation, with y downwards."""

    x: float
    y: float
    half_width: float
    half_height: float
    density: float
    degrees: float = 0  # anticlockwise


def discs(scale):
    """A disc of radius `0.33 * scale` that holds three others."""
    shapes = [
        (0, 0, 0.33, 1),
        (0.15, -0.1, 0.08, 2),
        (-0.1, -0.15, 0.04, -1),
        (-0.05, 0.2, 0.06, 3),
    ]
    return [Ellipse(x * scale, y * scale, r * scale, r * scale, mu) for x, y, r, mu in shapes]


def random_sample(rng, radius):
    """An ellipse within about `radius` of the axis, with up to eight smaller ones inside it."""
    half_height = radius * rng.choice([1, rng.uniform(0.5, 1)])
    offset = rng.choice([0, 0.05]) * radius * rng.normal(size=2)
    sample = [Ellipse(*offset, radius, half_height, 1, rng.choice([0, rng.uniform(0, 180)]))]
    for _ in range(rng.integers(9)):
        x, y = rng.uniform(-0.5, 0.5, 2) * half_height
        sides = rng.uniform(0.05, 0.25, 2) * half_height
        sample.append(Ellipse(x, y, *sides, rng.uniform(-0.5, 2), rng.uniform(0, 180)))
    return sample


def project(sample, distances, degrees, center=None):
    """The sinogram (distance, angle), by the lengths of chords, averaged across each sample."""
    theta = np.radians(degrees)[:, None]
    places = np.arange(distances)[:, None, None] + np.linspace(-0.4, 0.4, 5)
    places -= distances // 2 if center is None else center
    total = 0
    for x, y, a, b, density, turn in sample:
        away = places - (x * np.cos(theta) - y * np.sin(theta))
        angle = theta - np.radians(turn)
        reach = (a * np.cos(angle)) ** 2 + (b * np.sin(angle)) ** 2
        total += 2 * density * a * b * np.sqrt(np.maximum(reach - away**2, 0)) / reach
    return total.mean(axis=-1)


def draw(sample, side):
    """The image, with the axis at (side // 2, side // 2)."""
    fine = (np.arange(3 * side) - 1) / 3 - side // 2
    image = 0.0
    for x, y, a, b, density, turn in sample:
        place = (fine - x - 1j * (fine[:, None] - y)) * np.exp(-1j * np.radians(turn))
        image += density * ((place.real / a) ** 2 + (place.imag / b) ** 2 <= 1)
    return image.reshape(side, 3, side, 3).mean(axis=(1, 3))


def even(span, count):
    return np.arange(count) * span / count


def radii(side):
    """Each pixel's distance from the axis."""
    return np.hypot(*(np.indices((side, side)) - side // 2))


def difference(image, expected):
    assert image.shape == expected.shape
    return np.linalg.norm(image - expected) / np.linalg.norm(expected)
