"""TIFF images. `file` reads and writes them; the other modules are its parts."""
