"""GRIB files, through the optional `cfgrib`."""

import os
import tempfile
import warnings
from pathlib import Path

import xarray as xr

from jaxrad.records.checks import InputError

# GRIB reuses a name for each type of level. These are the single levels that are read.
_SINGLE_LEVELS = {
    "surface": {"t": "skt", "z": "z_surface"},
    "heightAboveGround": {"pres": "pres_aloft", "q": "q_aloft"},
    "hybrid": {"z": "z_surface"},  # the IFS stores this and lnsp on its first model level
    "convectiveCloudBottom": {"pres": "conv_pbot"},
    "convectiveCloudTop": {"pres": "conv_ptop"},
}
_KEPT_COORDINATES = ("latitude", "longitude", "valid_time")


def open_grib(path: str | os.PathLike[str]) -> xr.Dataset:
    """The fields on pressure or hybrid levels and at the surface."""
    try:
        import cfgrib
    except (ImportError, RuntimeError):
        raise InputError(
            f"{path} is GRIB, which needs the grib extra: pip install '.[grib]'"
        ) from None
    with open(path, "rb") as file:
        file.seek(max(os.path.getsize(path) - 1024, 0))
        if not file.read().rstrip(b"\0\r\n").endswith(b"7777"):
            raise InputError(f"{path} is a truncated GRIB file: its last message has no end")
    try:
        with warnings.catch_warnings(), tempfile.TemporaryDirectory() as folder:
            warnings.simplefilter("ignore", FutureWarning)
            options = {"indexpath": "", "errors": "raise", "read_keys": ["pv"]}
            groups = [
                group.load()
                for part in _split_by_field(path, Path(folder))
                for group in cfgrib.open_datasets(os.fspath(part), backend_kwargs=dict(options))
            ]
    except Exception as error:  # ecCodes has a class for each fault
        raise InputError(f"{path} is a damaged GRIB file ({error})") from None

    profiles: dict[str, xr.DataArray] = {}
    single: dict[str, xr.DataArray] = {}
    unread = []
    for group in groups:
        for name, field in group.data_vars.items():
            name, level_type = str(name), field.attrs.get("GRIB_typeOfLevel")
            field = field.drop_vars(
                [c for c in field.coords if c not in (*field.dims, *_KEPT_COORDINATES)]
            )
            if level_type in ("isobaricInhPa", "hybrid") and level_type in field.dims:
                profiles[name if name not in profiles else f"{name}_{level_type}"] = field
            elif level_type in _SINGLE_LEVELS and level_type not in field.dims:
                single.setdefault(_SINGLE_LEVELS[level_type].get(name, name), field)
            else:
                unread.append(f"{name}@{level_type}")
    if "t" in profiles:
        profiles = {name: _beside(profiles["t"], field) for name, field in profiles.items()}
    fields = profiles | {f"{k}_surface" if k in profiles else k: v for k, v in single.items()}
    merged = xr.merge(
        [field.rename(name) for name, field in fields.items()],
        join="outer",
        compat="override",
        combine_attrs="override",
    )
    merged.attrs = {"jaxrad_unread": " ".join(dict.fromkeys(unread))}
    return merged


def _beside(temperature: xr.DataArray, field: xr.DataArray) -> xr.DataArray:
    """On the temperature's levels if it has no others, and otherwise on an axis of its own."""
    dim = field.attrs["GRIB_typeOfLevel"]
    if dim in temperature.dims and not field[dim].isin(temperature[dim]).all():
        field = field.rename({dim: f"{dim}_{field.name}"})
    return field.reindex_like(temperature)


def _split_by_field(path: str | os.PathLike[str], folder: Path) -> list[Path]:
    """A file for each field. With no pickled index, cfgrib reads all of a file for each one."""
    import eccodes

    with open(path, "rb") as file:
        while (message := eccodes.codes_grib_new_from_file(file)) is not None:
            try:
                with open(folder / f"{eccodes.codes_get(message, 'paramId', int)}", "ab") as part:
                    part.write(eccodes.codes_get_message(message))
            finally:
                eccodes.codes_release(message)
    return sorted(folder.iterdir())
