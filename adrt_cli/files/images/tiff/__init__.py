"""TIFF: `read` opens an image, and `write` writes one.

Reading goes from `directories`, which finds each page's tags, through `stack`, which says how the
pages fit together, to `decoding`, which gives their samples, and `colour`, which interprets them.
Metadata lies in `tags`, `exif_tags` and the `descriptions`, among them `imagej` and `ome`.

Writing goes from `write`, through `output_tags`, which turns the metadata into tags, to `encoding`,
which compresses the samples.
"""
