"""Draws the figures of deskew.md and reconstruct.md: python docs/draw_scans.py [FOLDER]."""

import contextlib
import json
import sys
import tempfile
import textwrap
from pathlib import Path

import numpy as np
from draw import DOCS, shell, show
from matplotlib.figure import Figure
from PIL import Image, ImageDraw, ImageFont
from skimage import data
from skimage.transform import radon

PAPER, INK = (243, 233, 208), (45, 38, 32)
SKEW = 6.5
CUT_OFF = 75  # the distances that the narrow detector lacks
TEXT = (
    "Summed along its lines, a page of text gives a profile that jumps at the top and the foot of "
    "every line. Summed in any other direction it gives a flat one. The transform holds the "
    "profile at every slope at once, so the slope with the sharpest jumps is the page's skew. "
)


def scanned_page() -> Image.Image:
    """Two columns and a picture, askew and unevenly lit."""
    page = Image.new("RGB", (850, 1100), PAPER)
    draw, body = ImageDraw.Draw(page), ImageFont.load_default(17)
    draw.text((70, 60), "Which way is level?", INK, ImageFont.load_default(52))
    lines = textwrap.wrap(TEXT * 12, 42)
    draw.multiline_text((70, 160), "\n".join(lines[:36]), INK, body, spacing=7)
    draw.multiline_text((445, 511), "\n".join(lines[36:57]), INK, body, spacing=7)
    page.paste(Image.fromarray(data.camera()).resize((330, 330)), (445, 165))
    turned = page.rotate(SKEW, Image.Resampling.BICUBIC, fillcolor=PAPER)
    light = 1 - 0.35 * np.linspace(1, 0, page.width)[:, np.newaxis] ** 4
    return Image.fromarray((np.asarray(turned) * light).astype(np.uint8))


def deskew() -> Figure:
    scanned_page().save("scan.png")
    angle = json.loads(shell("adrt deskew scan.png straight.png --json"))["angle"]
    shell("adrt deskew scan.png expanded.png --expand")
    titles = {
        "scan.png": f"a page turned by {SKEW}°",
        "straight.png": f"straightened by {angle}°",
        "expanded.png": "with --expand",
    }
    figure = Figure(figsize=(9, 4.4), layout="constrained")
    for axes, (name, title) in zip(figure.subplots(1, 3), titles.items(), strict=True):
        with Image.open(name) as page:
            show(axes, np.asarray(page), title)
    return figure


def reconstruct() -> Figure:
    phantom = data.shepp_logan_phantom()[::2, ::2]
    sinogram = radon(phantom, np.arange(720) / 2)[CUT_OFF:]
    np.save("scan.npy", sinogram)
    shell("adrt reconstruct scan.npy plain.npy --span 360")
    options = f"--span 360 --center auto --size {len(phantom)}"
    shell(f"adrt reconstruct scan.npy whole.npy {options}")
    figure = Figure(figsize=(11, 3.9), layout="constrained")
    left, middle, right = figure.subplots(1, 3, width_ratios=[1.3, 1, 1])
    show(left, sinogram, "a full turn, with the axis near one end", aspect=4)
    left.set(xlabel="angle", ylabel="distance")
    show(middle, np.load("plain.npy"), "--span 360 alone", vmin=0, vmax=0.6)
    show(right, np.load("whole.npy"), options, vmin=0, vmax=0.6)
    return figure


def main(folder: Path) -> None:
    with tempfile.TemporaryDirectory() as scratch_folder, contextlib.chdir(scratch_folder):
        for draw in (deskew, reconstruct):
            draw().savefig(folder / f"{draw.__name__}.png", dpi=90)


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve() if sys.argv[1:] else DOCS / "images")
