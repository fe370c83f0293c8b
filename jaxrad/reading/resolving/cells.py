"""The width of a dataset's cells, from the spacing of its columns."""

import math
import re

import numpy as np
import xarray as xr

from jaxrad.atmosphere.cells import LARGEST_SIZE, USUAL_SIZE
from jaxrad.core.constants import EARTH_RADIUS
from jaxrad.reading.axes.dates import find_time
from jaxrad.reading.conventions.recognition import unit_of
from jaxrad.reading.notes import Notes
from jaxrad.reading.options import Options
from jaxrad.reading.resolving.record import Resolved
from jaxrad.reading.units import convert, convertible

_WIDEST = 2500e3  # m; columns that lie further apart are samples, and no model's grid
_FEWEST_IN_MESH = 16
_MOST_UNEVEN = 1.45  # the third neighbour's distance over the first's; random places give 1.9
_MOST_MASKED = 0.75  # of a grid of latitude and longitude
_CARTESIAN = r"(?i)[xy][a-z]?|n[ij]|projection_[xy]_coordinate"


def with_cell_size(file: Resolved, options: Options, notes: Notes) -> Resolved:
    """Settled for the whole dataset, since a piece of it may be too small to show its grid."""
    if "cell_size" in file.names or options.cell_size is not None:
        return file
    size = file.convention.settings.get("clouds.cell_size") or _along_axes(file) or _on_sphere(file)
    if size is None:
        notes.add(f"the columns form no grid; using cells of {USUAL_SIZE / 1e3:g} km")
        return file
    notes.add(f"cells: {np.median(size) / 1e3:,.4g} km wide")
    return file.replace(cell_size=size if isinstance(size, xr.Variable) else xr.Variable((), size))


def _along_axes(file: Resolved) -> float | None:
    """The spacing of x and y, or the size that stands for a zonal mean."""
    methods = str(file.dataset[file.found.leading].attrs.get("cell_methods", ""))
    if "longitude" not in file and re.search(r"\blon(gitude)?:\s*(time:\s*)?mean", methods):
        return LARGEST_SIZE
    steps = []
    for dim in set(file.grid.dims) & set(file.dataset.variables):
        axis = file.dataset.variables[dim]
        labels = dim, axis.attrs.get("axis"), axis.attrs.get("standard_name")
        unit = str(axis.attrs.get("units", ""))
        if any(re.fullmatch(_CARTESIAN, str(x)) for x in labels) and convertible(unit, "m"):
            steps += _spacing(convert(axis.values, unit, "m", dim))
    return min(steps, default=None)


def _on_sphere(file: Resolved) -> float | xr.Variable | None:
    places = [_radians(file, key) for key in ("latitude", "longitude") if key in file.names]
    dims = {dim: size for x in places for dim, size in x.sizes.items()}
    if not dims:
        return None
    flat = np.stack([x.set_dims(dims).values.ravel() for x in places], axis=1)
    is_axis = any(file.names.get(key) in dims for key in ("latitude", "longitude"))
    rows = [len(np.unique(x.values)) for x in places]
    # The lesser spacing, so that a grid which was thinned in one direction keeps its size.
    if (is_axis and len(dims) == sum(x.ndim for x in places)) or _are_rows(rows, len(flat)):
        size = EARTH_RADIUS * min((d for x in places for d in _spacing(x.values)), default=np.inf)
        return size if size < _WIDEST else None
    sizes = _of_mesh(flat) if len(places) == 2 else None
    return None if sizes is None else xr.Variable(dims, sizes.reshape(*dims.values()))


def _radians(file: Resolved, key: str) -> xr.Variable:
    """A latitude or a longitude, at the first time and the first level if it has those."""
    variable = file.variable(key)
    time = find_time(file.dataset, file.convention, file.grid.dims)
    others = {*(file.dataset.variables[time].dims if time else ())}
    others |= set(variable.dims) - set(file.grid.dims)
    variable = variable.isel(dict.fromkeys(others, 0), missing_dims="ignore")
    unit = unit_of(file.entries[key], variable) or "degree"
    angles = np.deg2rad(convert(np.asarray(variable.values, float), unit, "degree", key))
    return xr.Variable(variable.dims, angles)


def _are_rows(distinct: list[int], count: int) -> bool:
    """Whether a list of places fills much of a grid of latitude and longitude."""
    is_area = len(distinct) == 2 and min(distinct) > 1 and count > max(distinct)
    return is_area and count >= (1 - _MOST_MASKED) * math.prod(distinct)


def _spacing(values: np.ndarray) -> list[float]:
    """The usual step between distinct values, if there are any."""
    steps = np.diff(np.unique(values[np.isfinite(values)]))
    return [float(np.median(steps))] if len(steps) else []


def _of_mesh(places: np.ndarray) -> np.ndarray | None:
    """The mean distance to each place's four neighbours, unless the places are scattered."""
    from scipy.spatial import KDTree

    is_known = np.isfinite(places).all(1)
    distinct, index = np.unique(places[is_known] @ [1, 1j], return_inverse=True)
    if len(distinct) < _FEWEST_IN_MESH:
        return None
    north, east = distinct.real, distinct.imag
    points = np.stack(
        [np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], 1
    )
    distances = EARTH_RADIUS * KDTree(points, balanced_tree=False).query(points, [2, 3, 4, 5])[0]
    usual = np.median(distances, axis=0)
    if not 0 < usual[2] < min(_MOST_UNEVEN * usual[0], _WIDEST):
        return None
    sizes = np.full(len(places), usual.mean())
    # A pole may be listed once for each longitude.
    sizes[is_known] = np.where(distances[:, 0] > 1.0, distances.mean(1), usual.mean())[index]
    return sizes
