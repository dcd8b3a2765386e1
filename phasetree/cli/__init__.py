"""The command line. Each command is the function `command` of the module of its name.

Those modules import the rest of the product inside that function, so `--help` stays quick.
"""

import signal
import sys
from importlib import import_module
from typing import Annotated

import typer

from phasetree.cli.common import BAD_INPUT, BROKE, INTERRUPTED, complain
from phasetree.errors import InputError, RunError
from phasetree.version import __version__

COMMANDS = (
    *("init", "examples", "check", "design", "schema"),
    *("run", "inject", "stop"),
    *("report", "plot", "export", "analyse"),
    *("sweep", "chaos", "compare", "paper"),
    *("agent", "keys"),
)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"phasetree {__version__}")
        raise typer.Exit


def _top(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Emulate leaderless oscillator synchronization on a real network.

    Start with: phasetree run demo
    """


def build_app() -> typer.Typer:
    # No markup: help texts speak of [links] and [expect].
    app = typer.Typer(no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
    app.callback()(_top)
    for name in COMMANDS:
        command = import_module(f"phasetree.cli.{name}").command
        # Left to itself, the list of commands cuts each line short.
        summary = command.__doc__.partition("\n")[0]
        app.command(name, short_help=summary)(command)
    return app


def main() -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    # A shell starts a background job with Ctrl-C ignored, but `kill -INT` should still stop it.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        build_app()(prog_name="phasetree")
    except InputError as error:
        complain(error)
        sys.exit(BAD_INPUT)
    except RunError as error:
        complain(error)
        sys.exit(BROKE)
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    except Exception:
        # Python's own status would be 1, which says that an [expect] failed.
        sys.excepthook(*sys.exc_info())
        sys.exit(BROKE)
