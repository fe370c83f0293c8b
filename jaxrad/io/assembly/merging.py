"""Several files of the same times and places as one dataset."""

import contextlib
from collections.abc import Sequence

import numpy as np
import xarray as xr

from jaxrad.io.assembly.dates import UnreadableDateError, decode, find_time
from jaxrad.io.assembly.vertical import is_vertical
from jaxrad.io.formats import Source
from jaxrad.records.checks import InputError

_UNCHANGING = {"z", "lsm", "orog", "land", "hgt"}


def _without_lone_levels(dataset: xr.Dataset) -> xr.Dataset:
    """Drop the level axis of length 1 that surface fields are often given."""
    vertical = [dim for dim in dataset.dims if is_vertical(dataset, dim)]
    if "pressure_hl" in dataset:
        return dataset
    return dataset.squeeze([dim for dim in vertical if dataset.sizes[dim] == 1], drop=True)


def merged(datasets: Sequence[xr.Dataset], paths: Sequence[Source]) -> xr.Dataset:
    """Profiles that are on other levels keep an axis of their own."""

    def levels(dataset: xr.Dataset) -> int:
        return max((n for d, n in dataset.sizes.items() if is_vertical(dataset, d)), default=0)

    files = zip(map(_without_lone_levels, datasets), paths, strict=True)
    (whole, _), *others = sorted(files, key=lambda file: -levels(file[0]))
    for dataset, path in others:
        dataset = _aligned(_with_own_levels(dataset, whole), whole, path)
        for name in set(dataset.data_vars) & set(whole.data_vars):
            if dataset[name].ndim < whole[name].ndim:
                dataset = dataset.rename({name: f"{name}_surface"})  # ERA5 calls both `z`
            elif not dataset[name].variable.equals(whole[name].variable):
                raise InputError(f"{name} is in more than one file, with different values ({path})")
        unread = " ".join(each.attrs.get("jaxrad_unread", "") for each in (whole, dataset))
        whole = xr.merge(
            [whole, dataset], join="override", compat="override", combine_attrs="override"
        )
        whole = whole.assign_attrs(jaxrad_unread=unread)
    return whole


def _with_own_levels(dataset: xr.Dataset, main: xr.Dataset) -> xr.Dataset:
    for dim in [x for x in dataset.dims if is_vertical(dataset, x) and x in main.dims]:
        if set(_comparable(dataset, dim)) != set(_comparable(main, dim)):
            bounds = dataset[dim].attrs.get("bounds", "")
            dataset = dataset.drop_vars(bounds, errors="ignore")
            dataset = dataset.rename({dim: f"{dim}_{len(main.dims)}"})
    return dataset


def _aligned(dataset: xr.Dataset, main: xr.Dataset, path: Source) -> xr.Dataset:
    """The part of `dataset` at the times and places of `main`, in the same order."""
    time, main_time = find_time(dataset), find_time(main)
    synonyms = [(time, main_time), ("lat", "latitude"), ("lon", "longitude")]
    for old, new in synonyms + [pair[::-1] for pair in synonyms[1:]]:
        if (
            old in dataset.dims
            and old not in main.variables
            and new in main.dims
            and new not in dataset.variables
        ):
            dataset = dataset.rename({old: new})
    for dim in [dim for dim in dataset.dims if dim in main.variables and dim in dataset.coords]:
        have, wanted = _comparable(dataset, dim), _comparable(main, dim)
        if dim == main_time and len(have) == 1 and set(dataset.data_vars) <= _UNCHANGING:
            dataset = dataset.isel({dim: 0}, drop=True)
            continue
        position = {value: n for n, value in enumerate(have.tolist())}
        missing = [value for value in wanted.ravel().tolist() if value not in position]
        if missing:
            raise InputError(
                f"{path} has no {dim} = {missing[0]}; files are merged only if they cover the same "
                "times and places, so run files of different times one by one"
            )
        dataset = dataset.isel({dim: np.vectorize(position.get)(wanted)})
    for dim, size in dataset.sizes.items():
        if main.sizes.get(dim, size) != size:
            raise InputError(
                f"{path} has {size} values of {dim}, but the other files have {main.sizes[dim]}"
            )
    return dataset


def _comparable(dataset: xr.Dataset, name: object) -> np.ndarray:
    """A coordinate's values, free of its time units and of float32 rounding."""
    variable = dataset[name].variable
    if " since " in str(variable.attrs.get("units", "")):
        with contextlib.suppress(UnreadableDateError):
            return np.vectorize(lambda date: date.isoformat())(decode(str(name), variable))
    if variable.dtype.kind == "M":
        return np.datetime_as_string(variable.values, "s")
    return (
        variable.values.astype(float).round(3) if variable.dtype.kind in "fiu" else variable.values
    )
