"""netCDF files, with their groups laid side by side."""

import os
import warnings
from pathlib import Path

import scipy.io
import xarray as xr

from jaxrad.records.checks import InputError


def open_netcdf(path: str | os.PathLike[str]) -> xr.Dataset:
    """Open lazily. Times stay numbers, so that any calendar passes through to the output."""
    try:
        _check_complete(Path(path))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", xr.SerializationWarning)  # several fill values are fine
            groups = xr.open_groups(
                Path(path).absolute(),
                engine="netcdf4",
                decode_times=False,
                decode_timedelta=False,
                cache=False,
            )
    except (OSError, ValueError, IndexError, TypeError, KeyError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{path} is a truncated or damaged netCDF file ({reason})") from None
    if len(groups) == 1:
        return groups["/"]

    def close() -> None:
        for group in groups.values():
            group.close()

    dataset = _side_by_side(groups)
    dataset.set_close(close)
    return dataset


def _side_by_side(groups: dict[str, xr.Dataset]) -> xr.Dataset:
    """A name that is taken gains its group's, as do the temperature and pressure of `surface`."""
    whole = groups["/"].copy()
    for path, group in sorted(groups.items(), key=lambda item: item[0].endswith("/surface"))[1:]:
        prefix = path.rpartition("/")[2]
        taken = [
            name
            for name in {*group.variables, *group.dims}
            if (name in group.data_vars and name in whole.variables)
            or (
                name in group.data_vars
                and prefix == "surface"
                and name in ("temperature", "pressure")
            )
            or whole.sizes.get(name, group.sizes.get(name)) != group.sizes.get(name)
            or (
                name in group.coords
                and name in whole.coords
                and not group[name].variable.equals(whole[name].variable)
            )
        ]
        group = group.rename({name: f"{prefix}_{name}" for name in taken})
        whole = xr.merge(
            [whole, group], join="override", compat="override", combine_attrs="override"
        )
    return whole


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
