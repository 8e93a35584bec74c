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


@cache
def typewritten(width=600, height=700, pitch=(11, 20), seed=0):
    """Black capitals on white, each in a cell of this width and height, as a till prints them."""
    rng = np.random.default_rng(seed)
    font, letters = ImageFont.load_default(min(pitch[0] + 2, pitch[1] - 3)), []
    for letter in "ETAOINSHRDLU0123456789    ":
        cell = Image.new("L", pitch, 255)
        ImageDraw.Draw(cell).text((0, 0), letter, 0, font)
        letters.append(np.asarray(cell))
    rows, columns = int(0.8 * height / pitch[1]), int(0.8 * width / pitch[0])
    text = rng.choice(letters, (rows, columns)).swapaxes(1, 2).reshape(rows * pitch[1], -1)
    return laid_on(np.full((height, width), 255, np.uint8), text, 0)


def ruled(width=600, height=700, pitch=25, paper=255, ink=0):
    """Graph paper."""
    page = np.full((height, width), paper, np.uint8)
    page[::pitch] = page[:, ::pitch] = ink
    return page


def grainy(page, deviation, seed=0):
    """With less contrast, so that the grain is not clipped away."""
    grain = np.random.default_rng(seed).normal(0, deviation, page.shape)
    return np.clip(40 + 0.7 * page + grain, 0, 255).astype(np.uint8)


def laid_on(ground, page, angle, centre=None):
    """The page, turned anticlockwise, with its middle at this (x, y) of the ground."""
    picture = Image.fromarray(ground).copy()
    page = Image.fromarray(page).convert("LA").rotate(angle, Image.Resampling.BICUBIC, True)
    x, y = centre or (picture.width // 2, picture.height // 2)
    picture.paste(page, (x - page.width // 2, y - page.height // 2), page)
    return np.array(picture)


def spread(left, right):
    """Two facing pages, turned by these angles."""
    return np.hstack([turned(typeset(500, 600), left), turned(typeset(500, 600, seed=1), right)])


def turned(page, angle, corners="white", expand=False):
    """Anticlockwise, so that the text rises to the right."""
    picture = Image.fromarray(page)
    return np.array(picture.rotate(angle, Image.Resampling.BICUBIC, expand, fillcolor=corners))
