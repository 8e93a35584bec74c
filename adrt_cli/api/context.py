"""The context in which the Python API runs an operation."""

import warnings

from adrt_cli.errors import AdrtWarning
from adrt_cli.operations.context import Context


class PythonContext(Context):
    """Spells options as keyword arguments, and turns notices into warnings."""

    def option(self, key: str, value: object = None) -> str:
        return f"{key}=" if value is None else f"{key}={value!r}"

    def verb(self, name: str) -> str:
        return f"`adrt_cli.{name}`"

    def remark(self, text: str) -> None:
        """Say nothing: a program needs no warning about what its own arguments asked for."""

    def expect_work(self, sums: int) -> None:
        """Say nothing: a library must not warn about its speed from inside its caller's loop."""

    def warn(self) -> None:
        """Issue each notice as a warning. Call this directly from the public function."""
        for notice in self.notices:
            # Level 3 is the line that called the public function.
            warnings.warn(notice, AdrtWarning, stacklevel=3)
