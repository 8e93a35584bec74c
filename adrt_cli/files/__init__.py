"""Bytes to arrays and back: images, sinograms, streams and safe writes."""
