"""The command line. A command imports its job only when run, so that help needs no NumPy."""

import os
import sys
from collections import UserDict
from importlib import import_module

import click

from adrt_cli import __version__
from adrt_cli.commands.console import printable, say_error
from adrt_cli.commands.help import CommandGroup, first_example
from adrt_cli.commands.paths import PathsError
from adrt_cli.errors import AdrtError
from adrt_cli.files.streams.descriptors import STANDARD_OUTPUT, is_broken_pipe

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
        from adrt_cli.native.choice import chosen_instruction_set

        instruction_set = chosen_instruction_set()
        kernels = f"native, {instruction_set}" if instruction_set else "numpy"
        click.echo(f"adrt {__version__} ({kernels})")
        context.exit()


class _LazyCommands(UserDict[str, click.Command]):
    """Imports each command from its module only when it is wanted, to keep start-up short."""

    def __getitem__(self, name: str) -> click.Command:
        if name not in self.data:
            raise KeyError(name)
        command: click.Command = getattr(import_module(f"{__name__}.{name}"), name)
        return command


@click.group(
    cls=CommandGroup,
    commands=_LazyCommands.fromkeys(_COMMAND_NAMES),
    context_settings={"help_option_names": ["-h", "--help"], "show_default": True},
    epilog="For a command's options and examples, run: adrt help COMMAND",
)
@click.option(
    "--version",
    is_flag=True,
    is_eager=True,
    expose_value=False,
    callback=_show_version,
    help="Show the version, and whether the fast native kernels or the NumPy ones are in use.",
)
def adrt() -> None:
    """The approximate discrete Radon transform (ADRT) of image files, and its exact inverse.

    The transform sums an image along straight lines at many angles, and a file of those sums is
    called a sinogram. In place of a file's name, - means standard input or output.

    \b
    Example:
      adrt forward in.png out.tif
      adrt view out.tif picture.png
      adrt inverse out.tif back.png
    """


def run() -> int:
    """Run the command in sys.argv and return its exit status. Every error is reported here."""
    if instruction := os.environ.get(_COMPLETION_VARIABLE):
        from click.shell_completion import shell_complete

        return shell_complete(adrt, {}, "adrt", _COMPLETION_VARIABLE, instruction)
    try:
        # Click's own main() is avoided, because it turns a broken pipe into exit status 1, and
        # on Windows it expands wildcards in every argument.
        with adrt.make_context("adrt", sys.argv[1:]) as context:
            adrt.invoke(context)
    except click.exceptions.Exit as stop:
        return stop.exit_code
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return error.exit_code
    except click.ClickException as error:
        _show_usage_error(error)
        return error.exit_code
    except AdrtError as error:
        say_error(str(error))
        return 1
    except OSError as error:  # Jobs report errors in their files, so this is from a report.
        if is_broken_pipe(error):
            raise BrokenPipeError from error
        say_error(f"standard output: {error.strerror}")
        # Python flushes the stream once more when it exits, which would fail again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), STANDARD_OUTPUT)
        return 1
    return 0


def _show_usage_error(error: click.ClickException) -> None:
    context = getattr(error, "ctx", None)
    message = printable(error.format_message())  # It may quote an argument.
    if context and isinstance(error, click.MissingParameter | PathsError):
        message += f"\n\nExample:\n  {first_example(context.command)}"
    click.UsageError(message, context).show()
