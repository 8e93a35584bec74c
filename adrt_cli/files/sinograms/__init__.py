"""Sinogram files: the header, the remainder, and a module per format."""
