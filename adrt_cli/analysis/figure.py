"""A sinogram drawn with axes and a colour bar. It needs matplotlib, from the `plot` extra."""

from typing import BinaryIO

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from adrt_cli.analysis.pictures import Strip
from adrt_cli.arrays import Array
from adrt_cli.logs import silence
from adrt_cli.transform.geometry import line_index

silence("matplotlib")


_TICK_DEGREES = 15


def write_figure(
    file: BinaryIO,
    picture: Array,
    value_range: tuple[float, float],
    quantity: str,
    strip: Strip,
    side: int | None,
) -> None:
    """Write the picture as a PNG figure.

    `side` is N or the width of a section, and is None for a resampled sinogram.
    """
    height, width = strip.shape
    figure = Figure(figsize=(10, 6.5) if width > height else (5.5, 7), layout="constrained")
    axes = figure.subplots()
    draw_sinogram(axes, picture, strip, side)
    label = quantity if picture.shape[2] == 1 else f"{quantity}, in each channel"
    figure.colorbar(ScalarMappable(Normalize(*value_range), "gray"), ax=axes, label=label)
    figure.savefig(file, format="png", dpi=130)


def draw_sinogram(axes: Axes, picture: Array, strip: Strip, side: int | None) -> None:
    """Show an 8-bit (height, width, channels) picture of the strip."""
    height, width = strip.shape
    extent = (-0.5, width - 0.5, height - 0.5, -0.5)
    if side is None:
        half_step, above = 90 / width, height // 2 + 0.5
        extent = (-half_step, 180 - half_step, height - above, -above)
    axes.imshow(picture, "gray", vmin=0, vmax=255, extent=extent, aspect="auto")
    axes.locator_params(axis="y", integer=True)
    if side is None:
        axes.set(xlabel="angle of the projection (degrees)", ylabel="distance")
    elif len(strip.quadrants) > 1:
        _label_four(axes, side)
    elif side < width:
        title = f"quadrant {strip.quadrants[0]}, in sections of {side}"
        axes.set(title=title, xlabel=f"section times {side}, plus slope", ylabel="offset")
    else:
        _label_one(axes, strip.quadrants[0], side)


def _label_four(axes: Axes, side: int) -> None:
    """Label the stitched strip. Its columns are evenly spaced in slope, and so not in angle."""
    angles = np.arange(-90, 91, _TICK_DEGREES)
    just_short_of_upright = np.minimum(angles, 90 - 1e-9)  # 90 itself would count as -90
    quadrant, _, slope = line_index(just_short_of_upright, 0, (side, side))
    columns = quadrant * side + np.where(quadrant % 2, side - 1 - slope, slope)
    axes.set_xticks(columns, [f"{angle}°" for angle in angles])
    axes.set(xlabel="angle of the line", ylabel="offset, stitched")
    top = axes.secondary_xaxis("top")
    top.set_xticks((np.arange(4) + 0.5) * side - 0.5, [f"quadrant {q}" for q in range(4)])
    top.tick_params(length=0)


def _label_one(axes: Axes, quadrant: int, side: int) -> None:
    angles = np.arange(0, 46, _TICK_DEGREES) + 45 * (quadrant - 2)
    axes.set_xticks(line_index(angles, 0, (side, side))[2], [f"{angle}°" for angle in angles])
    axes.set(title=f"quadrant {quadrant}", xlabel="angle of the line", ylabel="offset")
