"""The columns and the levels of a dataset, and which of its variables lie on them."""

from typing import NamedTuple

import xarray as xr

from jaxrad.io.assembly.vertical import Coordinate, read_coordinate
from jaxrad.io.conventions.quantities import FLUXES, ON_ANY_LEVEL, OTHER_FORMS, SPECTRAL, STATE
from jaxrad.io.conventions.recognition import Recognised
from jaxrad.io.notes import Notes
from jaxrad.records.checks import MAX_LAYERS, InputError

PRESSURES = ("pressure", "pressure_interface", "exner")
VERSIONS = "expver"  # ERA5's final and preliminary data, each missing where the other is not


class Grid(NamedTuple):
    dims: tuple[str, ...]  # along which the columns lie
    level_dim: str  # the temperature's
    levels_of: dict[str, str | None]  # the vertical dimension of each quantity


def grid_of(dataset: xr.Dataset, found: Recognised, vertical: set[str]) -> Grid:
    """Also takes out of `found` what the state can do without, if it does not suit the grid."""
    names, sizes = found.names, dataset.sizes
    dims_of = {key: tuple(map(str, dataset.variables[x].dims)) for key, x in names.items()}
    levels_of = {key: next((d for d in x if d in vertical), None) for key, x in dims_of.items()}
    leading = next(key for key, name in names.items() if name == found.leading)
    level_dim = str(levels_of[leading])
    if sizes[level_dim] > MAX_LAYERS + 1:
        raise InputError(
            f"{level_dim} has {sizes[level_dim]} levels; the limit is {MAX_LAYERS} layers"
        )

    # The columns are those of the profiles, and of whatever else varies, such as the sun.
    varying = [leading, *(key for key in names if key in STATE and key not in SPECTRAL)]
    every = dict.fromkeys(dim for key in varying for dim in dims_of[key])
    dims = tuple(dim for dim in every if dim not in (*vertical, VERSIONS))
    if not all(sizes[dim] for dim in dims):
        raise InputError(f"there are no columns: { {dim: sizes[dim] for dim in dims} }")

    def drop(key: str, reason: str) -> None:
        found.refused[names[key]] = reason
        del found.entries[key], levels_of[key]

    for key in (key for key in names if key not in STATE):
        is_elsewhere = key in OTHER_FORMS and levels_of[key] != level_dim
        if is_elsewhere or set(dims_of[key]) - {*dims, *vertical, VERSIONS}:
            drop(key, "is not on the grid of the temperature")
    is_short = sizes.get(levels_of.get("pressure_interface")) == sizes[level_dim]
    if is_short and levels_of.get("pressure") == level_dim and leading != "temperature_interface":
        drop("pressure_interface", "lacks one of the interfaces")
    return Grid(dims, level_dim, levels_of)


def own_coordinate(
    dataset: xr.Dataset, dim: str, is_derivable: bool, notes: Notes
) -> Coordinate | None:
    """None if the axis has no true pressures, and another variable `is_derivable` into them."""
    try:
        coordinate = read_coordinate(dataset, dim, notes)
    except InputError:
        if not is_derivable:
            raise
        return None
    if coordinate.is_nominal and not is_derivable:
        notes.doubt(f"{dim} is hybrid, but its coefficients are missing; read as fixed pressures")
    return None if coordinate.is_nominal and is_derivable else coordinate


def other_coordinates(dataset: xr.Dataset, grid: Grid, notes: Notes) -> dict[str, Coordinate]:
    """The coordinate of each profile that has one apart from the temperature's."""
    found = {}
    for key, dim in grid.levels_of.items():
        if dim is None or dim == grid.level_dim or key in (*ON_ANY_LEVEL, *PRESSURES, *FLUXES):
            continue
        extra = dataset.sizes[dim] - dataset.sizes[grid.level_dim]
        is_staggered = "pressure_interface" in grid.levels_of and abs(extra) <= 2
        if not is_staggered and dim in dataset.coords and not key.endswith("interface"):
            found[key] = read_coordinate(dataset, dim, notes)
    return found
