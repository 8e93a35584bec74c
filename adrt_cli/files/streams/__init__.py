"""Inputs, outputs that appear whole or not at all, and what may replace what."""
