"""Satellite radiation budgets and cloud covers, as monthly means on bands or boxes."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from jaxrad.reading.axes.vertical import vertical_dims
from jaxrad.reading.conventions.convention import Convention, Entry
from jaxrad.reading.conventions.named import described
from jaxrad.reading.conventions.quantities import COVERS, QUANTITIES
from jaxrad.reading.conventions.recognition import recognise, unit_of
from jaxrad.reading.formats import Source, file_kind, open_file
from jaxrad.reading.notes import Notes
from jaxrad.reading.resolving.chains import chains
from jaxrad.reading.resolving.quality import screened
from jaxrad.reading.resolving.values import combined, is_accumulated
from jaxrad.reading.spelling import canonical
from jaxrad.reading.targets.areas import BAND_EDGES, BAND_WIDTH, cell_edges
from jaxrad.reading.targets.grids import CELL, regridded
from jaxrad.reading.targets.histograms import (
    BIN,
    HISTOGRAM,
    is_by_regime,
    tropical_means,
    with_histogram,
)
from jaxrad.reading.targets.months import from_text, with_months
from jaxrad.reading.units import convert
from jaxrad.records.checks import InputError

Boxes = tuple[float, float]  # degrees of latitude and of longitude

_TARGETS = ("olr", "olr_clear", "asr", "asr_clear", "lw_cloud_effect", "sw_cloud_effect", *COVERS)
_STEPS = ("reflected", "reflected_clear", "incoming")  # targets only in their differences
BUDGET = frozenset({*_TARGETS, *_STEPS} - {"incoming"})
BUDGET_NAMES = frozenset(name for key in BUDGET for name in QUANTITIES[key].aliases)
_SATELLITES = ("CERES", "ERBE", "CALIPSO", "ISCCP")
_IDENTITY = ("source_id", "model_id", "experiment_id", "variant_label", "case")  # of a model's run


class _Found(NamedTuple):
    source: str
    fields: xr.Dataset
    run: dict[str, str]
    is_averaged: bool = False


def read_target_sets(
    paths: Source | Sequence[Source],
    notes: Notes | None = None,
    *,
    boxes: Boxes | None = None,
    convention: Source | None = None,
) -> list[xr.Dataset]:
    """Read monthly means of the radiation budget or of clouds, as targets for a calibration.

    Files that complete each other on one grid are joined into one set.

    Args:
        paths: One file or several, of CERES EBAF, ERBE as NCAR's diagnostics ship it,
            CALIPSO-GOCCP, ISCCP's histograms, a model's history on any grid, or a text table.
        notes: Collects everything that was assumed or ignored. By default the notes are dropped.
        boxes: The size of the boxes on which to average, in degrees of latitude and of longitude.
            The default is bands of 5° latitude.
        convention: The path of a convention file, or the name of a family of models, as in
            `Options`. By default the family is recognised.

    Returns:
        A dataset for each set, with the dimensions (month, lat) and the coordinates `south` and
        `north`. On boxes it also has `lon`, `west` and `east`. It holds some of the fluxes `olr`,
        `asr` (absorbed shortwave), `olr_clear`, `asr_clear`, `lw_cloud_effect` and
        `sw_cloud_effect` (W/m²), and of the covers `cloud_cover`, `lidar_high`, `lidar_middle`,
        `lidar_low`, `lidar_total` and `clisccp` (0 to 1). The last has a further axis of 49 bins,
        in the order of a flattened `isccp_histogram`.

    Raises:
        InputError: If a file holds none of these, if its values are impossible, or if the boxes
            do not divide the globe.
    """
    if boxes is not None and not all(
        size > 0 and whole % size == 0 for size, whole in zip(boxes, (180, 360), strict=True)
    ):
        raise InputError(f"boxes of {boxes[0]:g}° by {boxes[1]:g}° do not divide 180° by 360°")
    paths = [paths] if isinstance(paths, str | os.PathLike) else paths
    notes, sets = notes or Notes(), list[_Found]()
    for found in (_read_file(path, notes, convention) for path in paths):
        n = next((n for n, each in enumerate(sets) if _completes(each, found)), None)
        if n is None:
            sets.append(found)
        else:
            sets[n].fields.update(found.fields.data_vars.variables)
            if found.source != sets[n].source:
                sets[n] = sets[n]._replace(source=f"{sets[n].source}, {found.source}")
    means = (x.fields if x.is_averaged else _averaged(_derived(x), boxes, notes) for x in sets)
    return [x.assign_attrs(source=each.source) for x, each in zip(means, sets, strict=True)]


def read_targets(
    path: Source,
    notes: Notes | None = None,
    *,
    boxes: Boxes | None = None,
    convention: Source | None = None,
) -> xr.Dataset:
    """Give the one set of targets that `read_target_sets` finds in a single file.

    Args:
        path: The file.
        notes: As in `read_target_sets`. By default the notes are dropped.
        boxes: As in `read_target_sets`. The default is bands of 5° latitude.
        convention: As in `read_target_sets`. By default the family is recognised.

    Returns:
        The dataset.
    """
    return read_target_sets(path, notes, boxes=boxes, convention=convention)[0]


def _completes(one: _Found, other: _Found) -> bool:
    """Other quantities on the same grid, and not those of another satellite or another run."""
    is_kin = one.source == other.source or {one.source, other.source}.isdisjoint(_SATELLITES)
    is_kin &= all(other.run.get(key, x) == x for key, x in one.run.items())
    apart = not one.fields.data_vars.keys() & other.fields.data_vars.keys()
    return is_kin and apart and one.fields.coords.equals(other.fields.coords)


def _read_file(path: Source, notes: Notes, convention: Source | None) -> _Found:
    if file_kind(path) == "text":
        table = from_text(os.fspath(path), [*BUDGET_NAMES, *QUANTITIES["incoming"].aliases])
        return _recognised(*described(table, None, convention), Path(path).name, notes)
    with open_file(path) as dataset:
        if is_by_regime(dataset):
            return _Found("ISCCP", tropical_means(dataset, notes), {}, is_averaged=True)
        dataset, known = described(with_histogram(dataset, notes), None, convention)
        months = with_months(dataset, known, path, notes)
        return _recognised(months, known, _source(dataset, Path(path)), notes)


def _source(dataset: xr.Dataset, path: Path) -> str:
    text = f"{path.name} {dataset.attrs}".upper()
    if any("toa_lw_all" in str(name) for name in dataset):
        return "CERES"
    return next((name for name in _SATELLITES if name in text), path.name)


def _recognised(dataset: xr.Dataset, convention: Convention, source: str, notes: Notes) -> _Found:
    places = set(dataset.lat.dims)
    present = [str(name) for name, x in dataset.data_vars.items() if places <= set(x.dims)]
    known = recognise(dataset[present], convention, vertical_dims(dataset, convention))
    entries = {key: known.entries[key] for key in (*_TARGETS, *_STEPS) if key in known.entries}
    for name, reason in known.refused.items():
        if canonical(name) in BUDGET_NAMES:
            raise InputError(f"{source}: {name} {reason}")
    found = {key: _read_field(dataset, entry, key, notes) for key, entry in entries.items()}
    used = {name for entry in entries.values() for name in entry.names}
    if HISTOGRAM in present:
        found[HISTOGRAM], used = dataset[HISTOGRAM], used | {HISTOGRAM}
    if ignored := [name for name in present if name not in used]:
        notes.warn(f"ignored in the targets: {', '.join(ignored)}")
    if not found:
        have = ", ".join(map(str, list(dataset.data_vars)[:12]))
        raise InputError(
            f"{source} has no radiation budget (such as olr, asr, FLUT, toa_lw_all) and no cloud "
            f"cover; it has {have}"
        )
    run = {key: str(dataset.attrs[key]) for key in _IDENTITY if key in dataset.attrs}
    return _Found(source, xr.Dataset(found), run)


def _derived(each: _Found) -> xr.Dataset:
    """Differences come before means, so that gaps in the clear sky bias nothing."""
    given = frozenset(map(str, each.fields.data_vars))
    ways = {key: chains(key, given) for key in _TARGETS}
    kept = {key: steps[0].evaluate(each.fields.__getitem__) for key, steps in ways.items() if steps}
    kept |= {HISTOGRAM: each.fields[HISTOGRAM]} if HISTOGRAM in given else {}
    if not any(field.notnull().any() for field in kept.values()):
        raise InputError(
            f"{each.source} has no radiation budget, only {', '.join(map(str, each.fields))}"
            + (", all missing" if kept else "; add its clear-sky or its incoming sunlight")
        )
    return xr.Dataset(kept)


def _averaged(fields: xr.Dataset, boxes: Boxes | None, notes: Notes) -> xr.Dataset:
    axes = ["month", "lat", *["lon"] * (boxes is not None and "lon" in fields.coords)]
    axes = ["month", CELL] if CELL in fields.dims else axes
    means = fields.mean([dim for dim in fields.dims if dim not in (*axes, BIN)])
    means = means.groupby("month").mean().sortby("lat")
    means = xr.broadcast(means, exclude=[BIN])[0].transpose(*axes, ...)
    if "sw_cloud_effect" in means and means.sw_cloud_effect.mean() > 5:
        notes.warn(
            "the targets' shortwave cloud effect is positive; "
            "it should be all-sky minus clear-sky absorbed"
        )
    if "lon" in means.coords and boxes is not None:
        return regridded(means, np.arange(-90, 91, boxes[0]), np.arange(0, 361, boxes[1]))
    south, north = cell_edges(np.unique(means.lat.values.astype(float)))
    # Rows that are wider than the bands stay as they are.
    if CELL not in axes and np.median(north - south) > BAND_WIDTH - 0.01:
        return means.assign_coords(south=("lat", south), north=("lat", north))
    return regridded(means, BAND_EDGES)


def _read_field(dataset: xr.Dataset, entry: Entry, key: str, notes: Notes) -> xr.DataArray:
    field = dataset[entry.names[0]]

    def read(name: str) -> np.ndarray:
        values = screened(dataset, name, notes).transpose(*field.dims).values
        return np.where(np.isin(values.round(2), (-999, 999.99, -9999)), np.nan, values)

    values, is_cover = combined(entry, dataset, read), key in COVERS
    if is_accumulated(entry, field.variable):
        raise InputError(f"{entry} is accumulated; divide it by the seconds of its period")
    if unit := unit_of(entry, field.variable):
        values = convert(values, unit, QUANTITIES[key].unit, str(entry))
    hint = "is it in percent?" if is_cover else "is it a fill value, or not in W/m2?"
    if (np.abs(values) > (1.001 if is_cover else 700)).any():
        raise InputError(f"{entry} holds {values.flat[np.nanargmax(np.abs(values))]:g}; {hint}")
    return field.copy(data=entry.factor * values + entry.offset).drop_attrs()
