"""Measuring the skew of a scanned page, and straightening it."""
