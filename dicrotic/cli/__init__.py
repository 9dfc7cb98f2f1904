"""The `dicrotic` command: exit 0 on success, and 2 with one plain line on stderr for bad input."""

import gc
import importlib
import io
import pkgutil
import sys

import typer

from core.errors import InputError
from core.version import __version__
from dicrotic.cli import commands
from dicrotic.cli.terminal import BAD_INPUT, complain


def _build(wanted: str | None) -> typer.Typer:
    """Only the wanted command's module is imported, which keeps the start quick."""
    app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
    app.callback(help="Cuffless blood-pressure research on PPG, ECG and ICG. Not a medical device.")(lambda: None)
    modules = {module.name.rstrip("_"): module.name for module in pkgutil.iter_modules(commands.__path__)}
    for name in [wanted] if wanted in modules else modules:
        app.command(name)(importlib.import_module(f"{commands.__name__}.{modules[name]}").command)
    return app


def main() -> None:
    gc.set_threshold(200_000)  # collecting while the scientific stack is imported costs a fifth of a short run
    if isinstance(sys.stdout, io.TextIOWrapper):  # redirected on Windows, it cannot spell every name
        sys.stdout.reconfigure(errors="backslashreplace")
    arguments = sys.argv[1:] or ["--help"]
    if arguments == ["--version"]:
        print(__version__)
        return
    try:
        status = _build(arguments[0])(arguments, prog_name="dicrotic", standalone_mode=False)
    except InputError as error:
        complain(str(error))
        status = BAD_INPUT
    except OSError as error:
        complain(
            f"{error.filename or 'A file'} cannot be used: {error.strerror or error}. Check the path and the disk."
        )
        status = BAD_INPUT
    except (KeyboardInterrupt, typer.Abort):
        status = 130
    except Exception as error:
        if not hasattr(error, "format_message"):  # Typer does not export the base of its usage errors
            raise
        complain(f"{error.format_message().rstrip('.')}. See --help.")
        status = BAD_INPUT
    gc.freeze()  # nor need the exit walk through all of it
    sys.exit(status or 0)
