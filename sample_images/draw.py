"""Draws the sample images: python sample_images/draw.py [FOLDER]."""

import runpy
import sys
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import tifffile
from numpy.typing import NDArray

# Shepp and Logan's head (1974), with Toft's contrasts: value, semi-axes, centre, degrees.
ELLIPSES = [
    (1.0, 0.69, 0.92, 0, 0, 0),
    (-0.8, 0.6624, 0.874, 0, -0.0184, 0),
    (-0.2, 0.11, 0.31, 0.22, 0, -18),
    (-0.2, 0.16, 0.41, -0.22, 0, 18),
    (0.1, 0.21, 0.25, 0, 0.35, 0),
    (0.1, 0.046, 0.046, 0, 0.1, 0),
    (0.1, 0.046, 0.046, 0, -0.1, 0),
    (0.1, 0.046, 0.023, -0.08, -0.605, 0),
    (0.1, 0.023, 0.023, 0, -0.606, 0),
    (0.1, 0.023, 0.046, 0.06, -0.605, 0),
]
# The lines of the scene: x0, y0, x1, y1 and contrast.
LINES = [
    (0, 40, 319, 110, 70),
    (0, 215, 319, 20, -55),
    (70, 0, 130, 239, 40),
    (290, 0, 205, 239, -14),
]


def plane(height: int, width: int) -> NDArray[np.complex128]:
    """x + iy, upwards, from -1 to 1 along the longer side."""
    y, x = np.mgrid[:height, :width]
    return (2 * x + 1 - width + 1j * (height - 1 - 2 * y)) / max(height, width)


def phantom() -> NDArray[np.uint8]:
    head = np.zeros((256, 256))
    for value, across, up, x, y, degrees in ELLIPSES:
        z = (plane(256, 256) - complex(x, y)) * np.exp(-1j * np.radians(degrees))
        head += value * (np.hypot(z.real / across, z.imag / up) <= 1)
    return np.rint(255 * head).astype(np.uint8)


def colour_wheel() -> NDArray[np.uint8]:
    z = plane(131, 197)[..., np.newaxis]
    hues = 0.5 + 0.5 * np.cos(np.angle(z) - np.radians([0, 120, 240]))
    wheel = np.where((abs(z) > 0.2) & (abs(z) < 0.6), hues, 0.25 + 0.15 * z.real)
    return np.rint(255 * wheel).astype(np.uint8)


def beads() -> NDArray[np.uint16]:
    rng, z = np.random.default_rng(1), plane(120, 160)
    centres = rng.uniform(-0.9, 0.9, 14) + 1j * rng.uniform(-0.65, 0.65, 14)
    light = sum(rng.uniform(2e4, 5e4) * np.exp(-((abs(z - c) / 0.07) ** 4)) for c in centres)
    return rng.poisson(800 + light).clip(0, 65535).astype(np.uint16)


def ripples() -> NDArray[np.float32]:
    z = plane(96, 128)
    waves = sum(np.cos(24 * abs(z - source)) / (1 + 3 * abs(z - source)) for source in (-0.3, 0.3))
    return np.asarray(waves, np.float32)


def scene() -> NDArray[np.uint8]:
    y, x = np.mgrid[:240, :320]
    image = 90 + 0.2 * x + 35 * (np.hypot(x - 235, y - 160) < 45)
    for x0, y0, x1, y1, contrast in LINES:
        distance = ((x - x0) * (y1 - y0) - (y - y0) * (x1 - x0)) / np.hypot(x1 - x0, y1 - y0)
        image += contrast * np.clip(1.2 - abs(distance), 0, 1)
    return np.rint(np.random.default_rng(2).normal(image, 10)).clip(0, 255).astype(np.uint8)


def main(folder: Path) -> None:
    ray_tracing = runpy.run_path(str(Path(__file__).with_name("ray_tracing.py")))
    iio.imwrite(folder / "still-life.png", ray_tracing["still_life"]())
    iio.imwrite(folder / "phantom.png", phantom())
    iio.imwrite(folder / "colour.png", colour_wheel())
    iio.imwrite(folder / "lines.png", scene())
    tifffile.imwrite(folder / "beads16.tif", beads(), compression="zlib", predictor=True)
    tifffile.imwrite(folder / "ripples.tif", ripples(), compression="zlib")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parent)
