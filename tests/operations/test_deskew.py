"""`adrt deskew` and `adrt_cli.skew` give the same skews and the same notices."""

import json
import warnings

import numpy as np
import pytest
from pages import laid_on, spread, turned, typeset
from skimage import data
from support import attempt

from adrt_cli import AdrtError, skew

PAGE = turned(typeset(300, 300), 4)
WITH_A_HOLE = np.where(np.eye(300, dtype=bool), np.nan, PAGE)
IMAGES = {
    "grey": PAGE,
    "1-bit": PAGE > 160,
    "signed": PAGE.astype(np.int16) - 300,
    "floats": PAGE / 1e6,
    "colour": np.dstack([PAGE, PAGE // 2, PAGE // 3]),
    "ink in alpha": np.dstack([0 * PAGE] * 3 + [~PAGE]),
    "past the limit": turned(typeset(300, 300), 30),
    "plate": laid_on(np.full((450, 500), 255, np.uint8), data.coins(), -3),
    "blank": np.zeros((40, 50), np.uint8),
    "one pixel": np.ones((1, 1), np.uint8),
    "spread": spread(-2, 2),
    "stack": np.array([np.zeros_like(spread(0, 0)), spread(-2, 2)]),
}


@pytest.mark.parametrize("name", IMAGES)
def test_the_same_skews_and_notices(name):
    np.save("in.npy", IMAGES[name])
    result = attempt("deskew in.npy --json --max-angle 20")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = skew(IMAGES[name], max_angle=20)
    skews = found if isinstance(found, list) else [found]
    report = json.loads(result.stdout)
    assert [(page["angle"], page["confidence"]) for page in report.get("pages", [report])] == skews

    notices = [line.partition("in.npy: ")[2] for line in result.stderr.splitlines()]
    # Only the command says that a skew is unclear. The function's caller has the confidence.
    unclear = [notice for notice in notices if "no clear skew" in notice]
    assert len(unclear) == sum(each.confidence < 0.5 for each in skews)
    assert [each for each in notices if each not in unclear] == [str(w.message) for w in caught]
    assert len(caught) == (name in ("spread", "stack"))


@pytest.mark.parametrize("image", [WITH_A_HOLE, np.array([PAGE, WITH_A_HOLE])], ids=["one", "two"])
def test_the_same_errors(image):
    np.save("in.npy", image)
    with pytest.raises(AdrtError) as error:
        skew(image)
    assert attempt("deskew in.npy").stderr.rstrip().endswith(f"in.npy: {error.value}")
