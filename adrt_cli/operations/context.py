"""What an operation is given to work with, and how it reports back."""

import os
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace

from adrt_cli.errors import AdrtError, NotExactError
from adrt_cli.native.choice import chosen_instruction_set

_REINSTALL = "install adrt-cli again with pip's --force-reinstall --no-cache-dir"
_WAYS_TO_NATIVE_KERNELS = {
    "win32": f"{_REINSTALL} --verbose, which downloads a C++17 compiler for the build and shows "
    "why a build fails",
    "darwin": f"get a C++17 compiler with `xcode-select --install`, and then {_REINSTALL}",
    "linux": "install a C++17 compiler and Python's headers (g++ and python3-dev on Debian and "
    f"Ubuntu; gcc-c++ and python3-devel on Fedora), and then {_REINSTALL}",
}
SLOW_KERNELS = (
    "adrt is running on its slow NumPy kernels, because its native ones were not built when it was "
    f"installed; {_WAYS_TO_NATIVE_KERNELS.get(sys.platform, _WAYS_TO_NATIVE_KERNELS['linux'])} "
    "(ADRT_KERNEL=numpy silences this)"
)
# This is one plane at N = 1024. With fewer sums, start-up takes longer than even the slow kernels.
_SLOW_SUMS = 2047 * 1024


@dataclass(eq=False, repr=False)
class Context:
    """The threads that an operation may use, and its ways to report progress and notices."""

    threads: int
    # This is called with the fraction of the work that is done. It may raise to abandon the work.
    progress: Callable[[float], None] = lambda done: None
    notices: list[str] = field(default_factory=list)
    # This shows a notice at once, if the front end has a way to do so.
    say_now: Callable[[str], None] | None = None

    def option(self, key: str, value: object = None) -> str:
        """Spell an option for a message, as in `--max-iter` or `--method lsq`.

        The Python API overrides this to give `max_iter=` or `method='lsq'`.
        """
        flag = "--" + key.replace("_", "-")
        return flag if value is None or value is True else f"{flag} {value}"

    def verb(self, name: str) -> str:
        """Spell a verb for a message: as a command here, and as a function in the Python API."""
        return f"`adrt {name}`"

    def notice(self, text: str) -> None:
        """Keep a notice to be shown, once, when the work has succeeded."""
        if text not in self.notices:
            self.notices.append(text)

    def remark(self, text: str) -> None:
        """Keep a notice about a loss that the user asked for, such as rounding to a type.

        The command shows it like any other. The Python API leaves it out.
        """
        self.notice(text)

    def notice_each(self, texts: Iterable[str]) -> None:
        for text in texts:
            self.notice(text)

    def notice_now(self, text: str) -> None:
        """Show a notice before the work starts, because the user may then wish to stop it."""
        (self.say_now or self.notice)(text)

    def expect_work(self, sums: int) -> None:
        """Warn if this many sums will take long because the native kernels are missing."""
        is_users_choice = bool(os.environ.get("ADRT_KERNEL"))
        if sums >= _SLOW_SUMS and not is_users_choice and chosen_instruction_set() is None:
            self.notice_now(SLOW_KERNELS)

    def notices_for_error(self, error: AdrtError) -> list[str]:
        """Return the notices to print with an error.

        How a file was read can explain why it failed to verify.
        """
        return self.notices if isinstance(error, NotExactError) else []

    def part(self, index: int, count: int) -> "Context":
        """Return the context for one of `count` equal parts of the work."""
        self.progress(index / count)
        return replace(self, progress=lambda done: self.progress((index + done) / count))
