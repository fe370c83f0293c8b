"""Satellite radiation budgets, as monthly zonal means.

Whatever the file, the result has dimensions (month, lat), the coordinates `south` and `north`,
and some of `olr`, `asr` (absorbed shortwave), their `_clear` values, `lw_cloud_effect`,
`sw_cloud_effect` (all in W/m2) and `cloud_cover`.
"""

import calendar
import os
import re
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from jaxrad.checks import InputError
from jaxrad.io.dates import day_of_year, find_time, month_of
from jaxrad.io.files import file_kind, open_netcdf
from jaxrad.io.latitudes import BAND_EDGES, BAND_WIDTH, band_overlaps, cell_edges
from jaxrad.io.notes import Notes
from jaxrad.io.quantities import canonical
from jaxrad.io.text import Table, read_table, read_text
from jaxrad.io.units import convert

ANY_MONTH = 0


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
    "reflected": f"reflected rsut {_ceres('toa_sw_all')}",
    "reflected_clear": f"reflected_clear rsutcs {_ceres('toa_sw_clr')}",
    "incoming": f"incoming rsdt solin {_ceres('solar')}",
}
_LATITUDES = ("lat", "latitude")
_MONTHS = {
    name.casefold(): n
    for names in (calendar.month_name, calendar.month_abbr)
    for n, name in enumerate(names)
    if n
}


def read_targets(path: str | os.PathLike[str], notes: Notes | None = None) -> xr.Dataset:
    """Read CERES EBAF (zonal or gridded), ERBE as NCAR's diagnostics ship it, or a text table."""
    notes = notes or Notes()
    if file_kind(path) == "netcdf":
        with open_netcdf(path) as dataset:
            return _standardise(_with_months(dataset, path), _source(dataset, Path(path)), notes)
    return _standardise(_from_text(os.fspath(path)), Path(path).name, notes)


def _source(dataset: xr.Dataset, path: Path) -> str:
    text = f"{path.name} {dataset.attrs}".upper()
    if "CERES" in text or any("toa_lw_all" in str(name) for name in dataset):
        return "CERES"
    return "ERBE" if "ERBE" in text else path.name


def _with_months(dataset: xr.Dataset, path: str | os.PathLike[str]) -> xr.Dataset:
    """Rename the axes to `lat` and `month`, the latter numbered from 1 with any repeats."""
    latitude = next((name for name in dataset.dims if canonical(name) in _LATITUDES), None)
    if latitude not in dataset.coords:
        raise InputError(f"{path} has no latitude axis (lat or latitude), so it holds no targets")
    time = next(
        (name for name in ("ctime", "month", find_time(dataset)) if name in dataset.dims), None
    )
    in_name = re.search(r"_(0[1-9]|1[0-2]|ANN|DJF|MAM|JJA|SON)_climo", Path(path).name)
    days = day_of_year(dataset) if time != "ctime" else None
    months: Any
    if in_name and dataset.sizes.get(time, 1) == 1:
        months = [int(in_name[1]) if in_name[1].isdigit() else ANY_MONTH]
    elif days is not None:
        months = month_of(days.values).ravel()
    elif time is not None and np.isin(dataset[time], range(1, 13)).all():
        months = dataset[time].values.astype(int)
    elif dataset.sizes.get(time, 1) in (1, 12):
        months = [ANY_MONTH] if dataset.sizes.get(time, 1) == 1 else range(1, 13)
    else:
        raise InputError(f"cannot tell the months of {path}: {time} is neither a date nor 1 to 12")
    dataset = dataset.drop_vars([name for name in dataset.coords if name != latitude])
    dataset = (
        dataset.expand_dims("month")
        if time is None
        else dataset.rename_dims({} if time == "month" else {time: "month"})
    )
    return dataset.rename({latitude: "lat"}).assign_coords(month=list(months))


def _from_text(path: str) -> xr.Dataset:
    known = [*_LATITUDES, "month", *" ".join(_NAMES.values()).split()]
    table = read_table(
        read_text(path), path, known, "lat,lw_cloud_effect (W/m2),sw_cloud_effect (W/m2)"
    )
    latitude = next((name for name in _LATITUDES if name in table.columns), None)
    if latitude is None:
        raise InputError(f"{path} has no lat column; it has {', '.join(table.columns)}")
    latitudes = table.numbers(latitude)
    months = (
        _month_column(table) if "month" in table.columns else np.full(len(latitudes), ANY_MONTH)
    )
    seen: dict[tuple[float, float], int] = {}
    for place, line in zip(zip(months, latitudes, strict=True), table.lines, strict=True):
        if not abs(place[1]) <= 90:
            raise InputError(f"{path}, line {line}: {latitude} is {place[1]:g}, outside -90 to 90")
        if seen.setdefault(place, line) != line:
            raise InputError(
                f"{path}, line {line}: latitude {place[1]:g} is on line {seen[place]} too"
            )
    (month_axis, row), (lat_axis, column) = (
        np.unique(x, return_inverse=True) for x in (months, latitudes)
    )
    variables: dict[str, Any] = {}
    for name in [name for name in table.columns if name not in (latitude, "month")]:
        grid = np.full((len(month_axis), len(lat_axis)), np.nan)
        if name in known:
            grid[row, column] = table.numbers(name)
        variables[name] = (("month", "lat"), grid, {"units": table.columns[name].unit})
    return xr.Dataset(variables, {"month": month_axis, "lat": lat_axis})


def _month_column(table: Table) -> np.ndarray:
    months = []
    for cell, line in zip(table.columns["month"].cells, table.lines, strict=True):
        number = re.fullmatch(r"0?(\d\d?)([.,]0*)?", cell)
        months.append(int(number[1]) if number else _MONTHS.get(cell.casefold(), -1))
        if not 1 <= months[-1] <= 12:
            raise InputError(
                f"{table.path}, line {line}: month is {cell!r}, not 1 to 12 or a month's name"
            )
    return np.array(months)


def _standardise(dataset: xr.Dataset, source: str, notes: Notes) -> xr.Dataset:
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

    # Differences come before means, so that gaps in the clear sky bias nothing.
    for result, first, second in [
        ("asr", "incoming", "reflected"),
        ("asr_clear", "incoming", "reflected_clear"),
        ("lw_cloud_effect", "olr_clear", "olr"),
        ("sw_cloud_effect", "asr", "asr_clear"),
        ("sw_cloud_effect", "reflected_clear", "reflected"),
    ]:
        if result not in found and {first, second} <= found.keys():
            found[result] = found[first] - found[second]
    kept = {
        key: field for key, field in found.items() if not key.startswith(("reflected", "incoming"))
    }
    if not any(field.notnull().any() for field in kept.values()):
        have = ", ".join(map(str, list(dataset.data_vars)[:12]))
        raise InputError(
            f"{source} has no radiation budget (such as olr, asr, FLUT, toa_lw_all); it has {have}"
        )
    zonal = xr.Dataset({key: _zonal_mean(field) for key, field in kept.items()}).sortby("lat")
    if "sw_cloud_effect" in zonal and zonal.sw_cloud_effect.mean() > 5:
        notes.warn(
            "the targets' shortwave cloud effect is positive; "
            "it should be all-sky minus clear-sky absorbed"
        )
    return _in_bands(zonal).assign_attrs(source=source)


def _read_field(field: xr.DataArray, key: str) -> xr.DataArray:
    unit, name = str(field.attrs.get("units", "")), str(field.name)
    values = field.values.astype(float)
    values[(np.abs(values) > 1e19) | np.isin(values.round(2), (-999, 999.99, -9999))] = np.nan
    if unit:
        values = convert(values, unit, "1" if key == "cloud_cover" else "W m-2", name)
    most, hint = (
        (1.001, "is it in percent?")
        if key == "cloud_cover"
        else (700, "is it a fill value, or not in W/m2?")
    )
    if (np.abs(values) > most).any():
        raise InputError(f"{name} holds {values.flat[np.nanargmax(np.abs(values))]:g}; {hint}")
    return field.copy(data=values).drop_attrs()


def _zonal_mean(field: xr.DataArray) -> xr.DataArray:
    along = [dim for dim in field.dims if dim not in ("month", "lat")]
    return field.mean(along).groupby("month").mean().transpose("month", "lat")


def _in_bands(zonal: xr.Dataset) -> xr.Dataset:
    """Average rows into 5° bands, keeping those that are half observed. Wider rows stay."""
    latitudes = zonal.lat.values.astype(float)
    south, north = cell_edges(latitudes)
    if np.median(north - south) > BAND_WIDTH - 0.01:
        return zonal.assign_coords(south=("lat", south), north=("lat", north))
    south, north = BAND_EDGES[:-1], BAND_EDGES[1:]
    shares = band_overlaps(latitudes, south, north)

    def average(values: np.ndarray) -> np.ndarray:
        covered = np.isfinite(values) @ shares
        return np.nan_to_num(values) @ shares / np.where(covered > 0.49, covered, np.nan)

    return xr.Dataset(
        {
            name: (("month", "lat"), average(field.values))
            for name, field in zonal.data_vars.items()
        },
        {
            "month": zonal.month,
            "lat": (south + north) / 2,
            "south": ("lat", south),
            "north": ("lat", north),
        },
    )
