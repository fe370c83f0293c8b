"""The grid of a file of targets, of rows or of scattered cells, and its area means."""

import os

import numpy as np
import xarray as xr
from scipy import sparse

from jaxrad.reading.conventions.convention import Convention
from jaxrad.reading.conventions.recognition import recognise, unit_of
from jaxrad.reading.spelling import canonical
from jaxrad.reading.targets.areas import band_overlaps, box_overlaps, lies_in_rows, sector_overlaps
from jaxrad.reading.targets.histograms import BIN
from jaxrad.reading.units import convert
from jaxrad.records.checks import InputError

CELL, AREA = "cell", "cell_weight"
AREA_NAMES = ("area", "cell_area", "areacella", "areacell")
_LEAST_COVER = 0.49  # of a box, that must be observed


def on_places(
    dataset: xr.Dataset, convention: Convention, path: str | os.PathLike[str]
) -> xr.Dataset:
    """With `lat` and any `lon` in degrees: as axes, or else along the one dimension `CELL`."""
    entries, places = recognise(dataset, convention, ()).entries, {}
    for key, new in (("latitude", "lat"), ("longitude", "lon")):
        if key in entries and (variable := dataset.variables[entries[key].names[0]]).ndim:
            variable = variable.isel({d: 0 for d in variable.dims if "time" in canonical(d)})
            unit = unit_of(entries[key], variable) or "degree"
            places[new] = xr.Variable(variable.dims, convert(variable.values, unit, "degree", key))
            dataset = dataset.drop_vars(entries[key].names[0])
    if "lat" not in places:
        raise InputError(f"{path} has no latitudes (lat or latitude), so it holds no targets")
    dims = list(dict.fromkeys(dim for x in places.values() for dim in x.dims))
    dataset = dataset.drop_vars([*dims, *places], errors="ignore")
    if len(dims) == len(places) and all(x.ndim == 1 for x in places.values()):
        axes = {x.dims[0]: new for new, x in places.items() if x.dims[0] != new}
        return dataset.rename_dims(axes).assign_coords({new: x.values for new, x in places.items()})
    for name in (str(x) for x in dataset.variables if canonical(x) in AREA_NAMES):
        if set(dataset[name].dims) == set(dims):
            places[AREA], dataset = dataset.variables[name], dataset.drop_vars(name)
    dataset = dataset.assign_coords(places)
    if dims == [CELL]:
        return dataset
    return dataset.stack({CELL: dims}, create_index=False)


def regridded(
    means: xr.Dataset, latitudes: np.ndarray, longitudes: np.ndarray | None = None
) -> xr.Dataset:
    """Area means between the given edges, for the boxes that are half observed."""

    def axis(dim: str, edges: np.ndarray, low: str, high: str) -> dict[str, tuple]:
        values = {dim: (edges[1:] + edges[:-1]) / 2, low: edges[:-1], high: edges[1:]}
        return {name: (dim, x) for name, x in values.items()}

    coordinates = {"month": means.month, **axis("lat", latitudes, "south", "north")}
    if longitudes is not None:
        coordinates |= axis("lon", longitudes, "west", "east")
    dims = [dim for dim in ("month", "lat", "lon") if dim in coordinates]
    shape = [len(means.month), *(len(x) - 1 for x in (latitudes, longitudes) if x is not None)]
    if CELL in means.dims:
        shares = [_of_cells(means, latitudes, longitudes)]
    else:
        shares = [band_overlaps(means.lat.values, latitudes[:-1], latitudes[1:])]
        if longitudes is not None:
            shares.append(sector_overlaps(means.lon.values, longitudes[:-1], longitudes[1:]))

    def total(values: np.ndarray) -> np.ndarray:
        for each in shares:
            values = values @ each if sparse.issparse(each) else np.tensordot(values, each, (1, 0))
        return values.reshape(shape)

    def average(values: np.ndarray) -> np.ndarray:
        covered = total(np.isfinite(values) * 1.0)
        return total(np.nan_to_num(values)) / np.where(covered > _LEAST_COVER, covered, np.nan)

    def of_field(field: xr.DataArray) -> tuple:
        if BIN not in field.dims:
            return dims, average(field.values)
        return [*dims, BIN], np.stack(list(map(average, np.moveaxis(field.values, -1, 0))), -1)

    return xr.Dataset({name: of_field(x) for name, x in means.items()}, coordinates)


def _of_cells(
    means: xr.Dataset, latitudes: np.ndarray, longitudes: np.ndarray | None
) -> sparse.csr_array:
    """The share of each box that each cell stands for. Scattered cells count by their area."""
    latitude, bands = means.lat.values.astype(float).round(4), (latitudes[:-1], latitudes[1:])
    if longitudes is None and lies_in_rows(latitude):
        return sparse.csr_array(band_overlaps(latitude, *bands))
    edges = np.array([0.0, 360]) if longitudes is None else longitudes
    shares = box_overlaps(latitude, means.lon.values, bands, (edges[:-1], edges[1:]))
    if AREA not in means.coords or lies_in_rows(latitude):
        return shares
    weighted = shares * means[AREA].values[:, None]
    return sparse.csr_array(weighted / np.maximum(weighted.sum(0), 1e-300))
