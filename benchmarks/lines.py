"""`lines` beside OpenCV's line segment detector (LSD), and on scenes whose lines are known."""

import contextlib
import io
import math
import os
import tempfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import click
import cv2
import faint_line
import line_scenes
import numpy as np
from harness import (
    ADRT,
    ms,
    peak_memory,
    photograph,
    race,
    table,
    timed,
    times,
    use_users_environment,
)
from numpy.typing import NDArray
from PIL import Image

import adrt_cli
from adrt_cli.analysis.lines.line import Line

PICTURES = Path(__file__).resolve().parents[2] / "shared/pictures"
# Debian's opencv-doc package installs OpenCV's photographs of a calibration board here.
BOARDS = Path(os.environ.get("OPENCV_SAMPLES", "/usr/share/doc/opencv-doc/examples/data"))
NEAR_CABLE, NEAR_MARKING = 8, 12  # pixels
SCORES, LENGTHS = (7, 10, 14, 20, 28, 40, 56, 80), (30, 50, 70)  # thresholds: ours, and LSD's
# Model-labelled: the x of each marking in these rows.
LANE_ROWS = (360, 500)
LANES = {"solidWhiteRight": [(405, 207), (564, 783)], "solidYellowLeft": [(404, 204), (565, 787)]}
TRIALS = 20

Grey = NDArray[np.uint8]
Labelled = tuple[Grey, Grey]  # a photograph, and where its cables' boundaries are


def cables() -> None:
    copies: dict[str, Callable[[Labelled], Labelled]] = {
        "as published": lambda pair: pair,
        "mirrored, JPEG quality 50": lambda pair: (
            _recompressed(pair[0][:, ::-1]),
            pair[1][:, ::-1],
        ),
        "turned 33°, middle 280²": lambda pair: (_turned(pair[0]), _turned(pair[1])),
        "scaled by 0.7": lambda pair: (_scaled(pair[0], 0.7), _scaled(pair[1], 0.7)),
        "scaled by 1.3": lambda pair: (_scaled(pair[0], 1.3), _scaled(pair[1], 1.3)),
    }
    published, detector = _cable_photographs(), cv2.createLineSegmentDetector()

    def row(name: str) -> list[object]:
        images, labels = zip(*map(copies[name], published), strict=True)
        ours = [[(line.score, line.segment) for line in adrt_cli.lines(each)] for each in images]
        segments = [detector.detect(image)[0].reshape(-1, 4) for image in images]
        theirs = [[(math.dist(ends[:2], ends[2:]), ends) for ends in found] for found in segments]
        rated = [_rated(ours, labels, score) for score in SCORES]
        their_best = max(_rated(theirs, labels, length)[2] for length in LENGTHS)
        best, score = max((f1, score) for (_, _, f1), score in zip(rated, SCORES, strict=True))
        precision, recall, _ = rated[0]
        return [
            name,
            f"{recall:.3f}",
            f"{precision:.2f}",
            f"{best:.3f}",
            score,
            f"{their_best:.3f}",
        ]

    columns = ["photographs", "recall", "precision", "best F1", "at score", "LSD's best F1"]
    table(f"Power cables, in {len(published)} photographs", columns, map(row, copies))


def _cable_photographs() -> list[Labelled]:
    def grey(path: Path) -> Grey:
        return np.asarray(Image.open(path).convert("L"))

    paths = sorted((PICTURES / "cables").glob("*.jpg"))
    return [(grey(path), 255 * grey(path.with_suffix(".label.png")).clip(0, 1)) for path in paths]


def _recompressed(image: Grey) -> Grey:
    file = io.BytesIO()
    Image.fromarray(image).save(file, "JPEG", quality=50)
    return np.asarray(Image.open(file))


def _turned(image: Grey, side: int = 280) -> Grey:
    middle = np.array(image.shape[::-1]) / 2
    matrix = cv2.getRotationMatrix2D(middle, 33, 1)
    matrix[:, 2] += side / 2 - middle
    return cv2.warpAffine(image, matrix, (side, side), borderMode=cv2.BORDER_REFLECT)


def _scaled(image: Grey, factor: float) -> Grey:
    method = cv2.INTER_AREA if factor < 1 else cv2.INTER_CUBIC
    return cv2.resize(image, None, fx=factor, fy=factor, interpolation=method)


def _rated(
    found: Sequence[Sequence[tuple[float, Sequence[float]]]], labels: Sequence[Grey], least: float
) -> tuple[float, float, float]:
    """Return precision, recall and F1 of the segments rated `least` or more, in all images."""

    def near(marks: NDArray[np.bool_]) -> NDArray[np.bool_]:
        gaps = cv2.distanceTransform((~marks).view(np.uint8), cv2.DIST_L2, cv2.DIST_MASK_PRECISE)
        return (gaps <= NEAR_CABLE) & marks.any()

    counts = np.zeros(4)
    for segments, label in zip(found, labels, strict=True):
        canvas = np.zeros(label.shape, np.uint8)
        for x0, y0, x1, y1 in (map(round, ends) for rating, ends in segments if rating >= least):
            cv2.line(canvas, (x0, y0), (x1, y1), 1)
        drawn, true = canvas > 0, label > 100
        counts += [(drawn & near(true)).sum(), drawn.sum(), (true & near(drawn)).sum(), true.sum()]
    precision, recall = counts[::2] / counts[1::2]
    return precision, recall, 2 * precision * recall / (precision + recall)


def speed() -> None:
    images, detector = [image for image, _ in _cable_photographs()], cv2.createLineSegmentDetector()
    contenders: dict[str, Callable[[], object]] = {
        "ours": lambda: [adrt_cli.lines(image) for image in images],
        "theirs": lambda: [detector.detect(image) for image in images],
    }
    ours, theirs = (seconds / len(images) for seconds in race(contenders).values())
    columns = ["`adrt_cli.lines`", "LSD", "ratio"]
    table("Time for a cable photograph", columns, [[ms(ours), ms(theirs), times(ours / theirs)]])


def large() -> None:
    """Time the whole command on a large JPEG, which is written in the current folder."""
    Image.fromarray(photograph(3000, 4000)).convert("RGB").save("large.jpg", quality=92)

    def row(options: str) -> list[object]:
        command = ["/bin/sh", "-c", f"exec {ADRT} lines large.jpg {options} >/dev/null"]
        seconds, peak = min(timed(lambda: peak_memory(*command)) for _ in range(3))
        return [f"`adrt lines {options}`".replace(" `", "`"), ms(seconds), f"{peak / 1e6:.0f} MB"]

    rows = map(row, ("", "--overlay found.png", "--edges"))
    table("A 12-megapixel JPEG", ["whole command", "time", "peak memory"], rows)


def drawn() -> None:
    right = line_scenes.right_answers(TRIALS)
    table("Drawn scenes of 256²", ["scene", f"right, of {TRIALS}"], map(list, right.items()))


def boards() -> None:
    """Count the inner lines of each board that are among the first 30 edges."""
    counts = []
    for path in sorted(BOARDS.glob("*t[01]?.jpg")):  # left01.jpg to right14.jpg
        image = np.asarray(Image.open(path).convert("L"))
        corners = cv2.findChessboardCorners(image, (9, 6))[1].reshape(6, 9, 2) @ [1, 1j]
        found = adrt_cli.lines(image, edges=True, count=30)
        rows = [*corners, *corners.T]
        counts.append(sum(any(_follows(line, row) for line in found) for row in rows))
    row = [len(counts), f"{np.mean(counts):.1f}", min(counts), counts.count(15)]
    table("The 15 inner lines of a board", ["photographs", "mean", "fewest", "with all 15"], [row])


def _follows(line: Line, corners: NDArray[np.complex128]) -> bool:
    """Return whether a segment covers 70% of a row of corners, within 3 pixels of their bow."""
    chord = corners[-1] - corners[0]
    bow = np.ptp(((corners - corners[0]) / chord).imag) * abs(chord) / 2
    places = (corners - complex(*line.segment[:2])) * np.exp(1j * np.radians(line.angle))
    covered = places.real.clip(0, math.dist(line.segment[:2], line.segment[2:]))
    return bool(np.abs(places.imag).max() <= 3 + bow and np.ptp(covered) > 0.7 * abs(chord))


def scenes() -> None:
    rng = np.random.default_rng(0)
    trials = {f"streak of {size} pixels": _streaks(rng, size) for size in (64, 128, 256)}
    trials["chessboard"] = _chessboards(rng)
    trials["no line in 1024² of noise"] = (
        not adrt_cli.lines(rng.normal(size=(1024, 1024)), edges=bool(trial % 2))
        for trial in range(TRIALS)
    )
    if PICTURES.exists():
        trials["lane markings"] = _markings(rng)
    results = ((name, list(outcomes)) for name, outcomes in trials.items())
    rows = ([name, f"{sum(outcomes)} of {len(outcomes)}"] for name, outcomes in results)
    table("Scenes with known lines", ["scene", "right"], rows)


def _streaks(rng: np.random.Generator, size: int) -> Iterator[bool]:
    for _ in range(TRIALS):
        middle = rng.uniform(150, 874, 2)
        place = line_scenes.axes(1024, *middle, rng.uniform(0, 180))
        streak = np.exp(-(place.imag**2) / 2) * (np.abs(place.real) <= size / 2)
        found = adrt_cli.lines(rng.normal(15 * streak / np.linalg.norm(streak)), count=1)
        middles = [np.reshape(line.segment, (2, 2)).mean(axis=0) for line in found]
        yield any(math.dist(each, middle) <= size / 4 for each in middles)


def _chessboards(rng: np.random.Generator) -> Iterator[bool]:
    for _ in range(TRIALS):
        place = line_scenes.axes(512, *rng.uniform(0, 512, 2), 17) / rng.uniform(24, 80)
        board = rng.normal(100 * ((np.floor(place.real) + np.floor(place.imag)) % 2), 25)
        found = adrt_cli.lines(board, edges=True, count=20)
        yield sum(abs((line.angle - 17 + 45) % 90 - 45) <= 0.5 for line in found) >= 10


def _markings(rng: np.random.Generator) -> Iterator[bool]:
    """Yield whether each marking is found, in its view and in turned, scaled, mirrored copies."""
    for name, markings in LANES.items():
        view = np.asarray(Image.open(PICTURES / "lanes" / f"{name}.jpg"))
        for trial in range(TRIALS):
            degrees, factor = (rng.uniform(-5, 5), rng.uniform(0.7, 1.4)) if trial else (0, 1)
            width, height = (round(factor * side) for side in view.shape[1::-1])
            matrix = factor * cv2.getRotationMatrix2D((480, 400), degrees, 1)
            if trial % 2:
                matrix[0] = [0, 0, width - 1] - matrix[0]
            copy = cv2.warpAffine(view, matrix, (width, height), borderMode=cv2.BORDER_REPLICATE)
            found = adrt_cli.lines(copy)
            for marking in markings:
                x, y = matrix @ [marking, LANE_ROWS, (1, 1)]
                turned = (
                    (x - line.x0 + 1j * (y - line.y0)) * np.exp(1j * np.radians(line.angle))
                    for line in found
                )
                yield any(np.abs(points.imag).max() <= NEAR_MARKING * factor for points in turned)


PARTS = {
    "cables": cables,
    "speed": speed,
    "scenes": scenes,
    "drawn": drawn,
    "boards": boards,
    "faint": faint_line.found,
    "large": large,
}


@click.command()
@click.argument("parts", nargs=-1, type=click.Choice(list(PARTS)))
def main(parts: tuple[str, ...]) -> None:
    """Run the named parts, or all of them."""
    use_users_environment()
    for name in parts or PARTS:
        needed = {"cables": PICTURES, "speed": PICTURES, "boards": BOARDS}.get(name)
        if needed and not needed.exists():
            click.echo(f"{name}: skipped, because {needed} is missing", err=True)
            continue
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            PARTS[name]()


if __name__ == "__main__":
    main()
