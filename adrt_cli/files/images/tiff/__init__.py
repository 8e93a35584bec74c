"""TIFF. `file` opens an image and `write` writes one; the other modules are their parts."""
