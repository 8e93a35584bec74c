"""The command line. A command imports its job only when run, so that help needs no NumPy."""

import os
import sys
from collections import UserDict
from importlib import import_module

import click

from adrt_cli import __version__
from adrt_cli.commands.console import printable, say_error
from adrt_cli.errors import AdrtError

_COMMAND_NAMES = (
    "forward",
    "full",
    "inverse",
    "roundtrip",
    "info",
    "backproject",
    "view",
    "resample",
    "lines",
    "deskew",
    "reconstruct",
)
_COMPLETION_VARIABLE = "_ADRT_COMPLETE"  # A shell sets this to ask for completions.


def _show_version(context: click.Context, _: click.Parameter, asked: bool) -> None:
    if asked and not context.resilient_parsing:
        from adrt_cli.transform import kernels

        click.echo(f"adrt {__version__} ({kernels.active().name})")
        context.exit()


class _LazyCommands(UserDict[str, click.Command]):
    """Imports each command from its module only when it is wanted, to keep start-up short."""

    def __getitem__(self, name: str) -> click.Command:
        if name not in self.data:
            raise KeyError(name)
        command: click.Command = getattr(import_module(f"{__name__}.{name}"), name)
        return command


class _InOrder(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)


@click.group(
    cls=_InOrder,
    commands=_LazyCommands.fromkeys(_COMMAND_NAMES),
    context_settings={"help_option_names": ["-h", "--help"], "show_default": True},
)
@click.option(
    "--version",
    is_flag=True,
    is_eager=True,
    expose_value=False,
    callback=_show_version,
    help="Show the version, and whether the kernels are native or numpy.",
)
def adrt() -> None:
    """The approximate discrete Radon transform (ADRT) of image files, and its exact inverse.

    Any file may be - for standard input or output.

    \b
    Example:
      adrt forward in.png out.tif
      adrt inverse out.tif back.png
    """


def _arguments() -> list[str]:
    """With wildcards expanded on Windows, whose shells leave that to the program."""
    if sys.platform != "win32":
        return sys.argv[1:]
    from glob import glob

    def expanded(word: str) -> list[str]:
        return [word] if os.path.exists(word) else sorted(glob(word)) or [word]

    return [name for word in sys.argv[1:] for name in expanded(word)]


def run() -> int:
    """Run the command in sys.argv and return its exit status. Every error is reported here."""
    if instruction := os.environ.get(_COMPLETION_VARIABLE):
        from click.shell_completion import shell_complete

        return shell_complete(adrt, {}, "adrt", _COMPLETION_VARIABLE, instruction)
    try:
        # Click's own main() is avoided, because it turns a broken pipe into exit status 1.
        with adrt.make_context("adrt", _arguments()) as context:
            adrt.invoke(context)
    except click.exceptions.Exit as stop:
        return stop.exit_code
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return error.exit_code
    except click.ClickException as error:
        message = printable(error.format_message())  # It may quote an argument.
        click.UsageError(message, getattr(error, "ctx", None)).show()
        return error.exit_code
    except AdrtError as error:
        say_error(str(error))
        return 1
    except BrokenPipeError:
        raise
    except OSError as error:  # Jobs report errors in their files, so this is from a report.
        say_error(f"standard output: {error.strerror}")
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        return 1
    return 0
