"""What the package raises and warns with."""


class AdrtError(ValueError):
    """The input cannot be handled. The message gives the cause and, if any, the way out."""


class NotExactError(AdrtError):
    """No image has exactly this sinogram.

    `verified` lists the quadrants that do agree on one image, which may be none.
    """

    def __init__(self, message: str, verified: tuple[int, ...] = ()) -> None:
        super().__init__(message)
        self.verified = verified


class AdrtWarning(UserWarning):
    """The result is approximate."""
