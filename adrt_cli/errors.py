"""What the package raises and warns with, and the phrases that its messages share."""


class AdrtError(ValueError):
    """The input cannot be handled. The message gives the cause and, if any, the way out.

    `file` names the file at fault, if there is one. The message then begins with that name.
    """

    def __init__(self, *args: object, file: str | None = None) -> None:
        super().__init__(*args)
        self.file = file

    def __str__(self) -> str:
        cause = super().__str__()
        return cause if self.file is None else f"{self.file}: {cause}"


class NotExactError(AdrtError):
    """No image has exactly this sinogram.

    `verified` lists the quadrants that do agree on one image, which may be none.
    """

    def __init__(self, message: str, verified: tuple[int, ...] = ()) -> None:
        super().__init__(message)
        self.verified = verified


class AdrtWarning(UserWarning):
    """The result is approximate or doubtful, or an argument was probably misunderstood."""


def how_to_install(extra: str) -> str:
    """Return the advice for a missing optional dependency."""
    return f'install adrt-cli with its [{extra}] extra: in its clone, run pip install ".[{extra}]"'


def joined(words: list[str], conjunction: str) -> str:
    """Return words as a list for a message, as in "0, 1 and 3"."""
    *most, last = words
    return f"{', '.join(most)} {conjunction} {last}" if most else last
