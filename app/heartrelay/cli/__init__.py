"""The `heartrelay` command."""

import os
import pkgutil
import sys
from importlib import import_module

import typer

from heartrelay.cli import commands
from heartrelay.cli.terminal import prepare_terminal, show_error
from heartrelay_shared.basics.errors import HeartrelayError

# Even for plain help, typer would load rich, which is slow, and then print "\[required]".
typer.core.HAS_RICH = False


def build_app() -> typer.Typer:
    """A command for each module of `commands`, under the module's name."""
    app = typer.Typer(
        help="Learn heart-rate models across many wearables. Recordings stay on their devices.",
        epilog="Example: heartrelay demo",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback()(prepare_terminal)
    for module in pkgutil.iter_modules(commands.__path__):
        command = import_module(f"{commands.__name__}.{module.name}").command
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=module.name)
        else:
            app.command(module.name, short_help=command.__doc__.partition("\n")[0])(command)
    return app


def main(arguments: list[str] | None = None) -> None:
    """Run the command line. Bad input ends it with the cause and no traceback."""
    # Our matrices are small, so more threads would only spin. Large jobs use processes.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        build_app()(arguments, prog_name="heartrelay")
    except HeartrelayError as error:
        show_error(str(error))
        sys.exit(1)
    except OSError as error:
        show_error(f"{error.filename}: {error.strerror}" if error.filename else str(error))
        sys.exit(1)
