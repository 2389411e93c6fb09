"""The `sweep` command. Each module holds one command, and imports what is heavy only when it runs."""

import io
import os
import sys
from functools import partial
from importlib import import_module
from pkgutil import iter_modules
from typing import Annotated

import typer

from sweep.model.errors import InputError
from sweep.model.terminal import say
from sweep.model.version import build
from sweep.model.words import ON_COMMAND_LINE
from sweep.store.redact import without_secrets

app = typer.Typer(
    help="Sweep battery designs over markets, tariffs and sites, and find what pays.",
    epilog="\b\nExample:\n  sweep new office.toml --from commercial"
    "\n  sweep run office.toml\n  sweep report office.zarr",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

# A module of this package that has a function `command` is the command of the module's name.
for _found in iter_modules(__path__):
    if hasattr(_module := import_module(f"{__name__}.{_found.name}"), "command"):
        app.command(_found.name, epilog=f"Example: {_module.EXAMPLE}")(_module.command)


def _show_version(asked: bool) -> None:
    if asked:
        say(f"storage-sweep {build()}")
        raise typer.Exit


@app.callback()
def _group(
    context: typer.Context,
    version: Annotated[
        bool,
        typer.Option(
            "--version",
            callback=_show_version,
            is_eager=True,
            help="Show the version and a digest of the sources.",
        ),
    ] = False,
) -> None:
    context.call_on_close(partial(ON_COMMAND_LINE.reset, ON_COMMAND_LINE.set(True)))


def main() -> None:
    """Run a command. Bad input ends it with one message and exit status 2."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # Windows gives a file or a pipe the local code page, which lacks most letters.
            chosen = stream.isatty() or os.environ.get("PYTHONIOENCODING")
            stream.reconfigure(encoding=None if chosen else "utf-8", errors="backslashreplace")
    try:
        app()
    except InputError as error:
        say(f"error: {without_secrets(str(error))}", error=True)
        sys.exit(2)
