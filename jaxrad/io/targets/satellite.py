"""Satellite radiation budgets and cloud covers, as monthly means on bands or boxes."""

import os
from collections.abc import Sequence
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from jaxrad.io.formats import Source, file_kind, open_file
from jaxrad.io.notes import Notes
from jaxrad.io.spelling import canonical
from jaxrad.io.targets.areas import (
    BAND_EDGES,
    BAND_WIDTH,
    band_overlaps,
    cell_edges,
    sector_overlaps,
)
from jaxrad.io.targets.months import from_text, with_months
from jaxrad.io.units import convert
from jaxrad.records.checks import InputError

Boxes = tuple[float, float]  # degrees of latitude and of longitude


def _ceres(stem: str) -> str:
    """A variable's names in zonal and gridded, climatological and monthly files."""
    parts = ("_t", "_c", ""), ("z", ""), ("_clim", "_mon", "")
    return " ".join(z + stem + sampling + period for sampling, z, period in product(*parts))


# Ours, then NCAR's, then CERES EBAF's. Its `clr_t` is sampled as a model's clear sky is.
_NAMES = {
    "olr": f"olr outgoing_longwave rlut flut {_ceres('toa_lw_all')}",
    "olr_clear": f"olr_clear rlutcs flutc {_ceres('toa_lw_clr')}",
    "asr": "asr absorbed_shortwave fsntoa",
    "asr_clear": "asr_clear fsntoac",
    "lw_cloud_effect": f"lw_cloud_effect lwcre lw_cre cre_lw lwcf {_ceres('toa_cre_lw')}",
    "sw_cloud_effect": f"sw_cloud_effect swcre sw_cre cre_sw swcf {_ceres('toa_cre_sw')}",
    "cloud_cover": f"cloud_cover clt cldtot {_ceres('cldarea_total_daynight')}",
    "lidar_high": "lidar_high clhcalipso cldhgh_cal",
    "lidar_middle": "lidar_middle clmcalipso cldmed_cal",
    "lidar_low": "lidar_low cllcalipso cldlow_cal",
    "lidar_total": "lidar_total cltcalipso cldtot_cal",
    "reflected": f"reflected rsut {_ceres('toa_sw_all')}",
    "reflected_clear": f"reflected_clear rsutcs {_ceres('toa_sw_clr')}",
    "incoming": f"incoming rsdt solin {_ceres('solar')}",
}
_STEPS = ("reflected", "reflected_clear", "incoming")  # targets only in their differences
BUDGET_NAMES = frozenset(" ".join(x for key, x in _NAMES.items() if key != "incoming").split())


class _Found(NamedTuple):
    source: str
    fields: xr.Dataset


def read_targets(
    path: Source, notes: Notes | None = None, *, boxes: Boxes | None = None
) -> xr.Dataset:
    """Read monthly means of the radiation budget or of cloud cover, as targets for a calibration.

    Args:
        path: A file of CERES EBAF, ERBE as NCAR's diagnostics ship it, CALIPSO-GOCCP, a model's
            history, or a text table.
        notes: Collects everything that was assumed or ignored. By default the notes are dropped.
        boxes: The size of the boxes on which to average, in degrees of latitude and of longitude.
            The default is bands of 5° latitude.

    Returns:
        A dataset with the dimensions (month, lat) and the coordinates `south` and `north`. On boxes
        it also has `lon`, `west` and `east`. It holds some of the fluxes `olr`, `asr` (absorbed
        shortwave), `olr_clear`, `asr_clear`, `lw_cloud_effect` and `sw_cloud_effect` (W/m²), and of
        the covers `cloud_cover`, `lidar_high`, `lidar_middle`, `lidar_low` and `lidar_total` (0 to
        1).

    Raises:
        InputError: If the file holds none of these, if its values are impossible, or if the boxes
            do not divide the globe.
    """
    return read_target_sets([path], notes, boxes=boxes)[0]


def read_target_sets(
    paths: Sequence[Source], notes: Notes | None = None, *, boxes: Boxes | None = None
) -> list[xr.Dataset]:
    """Read several files of targets, and join those that complete each other on one grid.

    Args:
        paths: The files, of any kind that `read_targets` takes.
        notes: Collects everything that was assumed or ignored. By default the notes are dropped.
        boxes: The size of the boxes on which to average, in degrees of latitude and of longitude.
            The default is bands of 5° latitude.

    Returns:
        One dataset for each set of files, as `read_targets` describes it.

    Raises:
        InputError: For the causes that `read_targets` has.
    """
    if boxes is not None and not all(
        size > 0 and whole % size == 0 for size, whole in zip(boxes, (180, 360), strict=True)
    ):
        raise InputError(f"boxes of {boxes[0]:g}° by {boxes[1]:g}° do not divide 180° by 360°")
    notes, sets = notes or Notes(), list[_Found]()
    for found in (_read_file(path, notes) for path in paths):
        partner = next((each for each in sets if _completes(each, found)), None)
        if partner is None:
            sets.append(found)
        else:
            partner.fields.update(found.fields.data_vars.variables)
    return [
        _averaged(_derived(each), boxes, notes).assign_attrs(source=each.source) for each in sets
    ]


def _completes(one: _Found, other: _Found) -> bool:
    apart = not one.fields.data_vars.keys() & other.fields.data_vars.keys()
    return apart and one.source == other.source and one.fields.coords.equals(other.fields.coords)


def _read_file(path: Source, notes: Notes) -> _Found:
    if file_kind(path) == "text":
        table = from_text(os.fspath(path), " ".join(_NAMES.values()).split())
        return _recognised(table, Path(path).name, notes)
    with open_file(path) as dataset:
        return _recognised(with_months(dataset, path, notes), _source(dataset, Path(path)), notes)


def _source(dataset: xr.Dataset, path: Path) -> str:
    text = f"{path.name} {dataset.attrs}".upper()
    if "CERES" in text or any("toa_lw_all" in str(name) for name in dataset):
        return "CERES"
    return next((name for name in ("ERBE", "CALIPSO") if name in text), path.name)


def _recognised(dataset: xr.Dataset, source: str, notes: Notes) -> _Found:
    present = {canonical(name): name for name in dataset.data_vars if "lat" in dataset[name].dims}
    chosen = {
        key: next((present[n] for n in names.split() if n in present), None)
        for key, names in _NAMES.items()
    }
    found = {
        key: _read_field(dataset[name], key) for key, name in chosen.items() if name is not None
    }
    ignored = [str(name) for name in present.values() if name not in chosen.values()]
    if ignored:
        notes.warn(f"ignored in the targets: {', '.join(ignored)}")
    if not found:
        have = ", ".join(map(str, list(dataset.data_vars)[:12]))
        raise InputError(
            f"{source} has no radiation budget (such as olr, asr, FLUT, toa_lw_all) and no cloud "
            f"cover; it has {have}"
        )
    return _Found(source, xr.Dataset(found))


def _derived(each: _Found) -> xr.Dataset:
    """Differences come before means, so that gaps in the clear sky bias nothing."""
    found = dict(each.fields.data_vars)
    for result, first, second in [
        ("asr", "incoming", "reflected"),
        ("asr_clear", "incoming", "reflected_clear"),
        ("lw_cloud_effect", "olr_clear", "olr"),
        ("sw_cloud_effect", "asr", "asr_clear"),
        ("sw_cloud_effect", "reflected_clear", "reflected"),
    ]:
        if result not in found and {first, second} <= found.keys():
            found[result] = found[first] - found[second]
    kept = {key: field for key, field in found.items() if key not in _STEPS}
    if not any(field.notnull().any() for field in kept.values()):
        raise InputError(
            f"{each.source} has no radiation budget, only {', '.join(map(str, found))}"
            + (", all missing" if kept else "; add its clear-sky or its incoming sunlight")
        )
    return xr.Dataset(kept)


def _averaged(fields: xr.Dataset, boxes: Boxes | None, notes: Notes) -> xr.Dataset:
    axes = ["month", "lat", *["lon"] * (boxes is not None and "lon" in fields.coords)]
    means = fields.mean([dim for dim in fields.dims if dim not in axes])
    means = means.groupby("month").mean().sortby("lat")
    means = xr.broadcast(means)[0].transpose(*axes)
    if "sw_cloud_effect" in means and means.sw_cloud_effect.mean() > 5:
        notes.warn(
            "the targets' shortwave cloud effect is positive; "
            "it should be all-sky minus clear-sky absorbed"
        )
    south, north = cell_edges(means.lat.values.astype(float))
    if "lon" in axes and boxes is not None:
        return _regridded(means, np.arange(-90, 91, boxes[0]), np.arange(0, 361, boxes[1]))
    if np.median(north - south) > BAND_WIDTH - 0.01:  # wider rows stay as they are
        return means.assign_coords(south=("lat", south), north=("lat", north))
    return _regridded(means, BAND_EDGES)


def _read_field(field: xr.DataArray, key: str) -> xr.DataArray:
    unit, name = str(field.attrs.get("units", "")), str(field.name)
    values = field.values.astype(float)
    values[(np.abs(values) > 1e19) | np.isin(values.round(2), (-999, 999.99, -9999))] = np.nan
    is_cover = key.startswith(("cloud_cover", "lidar"))
    if unit:
        values = convert(values, unit, "1" if is_cover else "W m-2", name)
    most, hint = (
        (1.001, "is it in percent?") if is_cover else (700, "is it a fill value, or not in W/m2?")
    )
    if (np.abs(values) > most).any():
        raise InputError(f"{name} holds {values.flat[np.nanargmax(np.abs(values))]:g}; {hint}")
    return field.copy(data=values).drop_attrs()


def _regridded(
    means: xr.Dataset, latitudes: np.ndarray, longitudes: np.ndarray | None = None
) -> xr.Dataset:
    """Area means between the given edges, for the cells that are half observed."""

    def axis(dim: str, edges: np.ndarray, low: str, high: str) -> dict[str, tuple]:
        values = {dim: (edges[1:] + edges[:-1]) / 2, low: edges[:-1], high: edges[1:]}
        return {name: (dim, x) for name, x in values.items()}

    coordinates = {"month": means.month, **axis("lat", latitudes, "south", "north")}
    shares = [band_overlaps(means.lat.values, latitudes[:-1], latitudes[1:])]
    if longitudes is not None:
        coordinates |= axis("lon", longitudes, "west", "east")
        shares.append(sector_overlaps(means.lon.values, longitudes[:-1], longitudes[1:]))

    def total(values: np.ndarray) -> np.ndarray:
        for each in shares:
            values = np.tensordot(values, each, (1, 0))
        return values

    def average(values: np.ndarray) -> np.ndarray:
        covered = total(np.isfinite(values))
        return total(np.nan_to_num(values)) / np.where(covered > 0.49, covered, np.nan)

    return xr.Dataset({k: (x.dims, average(x.values)) for k, x in means.items()}, coordinates)
