"""`jaxrad inspect`."""

from pathlib import Path
from typing import Annotated

import typer

from jaxrad.cli import common
from jaxrad.schemes.model import Model


def inspect(
    inputs: Annotated[
        list[Path] | None,
        typer.Argument(
            help="As for jaxrad run. Default: the synthetic January globe.", show_default=False
        ),
    ] = None,
    var: common.VariableOption = None,
    column: Annotated[int, typer.Option(min=0, help="The column to show.")] = 0,
) -> None:
    """Show what would be read from where, what is ignored, and one column as assembled."""
    common.survive_any_terminal()
    from jaxrad import io
    from jaxrad.io.assembly.description import describe

    choices = common.chosen_variables(var)
    with io.open_input(*inputs, variables=choices) if inputs else io.synthetic_january() as dataset:
        for line in describe(dataset, io.Options(), Model(), column):
            print(line)
