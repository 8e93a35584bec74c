"""`reconstruct` beside scikit-image's `iradon`, and a Fourier method built on FINUFFT."""

import contextlib
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import finufft
import numpy as np
import scipy.fft
from harness import (
    ADRT,
    check,
    execute,
    ms,
    photograph,
    race,
    table,
    timed,
    times,
    use_users_environment,
)
from numpy.typing import NDArray
from skimage import color, data
from skimage.metrics import peak_signal_noise_ratio
from skimage.transform import iradon, radon

import adrt_cli

TOOTH = Path(__file__).resolve().parents[2] / "shared/pictures/tooth.npy"
TOOTH_AXIS = 295.5


def beside_iradon() -> None:
    """Every table. It writes in the current folder."""
    speed()
    quality()
    if TOOTH.exists():
        real_scan()


def fourier_method(distances: int, angles: int) -> Callable[[NDArray], NDArray]:
    """Return a reconstruction by the Fourier slice theorem, planned in advance for one shape.

    Each projection's spectrum is a spoke of the image's. The spokes are weighted by the ramp and
    summed onto the image by a non-uniform FFT, in single precision and on all cores.
    """
    length = 2 * distances
    frequency = np.fft.rfftfreq(length)
    # The image is real, so each positive frequency also stands for its negative.
    weights = 2 * frequency
    weights[0] = 1 / (6 * length)  # the ramp integrated against the first sample's triangle
    to_axis = np.exp(2j * np.pi * frequency * (distances // 2))
    weights = (weights * to_axis * np.pi / (angles * length)).astype(np.complex64)
    spokes = 2 * np.pi * np.outer(np.exp(-1j * np.pi * np.arange(angles) / angles), frequency)
    plan = finufft.Plan(1, (distances, distances), eps=1e-3, isign=1, dtype="complex64")
    plan.setpts(spokes.imag.astype(np.float32).ravel(), spokes.real.astype(np.float32).ravel())
    in_circle = np.hypot(*np.indices((distances, distances)) - distances // 2) <= distances // 2

    def reconstruct(sinogram: NDArray) -> NDArray:
        spectra = scipy.fft.rfft(sinogram.T, length, workers=-1) * weights
        return plan.execute(spectra.ravel()).real * in_circle

    return reconstruct


def speed() -> None:
    def row(distances: int, angles: int) -> list[object]:
        side = int(distances / np.sqrt(2))
        sinogram = adrt_cli.resample(
            adrt_cli.full(photograph(side, side)), angles, shape=(side, side)
        ).astype(np.float32)
        check(len(sinogram) == distances, f"the sinogram has {distances} distances")
        np.save("sinogram.npy", sinogram)
        theirs, expected = timed(partial(iradon, sinogram))
        check(_correlation(adrt_cli.reconstruct(sinogram), expected) > 0.99, "the images agree")
        by_fourier = fourier_method(distances, angles)
        check(_correlation(by_fourier(sinogram), expected) > 0.99, "the Fourier image agrees")
        ours = race(
            {
                "fourier": partial(by_fourier, sinogram),
                "function": partial(adrt_cli.reconstruct, sinogram),
                "command": partial(execute, ADRT, "reconstruct", "sinogram.npy", "out.npy", "-q"),
            },
            1,
        )
        cells = [f"{ms(seconds)} ({times(theirs / seconds)})" for seconds in ours.values()]
        return [f"{distances} x {angles}", ms(theirs), *cells]

    columns = ["distances x angles", "`iradon`", "FINUFFT", "our function", "our command"]
    table("Reconstruction: time", columns, map(row, (256, 512, 1024), (180, 720, 1440)))


def quality() -> None:
    counts = (180, 360, 720)

    def row(name: str, image: NDArray[np.floating]) -> list[object]:
        theta = np.arange(max(counts)) * 180 / max(counts)
        every_angle = radon(image.astype(np.float32), theta, circle=False, preserve_range=True)
        cells = []
        for count in counts:
            sinogram = every_angle[:, :: max(counts) // count]
            ours = adrt_cli.reconstruct(sinogram, shape=image.shape)
            theirs = iradon(sinogram, output_size=len(image), circle=False)
            psnr = partial(peak_signal_noise_ratio, image.astype(np.float32), data_range=1)
            cells.append(f"{psnr(ours):.2f} / {psnr(theirs):.2f}")
        return [name, *cells]

    images = {
        "camera": data.camera() / 255,
        "astronaut": color.rgb2gray(data.astronaut()),
        "brick": data.brick() / 255,
    }
    columns = ["512 x 512", *(f"{count} angles" for count in counts)]
    title = "Reconstruction: PSNR in dB, ours / `iradon`"
    table(title, columns, (row(*item) for item in images.items()))


def real_scan() -> None:
    scan = np.load(TOOTH)
    places = np.arange(scan.shape[1])
    wanted = places - len(places) // 2 + TOOTH_AXIS
    expected = iradon(np.transpose([np.interp(wanted, places, row, 0, 0) for row in scan]))

    def row(center: float | str) -> list[object]:
        image = adrt_cli.reconstruct(scan, transpose=True, center=center)
        return [center, f"{_correlation(image, expected):.3f}"]

    columns = ["`--center`", "correlation with `iradon` of the centred scan"]
    table("Reconstruction: TomoPy's tooth", columns, map(row, (TOOTH_AXIS, "auto")))


def _correlation(first: NDArray[np.floating], second: NDArray[np.floating]) -> float:
    return np.corrcoef(first.ravel(), second.ravel())[0, 1]


if __name__ == "__main__":
    use_users_environment()
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        beside_iradon()
