"""`adrt lines` and `adrt_cli.lines` give the same results and the same notices."""

import json
import warnings
from dataclasses import asdict

import numpy as np
import pytest
from support import SAMPLES, attempt, read_png

from adrt_cli import lines

SCENE = read_png(SAMPLES / "lines.png")[:120, :160]
COLUMNS = np.arange(160)
IMAGES = {
    "bytes": SCENE,
    "colour and alpha": np.dstack([SCENE, SCENE // 2, 255 - SCENE // 4, 0 * SCENE]),
    "big-endian and signed": (SCENE.astype("i2") - 300).astype(">i2"),
    "bits": np.quantile(SCENE, 0.99) < SCENE,
    "tiny floats": SCENE * 1e-200,
    "holes": np.where(COLUMNS // 10 == 3, np.nan, SCENE),
    "infinities": np.where(COLUMNS // 10 == 3, -np.inf, SCENE),
    "nothing but holes": np.full((30, 30), np.nan),
    "blank": np.zeros((30, 30), "u1"),
    "too small": SCENE[:9],
}


@pytest.mark.parametrize("name", IMAGES)
@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("", {}),
        ("--edges --min-score 0", {"edges": True, "min_score": 0}),
        ("--count 1 --min-score 9", {"count": 1, "min_score": 9}),
    ],
)
def test_the_command_and_the_function_agree(name, flags, options):
    np.save("in.npy", IMAGES[name])
    result = attempt(f"lines in.npy --json {flags}")
    with warnings.catch_warnings(record=True) as notices:
        warnings.simplefilter("always")
        found = lines(IMAGES[name], **options)
    assert result.returncode == 0 and len(result.stderr.splitlines()) == len(notices)
    for line, record in zip(found, json.loads(result.stdout)["lines"], strict=True):
        fields = asdict(line)
        assert list(fields) == list(record)
        assert fields.pop("contrast") == pytest.approx(record["contrast"], rel=1e-3, abs=0)
        for key, value in fields.items():
            np.testing.assert_allclose(value, record[key], atol=0.006)
