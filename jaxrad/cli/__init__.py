"""The `jaxrad` command."""

import os
import sys
from collections.abc import Sequence
from typing import NoReturn

import typer

from jaxrad.cli.calibrate import calibrate
from jaxrad.cli.export import export
from jaxrad.cli.inspect import inspect
from jaxrad.cli.interrupts import insistent_interrupts
from jaxrad.cli.montecarlo import montecarlo
from jaxrad.cli.run import run
from jaxrad.cli.sensitivity import decompose, kernels

app = typer.Typer(
    help="Differentiable radiation for atmospheric columns.",
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _command in (run, inspect, kernels, decompose, calibrate, montecarlo, export):
    app.command()(_command)

_INTERRUPTED = 130


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Run a command. Every failure ends in one line; set JAXRAD_DEBUG for the traceback."""
    arguments = sys.argv[1:] if arguments is None else arguments
    try:
        with insistent_interrupts():
            status = app(arguments or ["--help"], prog_name="jaxrad", standalone_mode=False) or 0
        problem = None
    except (KeyboardInterrupt, typer.Abort):
        status, problem = _INTERRUPTED, None
    except Exception as error:
        if os.environ.get("JAXRAD_DEBUG"):
            raise
        status, problem = getattr(error, "exit_code", 1), _describe(error)
    if status == _INTERRUPTED:
        problem = "interrupted; earlier outputs are unchanged"
    if problem:
        print(f"jaxrad: error: {' '.join(problem.split())}", file=sys.stderr)
    sys.exit(status)


def _describe(error: Exception) -> str:
    if hasattr(error, "format_message"):  # a mistake in the arguments
        return error.format_message()
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    if isinstance(error, MemoryError):
        return "out of memory"
    if type(error).__module__.startswith("jaxrad"):
        return str(error)
    return f"{type(error).__name__}: {error} (set JAXRAD_DEBUG=1 for the traceback)"
