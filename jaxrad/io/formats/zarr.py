"""Zarr folders, through the optional `zarr`."""

import importlib.util
import os
from pathlib import Path

import xarray as xr

from jaxrad.records.checks import InputError

_MARKS = ("zarr.json", ".zgroup", ".zmetadata")


def is_zarr(folder: str | os.PathLike[str]) -> bool:
    return any(Path(folder, mark).is_file() for mark in _MARKS)


def open_zarr(path: str | os.PathLike[str]) -> xr.Dataset:
    if importlib.util.find_spec("zarr") is None:
        raise InputError(f"{path} is Zarr, which needs the zarr extra: pip install '.[zarr]'")
    try:
        return xr.open_dataset(
            Path(path).absolute(),
            engine="zarr",
            consolidated=False,
            decode_times=False,
            decode_timedelta=False,
            cache=False,
        )
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path} is a damaged Zarr folder, or not xarray's ({error})") from None
