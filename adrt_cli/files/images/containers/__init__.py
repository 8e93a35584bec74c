"""JPEG 2000, JPEG XL and AVIF: the formats that are built of boxes.

A box is a length, a name of four bytes and a body, which may hold further boxes.

imagecodecs decodes them at full depth, but returns a bare array. What its axes and channels
mean, and how much memory it will take, is read from the header here.
"""
