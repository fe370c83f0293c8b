"""Observed or simulated histograms of optical depth against cloud-top pressure, on ISCCP's bins."""

import re

import numpy as np
import xarray as xr

from jaxrad.clouds.isccp import BINS, DEPTH_EDGES, PRESSURE_EDGES
from jaxrad.reading.notes import Notes
from jaxrad.reading.resolving.quality import screened
from jaxrad.reading.units import convert
from jaxrad.records.checks import InputError

HISTOGRAM, BIN = "clisccp", "bin"
_NAMES = r"(?i)(AC_)?clisccp|FISCCP1_COSP"  # CMIP's and obs4MIPs's, PCMDI's, and CAM's
_BY_REGIME, _REGIME_AREA = "AC_clisccp_wap", "AC_N_wap"
_TROPICS = 30.0  # degrees; the areas of PCMDI's regimes add up to half of the globe


def histogram_name(dataset: xr.Dataset) -> str | None:
    return next((str(x) for x in dataset.data_vars if re.fullmatch(_NAMES, str(x))), None)


def with_histogram(dataset: xr.Dataset, notes: Notes) -> xr.Dataset:
    """With any histogram as the variable `clisccp`: fractions, along one axis of the 49 bins."""
    if (name := histogram_name(dataset)) is None:
        return dataset
    field = _on_bins(dataset, name, notes)
    others = dataset.drop_dims(set(dataset[name].dims) - set(field.dims))
    return others.assign({HISTOGRAM: field})


def is_by_regime(dataset: xr.Dataset) -> bool:
    return _BY_REGIME in dataset and _REGIME_AREA in dataset


def tropical_means(dataset: xr.Dataset, notes: Notes) -> xr.Dataset:
    """PCMDI's twelve months of ISCCP, sorted by vertical velocity, as one band of latitude."""
    area = dataset[_REGIME_AREA].variable
    months, regimes = area.dims
    field = _on_bins(dataset, _BY_REGIME, notes)
    area = area * field.notnull().any(BIN)
    mean = (field * area).sum(regimes, min_count=1) / area.sum(regimes)
    notes.add(f"the histograms of all regimes are averaged, from {_TROPICS:g}°S to {_TROPICS:g}°N")
    band = {"lat": [0.0], "south": ("lat", [-_TROPICS]), "north": ("lat", [_TROPICS])}
    values = mean.transpose(months, BIN).values[:, None]
    return xr.Dataset({HISTOGRAM: (("month", "lat", BIN), values)}, {"month": range(1, 13), **band})


def _on_bins(dataset: xr.Dataset, name: str, notes: Notes) -> xr.Variable:
    """A bin that the file lacks is NaN. ISCCP itself reports nothing thinner than 0.3."""
    field = screened(dataset, name, notes).astype(float)
    depth, pressure = (
        next((str(x) for x in field.dims if re.search(pattern, str(x).lower())), None)
        for pattern in ("tau|optical", "^p(_|lev|res|c)|prs|ctp")
    )
    if depth not in dataset.variables or pressure not in dataset.variables:
        raise InputError(
            f"{name} needs coordinates of optical depth and of pressure, such as tau and plev; "
            f"its dimensions are {', '.join(map(str, field.dims))}"
        )
    centres = dataset[pressure].values * (100 if dataset[pressure].max() < 2000 else 1)
    rows = np.searchsorted(DEPTH_EDGES, dataset[depth].values)
    places = np.searchsorted(-np.array(PRESSURE_EDGES), -centres)
    if len(set(rows)) < len(rows) or len(rows) < BINS[0] - 1 or sorted(places) != [*range(BINS[1])]:
        raise InputError(f"{name} is not on ISCCP's bins of {depth} and {pressure}")
    field = field.transpose(..., depth, pressure)
    values = np.full((*field.shape[:-2], *BINS), np.nan)
    values[..., rows[:, None], places] = field.values
    values = values.reshape(*field.shape[:-2], -1)
    largest = np.nansum(values, -1).max(initial=0)
    unit = dataset[name].attrs.get("units") or ("%" if largest > 1.5 else "1")
    values = convert(values, unit, "1", name)
    if (values < -1e-4).any() or (np.nansum(values, -1) > 1.05).any():
        raise InputError(f"{name} sums to {largest:g} or is negative; is its unit {unit!r} right?")
    return xr.Variable((*field.dims[:-2], BIN), values)
