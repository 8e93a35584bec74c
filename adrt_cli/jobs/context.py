"""What a job is given to work with, and how it reports back."""

from collections.abc import Callable
from dataclasses import dataclass, field

from adrt_cli.errors import AdrtError, NotExactError


@dataclass
class Context:
    threads: int
    # Told the fraction done. It may raise, to abandon the job.
    progress: Callable[[float], None] = lambda done: None
    notices: list[str] = field(default_factory=list)

    def notice(self, text: str) -> None:
        self.notices.append(text)

    def notices_explaining(self, error: AdrtError) -> list[str]:
        """Those worth giving with a failure: how a file was read may be why it does not verify."""
        return self.notices if isinstance(error.__cause__, NotExactError) else []

    def part(self, index: int, count: int) -> "Context":
        """The context for one of `count` equal parts of the job."""
        self.progress(index / count)
        return Context(
            self.threads, lambda done: self.progress((index + done) / count), self.notices
        )
