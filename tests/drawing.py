"""Scenes with lines whose places are known."""

import math

import numpy as np


def axes(shape, angle, centre=None):
    """Each pixel's distance along a line through the centre (x, y), and its distance below it."""
    y, x = np.indices(shape)
    x, y = x - (centre or (shape[1] / 2,))[0], y - (centre or (shape[0] / 2,))[-1]
    cos, sin = math.cos(math.radians(angle)), math.sin(math.radians(angle))
    return x * cos - y * sin, x * sin + y * cos


def bar(across, width):
    """How much of each pixel a line of this width covers."""
    return (width / 2 + 0.5 - np.abs(across)).clip(0, 1)


def distance(line, x, y):
    """From a point to the whole of a line that was found."""
    dx, dy = line.x1 - line.x0, line.y1 - line.y0
    return abs(dx * (y - line.y0) - dy * (x - line.x0)) / math.hypot(dx, dy)


def length(line):
    return math.dist(line.segment[:2], line.segment[2:])


def turn(line, angle, period=180):
    """The degrees between a line and an angle."""
    return abs((line.angle - angle + period / 2) % period - period / 2)
