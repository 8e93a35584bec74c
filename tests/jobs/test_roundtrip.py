"""`adrt roundtrip`."""

import json

import numpy as np
import pytest
from support import (
    SAMPLES,
    attempt,
    run,
)


def test_roundtrip_reports(rng):
    image = rng.normal(size=(20, 30))
    np.save("in.npy", image)
    report = json.loads(run("roundtrip in.npy back.npy --full --json"))
    error = np.load("back.npy") - image
    assert report["exact"] is True and report["sinogram_shape"] == [4, 63, 32]
    assert report["max_error"] == np.abs(error).max() <= report["bound"]
    assert report["bound"] == np.abs(image).max() * 32 * 2.0**-52
    assert report["rmse"] == pytest.approx(np.sqrt(np.mean(error**2)), abs=0)
    assert min(report["forward_seconds"], report["inverse_seconds"]) > 0
    report = json.loads(run(f"roundtrip {SAMPLES}/colour.png --json"))
    assert (report["exact"], report["max_error"]) == (True, 0)


def test_roundtrip_fails_past_the_bound():
    result = attempt(f"roundtrip {SAMPLES}/ripples.tif --dtype int32")
    assert result.returncode == 1
    assert "bit-exact  no" in result.stdout and "passes the bound" in result.stderr
