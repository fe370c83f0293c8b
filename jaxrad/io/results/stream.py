"""Running a dataset of any size, piece by piece, into a netCDF file; and CSV from that file."""

import contextlib
import errno
import itertools
import math
from collections.abc import Callable, Hashable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import netCDF4
import numpy as np
import xarray as xr

from jaxrad.io.assembly.fields import Fields
from jaxrad.io.notes import Notes
from jaxrad.io.results.dataset import radiate_piece
from jaxrad.io.results.output import kept_coordinates
from jaxrad.io.state import Options
from jaxrad.schemes.model import Model

_CELLS_PER_PIECE = 500_000  # levels times columns

Part = dict[str, slice]


def pieces(sizes: dict[str, int], most: int) -> list[Part]:
    """Slices of at most `most` columns that cover the dimensions, cutting the leading first."""
    cuts = {}
    for dim, size in reversed(sizes.items()):
        step = math.ceil(size / math.ceil(size / max(most, 1)))
        cuts[dim] = [slice(start, min(start + step, size)) for start in range(0, size, step)]
        most //= size
    return [
        dict(zip(sizes, cut, strict=True)) for cut in itertools.product(*(cuts[d] for d in sizes))
    ]


def columns_per_piece(fields: Fields, bulk: int = 1) -> int:
    """`bulk` is the size of a column's result, over that of its fluxes."""
    return max(_CELLS_PER_PIECE // bulk // fields.dataset.sizes[fields.level_dim], 1)


def column_count(part: Part) -> int:
    return math.prod(cut.stop - cut.start for cut in part.values())


class Streamed(NamedTuple):
    """A result that is computed one piece at a time, as `results` is read."""

    sizes: dict[str, int]  # of the whole, along the dimensions of the columns
    coordinates: dict[str, xr.Variable]  # along those dimensions
    results: Iterator[tuple[Part, xr.Dataset]]

    def write(self, path: Path) -> None:
        for n, (part, result) in enumerate(self.results):
            with writing():
                if n == 0:
                    _create(path, result, self.coordinates, self.sizes)
                with netCDF4.Dataset(path, "a") as file:
                    for name, variable in result.data_vars.items():
                        file[str(name)][_place(part, variable)] = variable.values
                    file.comment = result.attrs["comment"]

    def gather(self) -> xr.Dataset:
        """The whole result in memory."""
        whole: dict[Hashable, xr.Variable] = {}
        for part, result in self.results:
            for name, x in result.data_vars.items():
                if name not in whole:
                    shape = [self.sizes.get(str(dim), size) for dim, size in x.sizes.items()]
                    whole[name] = xr.Variable(x.dims, np.empty(shape, x.dtype), x.attrs)
                whole[name].values[_place(part, x)] = x.values
        return xr.Dataset(whole, dict(result.coords.variables) | self.coordinates, result.attrs)


def _place(part: Part, variable: xr.DataArray) -> tuple[Any, ...]:
    return (*(part.get(str(dim), slice(None)) for dim in variable.dims), ...)


def write_fluxes(
    fields: Fields, path: Path, model: Model, options: Options, advance: Callable[[int], Any]
) -> None:
    """Compute and write every column, holding one piece in memory at a time."""
    parts = pieces(fields.sizes, columns_per_piece(fields))
    settings = model, options, fields.notes, advance, column_count(parts[0])
    results = ((part, radiate_piece(fields.dataset.isel(part), *settings)) for part in parts)
    Streamed(fields.sizes, kept_coordinates(fields), results).write(path)


def write_notes(path: Path, notes: Notes) -> None:
    with writing(), netCDF4.Dataset(path, "a") as file:
        file.comment = "\n".join(notes.lines())


def _create(
    path: Path, first: xr.Dataset, whole: dict[str, xr.Variable], sizes: dict[str, int]
) -> None:
    coordinates = {str(name): first.variables[name] for name in first.coords} | whole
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
            auxiliary = " ".join(
                c
                for c, x in coordinates.items()
                if x.dims != (c,) and set(x.dims) <= set(variable.dims)
            )
            created.setncatts(variable.attrs | ({"coordinates": auxiliary} if auxiliary else {}))


@contextlib.contextmanager
def writing() -> Iterator[None]:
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
