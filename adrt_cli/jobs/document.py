"""A scanned document: a file whose pages may differ in size, type and resolution."""

from functools import lru_cache
from typing import BinaryIO

from adrt_cli.files.images.model import Image, MixedPagesError
from adrt_cli.files.images.reading import any_size, format_of, open_image
from adrt_cli.files.images.writing import unsupported_feature
from adrt_cli.files.streams.inputs import Source


class Document:
    """An open file of one or more pages. `page(index)` gives each as an image of its own."""

    def __init__(self, source: Source, threads: int) -> None:
        self._source, self._threads = source, threads
        self.format = format_of(source).name
        self.stack: Image | None = None  # all the pages, unless they differ in size or type
        try:
            self.stack = open_image(source, None, any_size, threads)
            self.pages = self.stack.spec.pages
        except MixedPagesError as mixed:
            self.pages = len(mixed.summaries)
        self.page = lru_cache(1)(self._open_page)

    def _open_page(self, index: int) -> Image:
        """Return the page as an image, whose pixels are kept until another page is opened."""
        has_own_tags = self.format == "tiff" and self.pages > 1
        if self.stack is None or (has_own_tags and not self.stack.spec.flavour):
            page = open_image(self._source, index, any_size, self._threads)
        else:
            page = self.stack.page(index)
        return page.keeping_last_page()

    def number(self, index: int) -> int | None:
        """Return the number by which messages name a page, or None if it is the only one."""
        return index if self.pages > 1 else None

    def unsupported_feature(self, file_format: str) -> str | None:
        """Return what a file of this format cannot hold of the document, or None."""
        if self.stack is None:
            return None if file_format == "tiff" else "pages that differ in size or type"
        return unsupported_feature(file_format, self.stack.spec)

    def copy_to(self, file: BinaryIO) -> None:
        """Copy the file byte for byte."""
        import shutil

        self._source.file.seek(0)
        shutil.copyfileobj(self._source.file, file)
