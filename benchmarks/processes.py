"""Whole commands: one file beside a plain script, many files, and memory."""

import filecmp
import os
import re
import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import tifffile
from harness import ADRT, check, execute, ms, peak_memory, photograph, race, table, timed, times

SCRIPT = """
import adrt, imageio.v3, tifffile
sums = adrt.adrt(imageio.v3.imread("in.png").astype("float32"))
tifffile.imwrite("theirs.tif", sums, photometric="minisblack")
"""

# The least that `adrt forward` must do: read the image, and write as many bytes as its output has.
READ_AND_WRITE = """
import sys, tifffile
pixels = memoryview(tifffile.imread("in.tif")).cast("B")
with open("floor.bin", "wb") as file:
    for start in range(0, int(sys.argv[1]), 2**23):
        file.write(pixels[: min(2**23, int(sys.argv[1]) - start)])
"""


def large_photograph() -> None:
    grey = photograph(4000, 6000)
    image = np.dstack([grey, grey[::-1], grey[:, ::-1]])
    tifffile.imwrite("in.tif", image)
    forward = (ADRT, "forward", "in.tif", "s.tif", "--quiet")
    execute(*forward)
    script = (sys.executable, "-c", READ_AND_WRITE, str(os.path.getsize("s.tif")))
    commands = {
        "reading, and writing as many bytes": script,
        "`adrt forward`": forward,
        "`adrt inverse`": (ADRT, "inverse", "s.tif", "back.tif", "--quiet"),
    }
    runs: dict[str, list[tuple[float, int]]] = {name: [] for name in commands}
    for _ in range(5):
        for name, command in commands.items():
            # Both writers start just after a file of this size is deleted, which frees its cache.
            for path in ["back.tif"] if "inverse" in command else ["floor.bin", "s.tif"]:
                Path(path).unlink(missing_ok=True)
            runs[name].append(timed(partial(peak_memory, *command)))
    check(np.array_equal(tifffile.imread("back.tif"), image), "the image comes back")
    best = {name: min(each) for name, each in runs.items()}
    floor, _ = next(iter(best.values()))
    rows = (
        [name, ms(s), f"{s / floor:.2f}", f"{peak / 1e6:.0f} MB"]
        for name, (s, peak) in best.items()
    )
    table("A 6000 x 4000 RGB TIFF", ["", "time", "over the script's", "peak memory"], rows)


def one_file() -> None:
    def row(side: int) -> list[object]:
        iio.imwrite("in.png", photograph(side, side))
        commands = {
            "ours.tif": (ADRT, "full", "in.png", "ours.tif"),
            "theirs.tif": (sys.executable, "-c", SCRIPT),
            "back.png": (ADRT, "inverse", "ours.tif", "back.png"),
        }

        def afresh(output: str) -> None:
            Path(output).unlink(missing_ok=True)
            execute(*commands[output])

        ours, theirs, _ = (peak_memory(*command) for command in commands.values())
        check(np.array_equal(*map(tifffile.imread, ("ours.tif", "theirs.tif"))), "files agree")
        check(np.array_equal(*map(iio.imread, ("in.png", "back.png"))), "the image comes back")
        full, script, back = race({name: partial(afresh, name) for name in commands}, 20).values()
        memory = f"{ours / 1e6:.0f} MB, {ours / theirs:.2f} of the script's"
        return [f"{side}²", ms(full), ms(script), times(script / full), memory, ms(back)]

    columns = ["image", "`adrt full`", "script", "ratio", "peak memory", "`adrt inverse`"]
    table("Whole processes", columns, map(row, (512, 4096)))


def many_files() -> None:
    image = photograph(512, 512)
    names = [f"scan{index}.png" for index in range(600)]
    for index, name in enumerate(names):
        iio.imwrite(name, np.roll(image, index), compress_level=1)
    loop = f'for f in "$@"; do {ADRT} forward "$f" "${{f%.png}}.tif"; done'
    batch = partial(execute, ADRT, "forward", *names[:60], "--out-dir", "out")
    result = race({"loop": partial(execute, "sh", "-c", loop, "sh", *names[:60]), "batch": batch})
    check(all(filecmp.cmp(path, path.name, False) for path in Path("out").iterdir()), "bytes agree")
    peaks = [peak_memory(ADRT, "forward", *names[:n], "--out-dir", "out") for n in (60, 600)]
    row = [*map(ms, result.values()), times(result["loop"] / result["batch"])]
    table(
        "Sixty 512² PNGs",
        ["shell loop", "`--out-dir`", "ratio", "peak memory", "with 600 files"],
        [[*row, *(f"{peak / 1e6:.0f} MB" for peak in peaks)]],
    )


def memory() -> None:
    def rows() -> Iterator[list[str]]:
        page = photograph(512, 512)
        images = {f"{n} pages of 512²": np.stack([page] * n) for n in (10, 300)}
        for title, image in images.items():
            tifffile.imwrite("in.tif", image)
            cells = []
            for command in ("forward in.tif s.tif", "full in.tif s.tif", "inverse s.tif back.tif"):
                seconds, peak = timed(partial(peak_memory, ADRT, *command.split(), "--quiet"))
                cells.append(f"{peak / 1e6:.0f} MB, {ms(seconds)}")
            check(np.array_equal(tifffile.imread("back.tif"), image), "the image comes back")
            os.remove("s.tif")  # or the next row would pay for replacing it
            yield [title, *cells]

    table("Peak memory", ["image", "`forward`", "`full`", "`inverse` of `full`"], rows())


def estimates() -> None:
    """What each command says it needs, beside what it takes beyond the smallest job."""
    grey = photograph(3000, 4000)
    iio.imwrite("colour.png", np.dstack([grey, grey[::-1], grey[:, ::-1]]), compress_level=1)
    tifffile.imwrite("floats.tif", np.where(grey < 20, np.nan, grey / np.float32(7)))
    iio.imwrite("small.png", grey[:1000, :1000])
    iio.imwrite("tiny.png", grey[:8, :8])
    idle = peak_memory(ADRT, "forward", "tiny.png", "s.tif")

    def row(command: str) -> list[str]:
        words = [ADRT, *command.split(), "--quiet"]
        peak = peak_memory(*words) - idle
        estimate = _least_budget(words)
        return [f"`{command}`", f"{estimate / 1e6:.0f} MB", f"{peak / 1e6:.0f} MB"]

    commands = [
        "forward floats.tif s.tif",
        "inverse s.tif back.tif",
        "forward colour.png s.tif --section 64 --compress",
        "roundtrip colour.png",
        "full colour.png s.tif",
        "inverse s.tif back.png",
        "backproject s.tif back.tif",
        "view s.tif back.png",
        "resample s.tif radon.tif --angles 720",
        "reconstruct radon.tif back.tif",
        "lines colour.png",
        "deskew colour.png",
        "full small.png s.tif",
        "inverse s.tif back.png --method lsq",
    ]
    table("Estimates", ["command", "estimate", "peak"], map(row, commands))


def _least_budget(command: list[str]) -> float:
    """The largest need that a command names, as its budget is raised to meet each refusal."""
    needed = 1.0
    while True:
        environment = {**os.environ, "ADRT_MEMORY": f"{needed * 1.05:.0f}"}
        said = subprocess.run(command, env=environment, capture_output=True, text=True).stderr
        if not (match := re.search(r"needs about ([\d.]+) ([kMG])B", said)):
            return needed
        needed = float(match[1]) * {"k": 1e3, "M": 1e6, "G": 1e9}[match[2]]
