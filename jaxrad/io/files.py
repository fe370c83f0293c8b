"""Opening input files by what they hold, not by what they are called."""

import contextlib
import os
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import scipy.io
import xarray as xr

from jaxrad.checks import InputError
from jaxrad.io.dates import find_time
from jaxrad.io.grib import open_grib
from jaxrad.io.sounding import read_sounding
from jaxrad.io.vertical import is_vertical

Source = str | os.PathLike[str]

_OTHER_TYPES = {
    b"PK\x03\x04": "a zip archive or a spreadsheet; unpack it, or save it as CSV",
    b"\xd0\xcf\x11\xe0": "a spreadsheet; save it as CSV",
    b"\x1f\x8b": "compressed with gzip; unpack it first",
    b"BZh": "compressed with bzip2; unpack it first",
    b"\x89PNG": "a picture",
    b"%PDF": "a PDF document",
}


def file_kind(path: Source) -> str:
    """Tell "netcdf", "grib" and "text" apart by a file's first bytes."""
    with open(path, "rb") as file:
        start = file.read(8)
    if not start:
        raise InputError(f"{path} is empty")
    for magic, kind in _OTHER_TYPES.items():
        if start.startswith(magic):
            raise InputError(f"{path} is not netCDF, GRIB or text, but {kind}")
    if start.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")):
        return "netcdf"
    return "grib" if start.startswith(b"GRIB") else "text"


def open_netcdf(path: Source) -> xr.Dataset:
    """Open lazily. Times stay numbers, so that any calendar passes through to the output."""
    try:
        _check_complete(Path(path))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", xr.SerializationWarning)  # several fill values are fine
            return xr.open_dataset(
                Path(path).absolute(),
                engine="netcdf4",
                decode_times=False,
                decode_timedelta=False,
                cache=False,
            )
    except (OSError, ValueError, IndexError, TypeError, KeyError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{path} is a truncated or damaged netCDF file ({reason})") from None


def _check_complete(path: Path) -> None:
    """The netCDF library reads the missing end of a classic file as zeros; SciPy's refuses it."""
    with path.open("rb") as file:
        magic = file.read(4)
        if magic in (b"CDF\x01", b"CDF\x02"):
            file.seek(0)
            scipy.io.netcdf_file(file, mmap=True).close()
    if magic == b"CDF\x05":
        with xr.open_dataset(path, engine="netcdf4", decode_cf=False) as raw:
            if raw.nbytes > path.stat().st_size:
                raise ValueError("it is shorter than its variables")


def open_input(*paths: Source) -> xr.Dataset:
    """One dataset from netCDF files, GRIB files or a text sounding.

    Several files are merged, as for separate surface and upper-air downloads.
    """
    readers = {"netcdf": open_netcdf, "grib": open_grib, "text": read_sounding}
    with contextlib.ExitStack() as files:
        datasets = [files.enter_context(readers[file_kind(path)](path)) for path in paths]
        merged = _merge(datasets, paths).copy()
        merged.set_close(files.pop_all().close)
    return merged


def _without_lone_levels(dataset: xr.Dataset) -> xr.Dataset:
    """Drop the level axis of length 1 that surface fields are often given."""
    vertical = [dim for dim in dataset.dims if is_vertical(dataset, dim)]
    if "pressure_hl" in dataset:
        return dataset
    return dataset.squeeze([dim for dim in vertical if dataset.sizes[dim] == 1], drop=True)


def _merge(datasets: Sequence[xr.Dataset], paths: Sequence[Source]) -> xr.Dataset:
    def levels(dataset: xr.Dataset) -> int:
        return max((n for d, n in dataset.sizes.items() if is_vertical(dataset, d)), default=0)

    files = zip(map(_without_lone_levels, datasets), paths, strict=True)
    (merged, _), *others = sorted(files, key=lambda file: -levels(file[0]))
    for dataset, path in others:
        dataset = _aligned(dataset, merged, path)
        for name in set(dataset.data_vars) & set(merged.data_vars):
            if dataset[name].ndim < merged[name].ndim:
                dataset = dataset.rename({name: f"{name}_surface"})  # ERA5 calls both `z`
            elif not dataset[name].variable.equals(merged[name].variable):
                raise InputError(f"{name} is in more than one file, with different values ({path})")
        merged = xr.merge(
            [merged, dataset], join="override", compat="override", combine_attrs="override"
        )
    return merged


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
        if (
            dim == main_time
            and len(have) == 1
            and not set(dataset.data_vars) - {"z", "lsm", "orog"}
        ):
            dataset = dataset.isel({dim: 0}, drop=True)  # fields that never change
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
    variable = dataset.variables[name]
    if " since " in str(variable.attrs.get("units", "")):
        variable = xr.coders.CFDatetimeCoder(use_cftime=True).decode(variable)
        return np.vectorize(lambda date: date.isoformat())(variable.values)
    if variable.dtype.kind == "M":
        return np.datetime_as_string(variable.values, "s")
    return (
        variable.values.astype(float).round(3) if variable.dtype.kind in "fiu" else variable.values
    )
