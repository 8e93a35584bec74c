"""Draws the figures of the README and the docs: python docs/draw.py [FOLDER]."""

import contextlib
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import imageio.v3 as iio
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Arc, Rectangle

import adrt_cli
from adrt_cli.analysis.figure import draw_sinogram
from adrt_cli.analysis.pictures import Strip

DOCS = Path(__file__).resolve().parent


def shell(script: str) -> str:
    return subprocess.check_output(["bash", "-e", "-c", script], text=True)


def show(axes: Axes, image: np.ndarray, title: str, **options: object) -> None:
    axes.imshow(image, "gray", **options)
    axes.set(title=title, xticks=[], yticks=[])


def overview() -> Figure:
    original = "sample_images/still-life.png"
    shell(f"adrt full {original} sums.tif; adrt view sums.tif strip.png")
    shell("adrt inverse sums.tif back.png")
    before, after = iio.imread(original), iio.imread("back.png")
    figure = Figure(figsize=(12, 3.9), layout="constrained")
    left, middle, right = figure.subplots(1, 3, width_ratios=[1, 1.45, 1])
    show(left, before, "an image")
    side = len(before)
    draw_sinogram(middle, iio.imread("strip.png"), Strip((0, 1, 2, 3), (2 * side - 1, side)), side)
    middle.child_axes[0].remove()  # These are the quadrants' labels, which a newcomer can spare.
    middle.set_xticks(middle.get_xticks()[::3], [f"{angle}°" for angle in range(-90, 91, 45)])
    middle.set(yticks=[], ylabel="position of the line", title="its sums along lines: a sinogram")
    show(right, after, "the same image back")
    right.set_xlabel(f"{np.count_nonzero((before != after).any(axis=-1))} pixels differ")
    for axes in figure.axes:
        axes.title.set_size(16)
        axes.xaxis.label.set_size(14)
        axes.yaxis.label.set_size(14)
        axes.tick_params(labelsize=13)
    return figure


def scratch() -> Figure:
    for script in re.findall(r"```sh\n(.*?)```", (DOCS / "inverse.md").read_text("utf-8"), re.S):
        shell(script)
    figure = Figure(figsize=(12, 3.3), layout="constrained")
    panels = figure.subplots(1, 4)
    show(panels[0], iio.imread("scratched.png"), "scratched.png", vmin=0, vmax=160)
    patch = np.s_[2, 150:250, 80:180]
    limits = dict(
        zip(("vmin", "vmax"), np.quantile(np.load("sums.npy")[patch], [0, 0.99]), strict=True)
    )
    for axes, name in zip(panels[1:3], ("sums.npy", "edited.npy"), strict=True):
        show(axes, np.load(name)[patch], f"{name}, around the scratch", **limits)
    show(panels[3], iio.imread("mended.png"), "mended.png", vmin=0, vmax=160)
    return figure


def convention() -> Figure:
    side, shape, line = 16, (12, 15), (2, 6, 9)
    figure = Figure(figsize=(10, 4.6), layout="constrained")
    image, fan = figure.subplots(1, 2, width_ratios=[1.3, 1])
    one_sum = np.zeros((2 * side - 1, side))
    one_sum[line[1:]] = 1
    image.imshow(adrt_cli.backproject(one_sum), "Blues", vmax=3)
    image.add_patch(Rectangle((-0.5, -0.5), shape[1], shape[0], fill=False))
    x0, y0, x1, y1 = adrt_cli.line_ends(*line, shape)
    angle, distance = adrt_cli.line_polar(*line, shape)
    centre = (np.array(shape[::-1]) - 1) / 2
    foot = centre - distance * np.array([np.sin(np.radians(angle)), np.cos(np.radians(angle))])
    image.plot([x0, x1], [y0, y1], "o-", color="C3", clip_on=False)
    image.plot([x0, x0 + 4], [y0, y0], ":", color="black")
    image.plot(*centre, "+", color="black")
    image.add_patch(Arc((x0, y0), 6, 6, theta1=-angle, theta2=0))
    image.annotate("", foot, centre, arrowprops={"arrowstyle": "->"})
    for x, y, text in [
        (x0, y0 + 1.2, "(x0, y0)"),
        (x1 + 0.7, y1 + 0.5, "(x1, y1)"),
        (x0 + 3.1, y0 - 0.5, "angle"),
        (centre[0] - 0.2, centre[1] - 1.5, "distance"),
        (6, 13.8, "padding"),
    ]:
        image.text(x, y, text)
    image.set(title="quadrant 2, offset 6, slope 9", xlabel="x", ylabel="y")
    image.set(xticks=range(0, side, 3), yticks=range(0, side, 3))
    for quadrant in range(4):
        angles = np.radians(adrt_cli.line_polar(quadrant, 0, np.arange(8), (8, 8))[0])
        for direction in np.exp(1j * angles):
            fan.plot([0, direction.real], [0, direction.imag], color=f"C{quadrant}")
        label = 1.25 * np.exp(1j * np.radians(45 * quadrant - 67.5))
        fan.text(label.real, label.imag, f"quadrant {quadrant}", color=f"C{quadrant}", va="center")
    for degrees in range(-90, 91, 45):
        tip = 1.13 * np.exp(1j * np.radians(degrees))
        fan.text(tip.real, tip.imag, f"{degrees}°", ha="center", va="center")
    fan.set(aspect="equal", xlim=(-0.2, 1.8), ylim=(-1.3, 1.3), title="the slopes at N = 8")
    fan.set_axis_off()
    return figure


def main(folder: Path) -> None:
    with tempfile.TemporaryDirectory() as scratch_folder, contextlib.chdir(scratch_folder):
        Path("sample_images").symlink_to(DOCS.parent / "sample_images")
        for draw in (overview, scratch, convention):
            draw().savefig(folder / f"{draw.__name__}.png", dpi=90)


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve() if sys.argv[1:] else DOCS / "images")
