"""What a job is given to work with, and how it reports back."""

import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace

from adrt_cli.errors import AdrtError, NotExactError
from adrt_cli.transform import kernels

SLOW_KERNELS = (
    "adrt is running on its slow NumPy kernels, because no C++17 compiler built the native ones "
    "when it was installed; install g++ or clang++ and Python's headers, and then adrt-cli again "
    "with pip's --force-reinstall --no-cache-dir (ADRT_KERNEL=numpy silences this)"
)
_SLOW_SUMS = 2047 * 1024  # a plane at N = 1024; with fewer, start-up takes longer than the kernels


@dataclass
class Context:
    threads: int
    # Told the fraction done. It may raise, to abandon the job.
    progress: Callable[[float], None] = lambda done: None
    notices: list[str] = field(default_factory=list)
    # Shows a notice at once, if there is a way to.
    say_now: Callable[[str], None] | None = None

    def notice(self, text: str) -> None:
        """Have this said once, when the job has succeeded."""
        if text not in self.notices:
            self.notices.append(text)

    def notice_each(self, texts: Iterable[str]) -> None:
        for text in texts:
            self.notice(text)

    def forewarn(self, text: str) -> None:
        """Have this said before the work, which the user may then wish to stop."""
        (self.say_now or self.notice)(text)

    def expect_work(self, sums: int) -> None:
        """Say if that many sums will take long for want of the native kernels."""
        is_unasked = not os.environ.get("ADRT_KERNEL")
        if sums >= _SLOW_SUMS and is_unasked and kernels.active().name == "numpy":
            self.forewarn(SLOW_KERNELS)

    def notices_explaining(self, error: AdrtError) -> list[str]:
        """Those worth giving with a failure: how a file was read may be why it does not verify."""
        return self.notices if isinstance(error.__cause__, NotExactError) else []

    def part(self, index: int, count: int) -> "Context":
        """The context for one of `count` equal parts of the job."""
        self.progress(index / count)
        return replace(self, progress=lambda done: self.progress((index + done) / count))
