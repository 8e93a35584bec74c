"""`deskew`'s error on real scans, and its time beside ImageMagick's `-deskew`."""

import contextlib
import shutil
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from harness import ADRT, check, ms, peak_memory, table, timed, times, use_users_environment
from PIL import Image

import adrt_cli

PAGES = Path(__file__).resolve().parents[2] / "shared/pictures/pages"
ANGLES = np.array([0.15, -0.15, 0.3, -0.5, 1, -2.2, 5, -9.7, 15, -25, 33, 40, -40])
GRAINY_ANGLES = np.array([0.3, -2.2, 15])
GRAIN = 20  # its standard deviation, in grey levels of 255
LETTER_PAGE = (2550, 3300)  # at 300 dpi
TIMED_SKEW = 3  # degrees; ImageMagick finds no more than about 7
ROUNDS = 2


def on_real_scans() -> None:
    """Print every table. This writes files in the current folder."""
    if not PAGES.exists():
        print(f"\nDeskewing: skipped, as there are no scans in {PAGES}")
        return
    accuracy()
    if shutil.which("convert"):
        speed()


def accuracy() -> None:
    rng = np.random.default_rng(0)
    clean, grainy = {}, {}
    for path in sorted(PAGES.iterdir()):
        with Image.open(path) as page:
            found = [adrt_cli.skew(np.asarray(_turned(page, angle))).angle for angle in ANGLES]
            greys = [np.asarray(_turned(page, angle).convert("L")) for angle in GRAINY_ANGLES]
        own_skew = np.median(found - ANGLES)
        clean[path.name] = np.abs(found - ANGLES - own_skew)
        found = [adrt_cli.skew(grey + rng.normal(0, GRAIN, grey.shape)).angle for grey in greys]
        grainy[path.name] = np.abs(found - GRAINY_ANGLES - own_skew)
    for errors in (clean, grainy):
        errors["all"] = np.concatenate(list(errors.values()))
    rows = (
        [name, *(f"{error:.3f}" for error in (np.median(each), each.max(), grainy[name].max()))]
        for name, each in clean.items()
    )
    table("Deskewing: error in degrees", ["scan", "median", "worst", "worst with grain"], rows)


def speed() -> None:
    def row(kind: str, scan: str, mode: str, name: str, **options: object) -> list[object]:
        with Image.open(PAGES / scan) as page:
            resized = page.convert(mode).resize(LETTER_PAGE)
        _turned(resized, TIMED_SKEW, expand=False).save(name, dpi=(300, 300), **options)
        output = f"out_{name}"
        theirs = ["convert", name, "-deskew", "40%", "+repage", output]
        ours = [ADRT, "deskew", name, output, "--force"]
        seconds = [[_seconds(theirs), _seconds(ours)] for _ in range(ROUNDS)]
        their_time, our_time = np.min(seconds, axis=0)
        with Image.open(output) as result:
            angle, confidence = adrt_cli.skew(np.asarray(result))
        check(abs(angle) < 0.1 and confidence > 0.5, f"{output} is level")
        memory = peak_memory("/bin/sh", "-c", '"$@" > /dev/null', "sh", *ours)
        growth = Path(output).stat().st_size / Path(name).stat().st_size
        speeds = [ms(their_time), f"{ms(our_time)} ({times(their_time / our_time)})"]
        return [kind, *speeds, f"{memory / 1e6:.0f} MB", f"{growth:.2f}"]

    kinds = [
        partial(row, "1-bit Group 4 TIFF", "feyn.tif", "1", "fax.tif", compression="group4"),
        partial(row, "grey PNG", "lucasta.047.jpg", "L", "grey.png"),
        partial(row, "colour JPEG", "cavalerie.29.jpg", "RGB", "colour.jpg"),
    ]
    columns = ["2550 x 3300", "ImageMagick", "`adrt deskew`", "our memory", "our size, out / in"]
    table("Deskewing: the whole command", columns, (kind() for kind in kinds))


def _seconds(command: list[str]) -> float:
    return timed(partial(subprocess.run, command, check=True, stdout=subprocess.DEVNULL))[0]


def _turned(page: Image.Image, angle: float, expand: bool = True) -> Image.Image:
    """Return the page as a scanner would see it: one of 1 bit is turned in grey and thresholded."""
    smooth = page.convert("RGB" if page.mode == "RGB" else "L")
    turned = smooth.rotate(angle, Image.Resampling.BICUBIC, expand, fillcolor="white")
    return turned.convert("1", dither=Image.Dither.NONE) if page.mode == "1" else turned


if __name__ == "__main__":
    use_users_environment()
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        on_real_scans()
