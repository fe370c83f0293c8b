"""`jaxrad export`."""

import enum
from pathlib import Path
from typing import Annotated

import typer

from jaxrad.cli import common
from jaxrad.cli.outputs import check_outputs


class CloudInput(enum.StrEnum):
    paths = "paths"
    condensate = "condensate"
    diagnose = "diagnose"


def export(
    layers: Annotated[int, typer.Option(help="The number of layers in the host's columns.")],
    output: Annotated[
        Path, typer.Option("--output", "-o", help="The folder for the library and its sources.")
    ],
    model: common.ModelOption = None,
    clouds: Annotated[
        CloudInput | None,
        typer.Option(
            help="What the host gives: a cloud fraction with in-cloud water paths, grid-mean "
            "condensate, or nothing, so that clouds are diagnosed. Default: what the model was "
            "calibrated with, or paths."
        ),
    ] = None,
    extras: Annotated[
        list[str] | None,
        typer.Option(
            "--with",
            help="A further input: temperature_interface, aerosol, aerosol_species, "
            "overlap_parameter, fractional_std, snow, rain or convection. Repeat it for more.",
        ),
    ] = None,
    processor: Annotated[
        str,
        typer.Option(
            help="The processor that will run the library, such as x86-64-v3, znver4 or "
            "neoverse-v2. native is this machine's."
        ),
    ] = "native",
    linker: Annotated[
        str | None, typer.Option(help="The command that links. Default: cc, gcc, clang or ld.")
    ] = None,
    longwave: common.LongwaveOption = None,
    shortwave: common.ShortwaveOption = None,
    overlap: common.OverlapOption = None,
    fractional_std: common.FractionalStdOption = None,
) -> None:
    """Write a library for C and Fortran, with the fluxes, the tangent-linear and the adjoint."""
    common.survive_any_terminal()
    from jaxrad.export.description import CLOUD_INPUTS
    from jaxrad.export.library import FILES, column_for, write_library

    check_outputs(model or [], [output / name for name in FILES])
    chosen = common.choose_model(model, longwave, overlap, shortwave, fractional_std)
    kind = column_for(chosen, clouds and clouds.value, extras or []).clouds  # type: ignore[arg-type]
    with common.progress_bar("compiling, percent", 100) as update:
        written = write_library(
            output,
            layers,
            chosen,
            clouds=kind,
            extras=extras or [],
            processor=processor,
            linker=linker,
            progress=lambda share: update(completed=round(100 * share)),
        )
    print(f"clouds: {CLOUD_INPUTS[kind]}")
    print(f"wrote {', '.join(x.name for x in written)} in {output}")
