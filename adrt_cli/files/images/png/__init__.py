"""PNG: `codec` reads and writes the pixels, `ancillary` the metadata, and `chunks` frames both."""
