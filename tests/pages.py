"""Pages of type whose true skew is known, and the real scans where they are at hand."""

from functools import cache

import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFont
from support import ROOT

PICTURES = ROOT.parent / "shared/pictures"
needs_pictures = pytest.mark.skipif(not PICTURES.exists(), reason="reads ../shared/pictures")


@cache
def typeset(width=600, height=700, type_size=14, columns=1, lines=None, seed=0):
    """Black nonsense on white, in level lines. Each column starts a little lower than the last."""
    rng = np.random.default_rng(seed)
    page = Image.new("L", (width, height), 255)
    draw, font = ImageDraw.Draw(page), ImageFont.load_default(type_size)
    pitch = 0.8 * width / columns
    for column in range(columns):
        for top in range(height // 8, height * 7 // 8, round(1.4 * type_size))[:lines]:
            text = "".join(rng.choice(list("eeetaoinshrdlucmp    "), int(2 * pitch / type_size)))
            draw.text((width // 10 + column * pitch, top + 2 * column), text, 0, font)
    return np.asarray(page)


def turned(page, angle, corners="white", expand=False):
    """Anticlockwise, so that the text rises to the right."""
    picture = Image.fromarray(page)
    return np.array(picture.rotate(angle, Image.Resampling.BICUBIC, expand, fillcolor=corners))
