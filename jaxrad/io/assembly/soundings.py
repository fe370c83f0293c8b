"""The rows of a sonde or of a text table, as one column on pressure levels."""

from collections import Counter
from typing import Any

import numpy as np
import xarray as xr

from jaxrad.io.assembly.dates import find_time
from jaxrad.io.assembly.quality import RANGE_ATTRIBUTES, flags_of, screened
from jaxrad.io.assembly.vertical import is_vertical
from jaxrad.io.conventions.quantities import QUANTITIES
from jaxrad.io.conventions.recognition import recognise
from jaxrad.records.checks import InputError

MOST_LEVELS = 300  # a sounding with more is averaged down to this many
_LEAST_SPAN = 0.1  # of the pressure, over rows that are not called levels; weather gives less


def as_sounding(dataset: xr.Dataset) -> xr.Dataset:
    """If temperature and pressure run along one dimension alone. Anything else is left as it is."""
    rows = Counter(x.dims[0] for x in dataset.variables.values() if x.ndim == 1)
    for dim in (str(dim) for dim in dataset.dims if rows[dim] > 1):
        alone = [name for name, x in dataset.variables.items() if x.dims == (dim,)]
        if "pressure" not in recognise(dataset[alone], {dim}).entries:
            continue
        names = recognise(dataset, {dim}).names
        air = names.get("temperature") or names.get("potential_temperature")
        if air is None or "pressure" not in names or "pressure_interface" in names:
            continue
        if dataset[air].dims == dataset[names["pressure"]].dims == (dim,):
            pressure, temperature = (_numbers(dataset, x) for x in (names["pressure"], air))
            spans = np.fmin.reduce(pressure) < (1 - _LEAST_SPAN) * np.fmax.reduce(pressure)
            if "line" in dataset.coords or (spans and _is_sonde(dataset, dim, pressure)):
                return _on_levels(
                    dataset, dim, names["pressure"], np.isfinite(pressure + temperature)
                )
    return dataset


def _is_sonde(dataset: xr.Dataset, dim: str, pressure: np.ndarray) -> bool:
    """Unlike a model's column, which has levels, few of them and no gaps."""
    return not is_vertical(dataset, dim) or len(pressure) > 2000 or bool(np.isnan(pressure).any())


def _numbers(dataset: xr.Dataset, name: str) -> np.ndarray:
    values = screened(dataset, name)[0].values
    return np.where(np.isin(values, (-999, -9999)), np.nan, values)


def _on_levels(dataset: xr.Dataset, dim: str, name: str, usable: np.ndarray) -> xr.Dataset:
    pressure, path = _numbers(dataset, name), dataset.attrs.get("jaxrad_path", "the sounding")
    if len(set(pressure[usable])) < 2:
        raise InputError(f"{path} needs at least two levels with pressure and temperature")
    notes, rows = [], np.flatnonzero(usable)
    if not usable.all():
        first = f", the first on line {dataset.line[~usable][0]:d}" if "line" in dataset else ""
        notes.append(f"rows without pressure or temperature are left out: {(~usable).sum()}{first}")
    if "line" in dataset.coords:
        _check_order(pressure[rows], dataset.line.values[rows], path)
    elif len(leg := _one_way(pressure[rows])) < len(rows):
        notes.append(f"{len(rows) - len(leg)} rows beyond the flight's ends are left out")
        rows = rows[leg]
    levels, group = _thin(pressure[rows])
    if len(levels) < len(rows):
        notes.append(f"the sounding's {len(rows)} rows are averaged to {len(levels)} levels")

    upward = rows[np.argsort(-pressure[rows], kind="stable")]
    on_rows, time = recognise(dataset, {dim}).names, find_time(dataset)
    single = set(recognise(dataset, set()).names.values()) - set(on_rows.values())
    single |= {x for key, x in on_rows.items() if QUANTITIES[key].extent == "column"}
    # Flags cannot be averaged, so they are applied now.
    flags = {x for key in dataset.variables for x in flags_of(dataset, str(key))}
    warnings = [message for x in on_rows.values() for message in screened(dataset, x)[1]]
    variables = {}
    for key, variable in dataset.variables.items():
        if dim not in variable.dims:
            variables[key] = variable
        elif key == time:
            variables[key] = variable.isel({dim: upward[0]}).to_base_variable()
        elif (
            variable.ndim == 1
            and variable.dtype.kind in "fiu"
            and key not in (name, dim, "line", *flags)
        ):
            values = _numbers(dataset, str(key))
            if np.isfinite(values[rows]).any():
                lowest = values[upward][np.isfinite(values[upward])][0]
                dims, values = (
                    ((), lowest) if key in single else ("pressure", _means(values[rows], group))
                )
                variables[key] = xr.Variable(dims, values, _without_range(variable))
    variables.pop("pressure", None)
    axis = ("pressure", levels, _without_range(dataset.variables[name]) | {"jaxrad_name": name})
    attrs = {"featureType": "profile"} | ({"jaxrad_note": "; ".join(notes)} if notes else {})
    attrs |= {"jaxrad_warnings": "\n".join(warnings)} if warnings else {}
    return xr.Dataset(variables, {"pressure": axis}, dataset.attrs | attrs)


def _without_range(variable: xr.Variable) -> dict[str, Any]:
    return {key: x for key, x in variable.attrs.items() if key not in RANGE_ATTRIBUTES}


def _means(values: np.ndarray, group: np.ndarray) -> np.ndarray:
    count = np.bincount(group, np.isfinite(values))
    return np.bincount(group, np.nan_to_num(values)) / np.where(count > 0, count, np.nan)


def _one_way(pressure: np.ndarray) -> np.ndarray:
    """The rows between the lowest point and the highest: no descent after a balloon's burst."""
    top = int(pressure.argmin())
    rises = pressure[0] - pressure[top] > 0.5 * np.ptp(pressure)
    return np.arange(top + 1) if rises else np.arange(top, len(pressure))


def _check_order(pressure: np.ndarray, lines: np.ndarray, path: str) -> None:
    """A balloon may sink a little; a large step back is a typing error or a second sounding."""
    if pressure[0] < pressure[-1]:
        pressure, lines = pressure[::-1], lines[::-1]
    back = (pressure > 1.02 * np.minimum.accumulate(pressure)) | (pressure <= 0)
    if back.any():
        raise InputError(
            f"{path}, line {lines[back.argmax()]}: pressure is not monotonic and positive at "
            f"{pressure[back.argmax()]:g}; is it a typing error, or a second sounding?"
        )


def _thin(pressure: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Distinct levels, at most `MOST_LEVELS`, and the level that each row joins."""
    levels, group = np.unique(pressure, return_inverse=True)
    if len(levels) > MOST_LEVELS:
        last = len(levels) - 1  # the surface keeps a level to itself
        group = np.where(group == last, MOST_LEVELS - 1, group * (MOST_LEVELS - 1) // last)
        levels = np.bincount(group, pressure) / np.bincount(group)
    return levels, group
