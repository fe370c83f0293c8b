"""Running a dataset of any size, piece by piece, into a netCDF file; and CSV from that file."""

import contextlib
import errno
import itertools
import math
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import netCDF4
import xarray as xr

from jaxrad.io.assembly.fields import Fields
from jaxrad.io.results.dataset import radiate_piece
from jaxrad.io.results.output import kept_coordinates
from jaxrad.io.state import Options
from jaxrad.schemes.model import Model

_CELLS_PER_PIECE = 500_000  # levels times columns


def pieces(sizes: dict[str, int], most: int) -> list[dict[str, slice]]:
    """Slices of at most `most` columns that cover the dimensions, cutting the leading first."""
    cuts = {}
    for dim, size in reversed(sizes.items()):
        step = math.ceil(size / math.ceil(size / max(most, 1)))
        cuts[dim] = [slice(start, min(start + step, size)) for start in range(0, size, step)]
        most //= size
    return [
        dict(zip(sizes, cut, strict=True)) for cut in itertools.product(*(cuts[d] for d in sizes))
    ]


def write_fluxes(
    fields: Fields, path: Path, model: Model, options: Options, advance: Callable[[int], Any]
) -> None:
    """Compute and write every column, holding one piece in memory at a time."""
    sizes = dict(zip(fields.dims, fields.shape, strict=True))
    parts = pieces(sizes, _CELLS_PER_PIECE // fields.dataset.sizes[fields.level_dim])
    size = math.prod(cut.stop - cut.start for cut in parts[0].values())
    for part in parts:
        result = radiate_piece(
            fields.dataset.isel(part), model, options, fields.notes, advance, size
        )
        with _writing():
            if part is parts[0]:
                _create(path, result, fields, sizes)
            with netCDF4.Dataset(path, "a") as file:
                for name, variable in result.data_vars.items():
                    file[str(name)][(*part.values(), ...)] = variable.values
                file.comment = result.attrs["comment"]


def _create(path: Path, first: xr.Dataset, fields: Fields, sizes: dict[str, int]) -> None:
    coordinates = {str(name): first.variables[name] for name in first.coords} | kept_coordinates(
        fields
    )
    xr.Dataset(coordinates).reset_coords().assign_attrs(first.attrs).to_netcdf(
        path, engine="netcdf4"
    )
    with netCDF4.Dataset(path, "a") as file:
        for dim, size in (dict(first.sizes) | sizes).items():
            if dim not in file.dimensions:
                file.createDimension(str(dim), size)
        for name, variable in first.data_vars.items():
            created = file.createVariable(
                str(name), "f4", tuple(map(str, variable.dims)), fill_value=math.nan
            )
            auxiliary = " ".join(str(c) for c in variable.coords if c not in variable.dims)
            created.setncatts(variable.attrs | ({"coordinates": auxiliary} if auxiliary else {}))


@contextlib.contextmanager
def _writing() -> Iterator[None]:
    """netCDF reports a full disk as an "HDF error" or as "Permission denied"."""
    try:
        yield
    except (RuntimeError, OSError) as error:
        reason = f"could not be written; is the disk full? ({getattr(error, 'strerror', error)})"
        raise OSError(errno.EIO, reason) from error


def write_csv(fluxes: xr.Dataset, path: Path) -> None:
    """One row for each interface of each column. A heating rate is that of the layer below."""
    layered = [name for name, variable in fluxes.data_vars.items() if "level" in variable.dims]
    columns = {str(d): n for d, n in fluxes.cloud_cover.sizes.items()}
    with path.open("w", encoding="utf-8", newline="") as file:
        for n, part in enumerate(
            pieces(columns, _CELLS_PER_PIECE // 10 // fluxes.sizes["half_level"])
        ):
            piece = fluxes.assign_coords(
                {d: range(s) for d, s in columns.items() if d not in fluxes.coords}
            )
            piece = piece.isel(part).load()
            below = piece[layered].pad(level=(0, 1)).rename(level="half_level")
            table = (
                piece.drop_vars(layered)
                .assign(below.data_vars)
                .to_dataframe([*columns, "half_level"])
            )
            labels = {name: f"{name} ({v.attrs['units']})" for name, v in fluxes.data_vars.items()}
            table.rename(columns=labels).to_csv(file, header=n == 0, lineterminator="\n")
