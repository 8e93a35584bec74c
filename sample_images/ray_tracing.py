"""The scene in still-life.png, drawn by tracing rays. draw.py calls `still_life`."""

import numpy as np
from numpy.typing import NDArray

Vectors = NDArray[np.float64]

SIDE = 256
RAYS_ACROSS_A_PIXEL = 3
EYE = np.array([0.0, 2.9, -6.0])
LOOKING_AT = np.array([0.0, 0.55, 0.4])
LAMP = np.array([-3.0, 6.0, -3.0])
# Each ball rests on the table, and has a place (x, z), a radius, a colour and a share of mirror.
BALLS = [
    ((0.45, 1.3), 1.1, (0.55, 0.55, 0.6), 0.65),
    ((-1.15, -0.1), 0.68, (0.9, 0.05, 0.03), 0.08),
    ((1.2, -0.75), 0.5, (0.03, 0.2, 0.95), 0.08),
    ((-0.05, -1.35), 0.36, (1.0, 0.72, 0.04), 0.08),
]
TABLE = -1


def unit(vectors: Vectors) -> Vectors:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def dot(a: Vectors, b: Vectors) -> Vectors:
    return (a * b).sum(axis=-1, keepdims=True)


def first_hit(starts: Vectors, directions: Vectors) -> tuple[Vectors, NDArray[np.int_]]:
    """Return how far each ray goes, and the index of the ball that stops it, or TABLE."""
    distance = np.where(directions[:, 1:2] < 0, -starts[:, 1:2] / directions[:, 1:2], 1e3)
    hit = np.full(distance.shape, TABLE)
    for index, ((x, z), radius, _, _) in enumerate(BALLS):
        to_centre = np.array([x, radius, z]) - starts
        along = dot(to_centre, directions)
        squared_half_chord = along**2 - dot(to_centre, to_centre) + radius**2
        entry = along - np.sqrt(np.abs(squared_half_chord))
        is_nearer = (squared_half_chord > 0) & (entry > 1e-6) & (entry < distance)
        distance, hit = np.where(is_nearer, entry, distance), np.where(is_nearer, index, hit)
    return distance, hit


def chessboard(points: Vectors) -> Vectors:
    """Return the colour of the wooden squares at these points."""
    x, z = 0.88 * points[:, :1] + 0.47 * points[:, 2:], 0.88 * points[:, 2:] - 0.47 * points[:, :1]
    grain = 1 + 0.1 * np.sin(45 * x + 4 * np.sin(2.5 * z) + 3 * np.sin(9 * x))
    is_light = (np.floor(x) + np.floor(z)) % 2 == 0
    return grain * np.where(is_light, [0.8, 0.58, 0.33], [0.13, 0.05, 0.02])


def trace(starts: Vectors, directions: Vectors, bounces: int) -> Vectors:
    """Return the light that arrives along each ray."""
    distance, hit = first_hit(starts, directions)
    points = starts + distance * directions
    normals, colours, mirror = np.array([0.0, 1, 0]), chessboard(points), np.array(0.12)
    for index, ((x, z), radius, colour, shine) in enumerate(BALLS):
        normals = np.where(hit == index, (points - [x, radius, z]) / radius, normals)
        colours = np.where(hit == index, colour, colours)
        mirror = np.where(hit == index, shine, mirror)

    to_lamp = unit(LAMP - points)
    is_lit = first_hit(points + 1e-4 * normals, to_lamp)[1] == TABLE
    reflected = directions - 2 * dot(directions, normals) * normals
    matte = (1 - mirror) * colours * (0.12 + is_lit * dot(normals, to_lamp).clip(0))
    highlight = is_lit * (hit != TABLE) * dot(reflected, to_lamp).clip(0) ** 90
    pool_of_light = np.exp(-((points[:, :1] ** 2 + points[:, 2:] ** 2) ** 1.3) / 16)
    light = (1.25 * matte + 1.5 * highlight) * pool_of_light
    if bounces:
        light += mirror * trace(points + 1e-4 * normals, reflected, bounces - 1)
    return light


def still_life() -> NDArray[np.uint8]:
    ahead = unit(LOOKING_AT - EYE)
    right = np.array([1.0, 0, 0])
    steps = np.linspace(-0.33, 0.33, SIDE * RAYS_ACROSS_A_PIXEL)
    across, down = (grid.reshape(-1, 1) for grid in np.meshgrid(steps, steps))
    directions = unit(ahead + across * right - down * np.cross(ahead, right))
    light = trace(np.broadcast_to(EYE, directions.shape), directions, bounces=2)
    pixels = light.reshape(SIDE, RAYS_ACROSS_A_PIXEL, SIDE, RAYS_ACROSS_A_PIXEL, 3).mean((1, 3))
    return np.rint(255 * pixels.clip(0, 1) ** (1 / 2.2)).astype(np.uint8)
