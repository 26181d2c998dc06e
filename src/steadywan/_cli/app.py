"""The `steadywan` command."""

import logging
import pkgutil
import sys
from importlib import import_module

import typer

from steadywan._base import progress
from steadywan._base.errors import InputError
from steadywan._cli import commands
from steadywan._cli.terminal import show_progress

app = typer.Typer(
    help="Traffic engineering for software-defined WANs that counts the cost of changing routes.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for module in pkgutil.iter_modules(commands.__path__):
    app.command()(getattr(import_module(f"{commands.__name__}.{module.name}"), module.name))


def main() -> None:
    logging.basicConfig(format="%(message)s", stream=sys.stderr)
    progress.display.set(show_progress)
    try:
        app(prog_name="steadywan")
    except InputError as error:
        _fail(str(error))
    except OSError as error:
        _fail(f"{error.filename}: {error.strerror}." if error.filename else str(error))


def _fail(message: str) -> None:
    print(f"error: {message}", file=sys.stderr)
    sys.exit(2)
