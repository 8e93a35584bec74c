"""What oblong images and long stacks cost: sections, compression, and blocks of pages."""

import os
from collections.abc import Iterator
from functools import partial

import imagecodecs
import imageio.v3 as iio
import numpy as np
import tifffile
from harness import ADRT, check, execute, ms, peak_memory, photograph, race, table, times
from PIL import Image
from skimage import data

import adrt_cli


def there_and_back(name: str, *options: str) -> None:
    execute(ADRT, "forward", name, "s.tif", *options)
    execute(ADRT, "inverse", "s.tif", "back.tif")


def check_it_came_back(image: np.ndarray) -> None:
    check(np.array_equal(tifffile.imread("back.tif"), image), "the image comes back")


def strips() -> None:
    def row(width: int, height: int) -> list[str]:
        image = photograph(height, width)
        tifffile.imwrite("in.tif", image)
        peak = max(
            peak_memory(ADRT, "forward", "in.tif", "s.tif", "--tight"),
            peak_memory(ADRT, "inverse", "s.tif", "back.tif"),
        )
        check_it_came_back(image)
        size = os.path.getsize("s.tif") / image.size
        return [f"{width} x {height}", f"{size:.2f}", f"{peak / 2**20:.0f} MiB"]

    rows = (row(*size) for size in [(20000, 100), (90, 61440), (1000000, 64)])
    table("Strips with `--tight`", ["8-bit strip", "bytes a pixel", "peak memory"], rows)


def hd_photograph() -> np.ndarray:
    """scikit-image's "astronaut", enlarged."""
    return np.asarray(
        Image.fromarray(data.astronaut()).resize((1920, 1080), Image.Resampling.LANCZOS)
    )


def compression() -> None:
    image = hd_photograph()
    iio.imwrite("in.png", image)

    def rows() -> Iterator[list[str]]:
        for options in ("", "--compress", "--section 64", "--section 64 --compress"):
            seconds = race({"both": partial(there_and_back, "in.png", *options.split())}, 1)["both"]
            check_it_came_back(image)
            size = os.path.getsize("s.tif") / image.size
            yield [f"`{options}`" if options else "none", f"{size:.2f}", ms(seconds)]

    table(
        "A 1920 x 1080 colour photograph", ["options", "bytes a sample", "there and back"], rows()
    )


def codecs() -> None:
    image = hd_photograph()[..., 1]
    strips_of_sums = np.array_split(adrt_cli.forward(image), 128)
    predicted = partial(imagecodecs.floatpred_encode, axis=1)
    choices = {
        "Zstandard 1, predictor": lambda strip: imagecodecs.zstd_encode(predicted(strip), 1),
        "Zstandard 6, predictor": lambda strip: imagecodecs.zstd_encode(predicted(strip), 6),
        "Zstandard 1": lambda strip: imagecodecs.zstd_encode(strip, 1),
        "Deflate 1, predictor": lambda strip: imagecodecs.deflate_encode(predicted(strip), 1),
        "Deflate 6, predictor": lambda strip: imagecodecs.deflate_encode(predicted(strip), 6),
        "LZW, predictor": lambda strip: imagecodecs.lzw_encode(predicted(strip)),
    }

    def size_with(name: str) -> int:
        return sum(len(choices[name](strip)) for strip in strips_of_sums)

    seconds = race({name: partial(size_with, name) for name in choices}, 1)
    rows = ([name, f"{size_with(name) / image.size:.2f}", ms(seconds[name])] for name in choices)
    table(
        "Codecs, on one plane and one thread", ["codec and level", "bytes a sample", "time"], rows
    )


def growth() -> None:
    rng = np.random.default_rng(0)

    def row(title: str, small: tuple[int, ...], large: tuple[int, ...], *options: str) -> list[str]:
        for name, shape in [("small.tif", small), ("large.tif", large)]:
            image = rng.integers(256, size=shape, dtype=np.uint8)
            tifffile.imwrite(name, image, photometric="minisblack")
        jobs = {
            name: partial(there_and_back, name, *options) for name in ("small.tif", "large.tif")
        }
        before, after = race(jobs, 1).values()
        check_it_came_back(image)
        return [title, ms(before), ms(after), times(after / before)]

    cases = [
        ("5 pages of 32², and 5000", (5, 32, 32), (5000, 32, 32)),
        ("5000 pages of 32², and 50000", (5000, 32, 32), (50000, 32, 32)),
        ("20000 x 100, and 200000 x 100, `--tight`", (100, 20000), (100, 200000), "--tight"),
    ]
    table(
        "There and back", ["images", "the first", "the second", "ratio"], (row(*c) for c in cases)
    )
