"""A sinogram drawn with axes and a colour bar. It needs matplotlib, from the `plot` extra."""

from typing import BinaryIO

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from adrt_cli.analysis.pictures import strip_shape
from adrt_cli.logs import silence
from adrt_cli.transform.geometry import line_index
from adrt_cli.transform.shapes import Array

silence("matplotlib")


def write_figure(
    file: BinaryIO,
    picture: Array,
    value_range: tuple[float, float],
    quadrants: tuple[int, ...],
    side: int,
) -> None:
    figure = Figure(figsize=(10, 6.5) if len(quadrants) == 4 else (5.5, 7), layout="constrained")
    axes = figure.subplots()
    draw_sinogram(axes, picture, quadrants, side)
    label = "line sum" if picture.shape[2] == 1 else "line sum, in each channel"
    figure.colorbar(ScalarMappable(Normalize(*value_range), "gray"), ax=axes, label=label)
    figure.savefig(file, format="png", dpi=130)


def draw_sinogram(axes: Axes, picture: Array, quadrants: tuple[int, ...], side: int) -> None:
    """Show an 8-bit (height, width, channels) strip. Its columns are even in slope, not angle."""
    height, width = strip_shape(quadrants, side)
    extent = (-0.5, width - 0.5, height - 0.5, -0.5)
    axes.imshow(picture, "gray", vmin=0, vmax=255, extent=extent, aspect="auto")
    if len(quadrants) == 4:
        angles = np.arange(-90, 91, 15)
        quadrant, _, slope = line_index(np.minimum(angles, 90 - 1e-9), 0, (side, side))
        columns = quadrant * side + np.where(quadrant % 2, side - 1 - slope, slope)
        top = axes.secondary_xaxis("top")
        top.set_xticks((np.arange(4) + 0.5) * side - 0.5, [f"quadrant {q}" for q in quadrants])
        top.tick_params(length=0)
    else:
        angles = np.arange(0, 46, 15) + 45 * (quadrants[0] - 2)
        columns = line_index(angles, 0, (side, side))[2]
        axes.set_title(f"quadrant {quadrants[0]}")
    axes.set_xticks(columns, [f"{angle}°" for angle in angles])
    axes.set(xlabel="angle of the line", ylabel="offset" + ", stitched" * (len(quadrants) == 4))
