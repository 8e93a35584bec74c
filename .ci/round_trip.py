"""Check that the installed `adrt` has its native kernels, and gives the sample images back.

Usage: python .ci/round_trip.py [VECTORS], where VECTORS is text that `adrt --version` must print.
This needs nothing beyond the package's own dependencies, so it can test a wheel anywhere.
"""

import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

import imageio.v3 as iio
import numpy as np

SAMPLES = Path(__file__).resolve().parent.parent / "sample_images"
COMMAND = Path(sysconfig.get_path("scripts"), "adrt")


def adrt(*arguments: str | Path, stdin: bytes = b"") -> bytes:
    """Run the installed command, and return its standard output."""
    return subprocess.run(
        [COMMAND, *arguments], input=stdin, stdout=subprocess.PIPE, check=True
    ).stdout


def check_kernels(vectors: str) -> None:
    version = adrt("--version").decode().strip()
    print(version)
    if "(native" not in version:
        sys.exit("The native kernels are missing.")
    if vectors.lower() not in version.lower():
        sys.exit(f"The kernels do not use {vectors}.")


def check_round_trip(image: Path, image_format: str, folder: Path) -> None:
    """Take an image there and back through files, and again through pipes."""
    sinogram, back = folder / f"{image.stem}-sums.tif", folder / image.name
    adrt("forward", image, sinogram)
    adrt("inverse", sinogram, back)
    np.testing.assert_array_equal(iio.imread(back), iio.imread(image), strict=True)

    piped_sinogram = adrt("forward", "-", "-", "--format", "tiff", stdin=image.read_bytes())
    piped_back = adrt("inverse", "-", "-", "--format", image_format, stdin=piped_sinogram)
    if (piped_sinogram, piped_back) != (sinogram.read_bytes(), back.read_bytes()):
        sys.exit(f"{image.name}: pipes and files gave different bytes.")
    print(f"{image.name} came back exactly")


def main(vectors: str = "") -> None:
    check_kernels(vectors)
    with tempfile.TemporaryDirectory() as folder:
        check_round_trip(SAMPLES / "colour.png", "png", Path(folder))
        check_round_trip(SAMPLES / "beads16.tif", "tiff", Path(folder))


if __name__ == "__main__":
    main(*sys.argv[1:])
