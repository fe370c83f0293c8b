"""The options that say how a state is read, which several commands share."""

import enum
from pathlib import Path
from typing import Annotated, Any

import typer

from jaxrad.cli import common
from jaxrad.records.checks import InputError
from jaxrad.records.state import Orbit


class CloudSource(enum.StrEnum):
    file = "file"
    overcast = "overcast"
    diagnose = "diagnose"
    none = "none"


Inputs = Annotated[
    list[Path] | None,
    typer.Argument(
        help="netCDF, GRIB, Zarr, a zip archive or a text sounding; several files are joined. "
        "Default: a synthetic January globe.",
        show_default=False,
    ),
]
Clouds = Annotated[
    CloudSource | None,
    typer.Option(
        help="Default: those that a --model was calibrated with, or the file's, or diagnosed ones. "
        "With overcast, water that has no cloud fraction fills its layer."
    ),
]
CosZenith = Annotated[float | None, typer.Option(min=-1, max=1, help="One sun for all columns.")]
Albedo = Annotated[
    float | None, typer.Option(min=0, max=1, help="One grey albedo for all columns.")
]
DailyMean = Annotated[
    bool, typer.Option("--daily-mean", help="Average the sunlight over 24 hours.")
]
Aerosol = Annotated[bool, typer.Option(help="Use the file's aerosol species.")]
AirAbove = Annotated[
    bool | None,
    typer.Option(help="Continue the columns to space. Default: yes."),
]
CellSize = Annotated[
    float | None,
    typer.Option(min=1, help="The width of the cells in metres. Default: that of the file's grid."),
]
OrbitOption = Annotated[
    tuple[float, float, float] | None,
    typer.Option(help="Eccentricity, obliquity, and the sun's longitude at perihelion."),
]


def options(
    clouds: CloudSource | None, orbit: tuple[float, float, float] | None, **others: Any
) -> Any:
    """The `io.Options` that the command line asks for."""
    from jaxrad.io import Options

    path = orbit and Orbit(eccentricity=orbit[0], obliquity=orbit[1], perihelion=orbit[2])
    return Options(clouds=clouds.value if clouds else None, orbit=path, **others)


def check_variables(
    var: list[str] | None, convention: str | None, inputs: list[Path] | None
) -> None:
    if convention and not inputs:
        raise InputError("--convention describes an input file, but there is none")
    if var and not inputs:
        raise InputError("--var names a variable of an input file, but there is none")


def open_state(
    inputs: list[Path] | None,
    var: list[str] | None,
    convention: str | None,
    notes: Any,
    standard: bool = False,
) -> Any:
    """The input files, or else a built-in state."""
    from jaxrad import io

    if inputs:
        return io.open_input(*inputs, variables=common.chosen_variables(var), convention=convention)
    dataset = io.standard_atmospheres() if standard else io.synthetic_january()
    notes.add(f"input: the built-in {dataset.attrs['title']}")
    return dataset


def note_model(file: Any, model: Any, chosen: Any, notes: Any) -> None:
    from jaxrad.analysis.output import sunlight_of

    schemes = (type(scheme).__name__ for scheme in (model.longwave, model.shortwave, model.overlap))
    notes.add(f"model: {', '.join(schemes)}; sunlight: {sunlight_of(file, chosen)}")
