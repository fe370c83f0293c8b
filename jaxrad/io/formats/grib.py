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
    "nominalTop": {
        **dict.fromkeys(("sulwrf", "ulwrf"), "olr"),
        **dict.fromkeys(("suswrf", "uswrf"), "reflected"),
        **dict.fromkeys(("sdswrf", "dswrf"), "incoming"),
    },
    "convectiveCloudBottom": {"pres": "conv_pbot"},
    "convectiveCloudTop": {"pres": "conv_ptop"},
}
_PROFILE_LEVELS = ("isobaricInhPa", "hybrid", "generalVerticalLayer", "generalVertical")
# The WMO's parameters that ecCodes may have no name for, by discipline, category and number.
_UNNAMED = {"parameter_0_1_82": ("icmr", "Cloud ice mixing ratio", "kg kg-1")}
_NUMBERS = ("discipline", "parameterCategory", "parameterNumber")
_KEPT_COORDINATES = ("latitude", "longitude", "valid_time")


def open_grib(path: str | os.PathLike[str]) -> xr.Dataset:
    """The fields on pressure or model levels, at the surface and at the top."""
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
                _named(group.load(), part.name)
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
            if level_type in _PROFILE_LEVELS and level_type in field.dims:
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
    return merged.assign_attrs(GRIB_centre=groups[0].attrs.get("GRIB_centre", ""))


def _named(group: xr.Dataset, numbers: str) -> xr.Dataset:
    """A field that ecCodes does not know is called by its numbers, so that the user can name it."""
    if "unknown" not in group:
        return group
    name, long_name, units = _UNNAMED.get(numbers, (numbers, "", ""))
    attrs = {key: x for key, x in group.unknown.attrs.items() if str(x) != "unknown"}
    attrs |= {"long_name": long_name, "units": units} if units else {}
    return group.assign(unknown=group.unknown.drop_attrs(deep=False).assign_attrs(attrs)).rename(
        unknown=name
    )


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
                name = str(eccodes.codes_get(message, "paramId", int))
                if name == "0" and eccodes.codes_get(message, "edition") == 2:
                    numbers = (str(eccodes.codes_get(message, key, int)) for key in _NUMBERS)
                    name = "_".join(("parameter", *numbers))
                with open(folder / name, "ab") as part:
                    part.write(eccodes.codes_get_message(message))
            finally:
                eccodes.codes_release(message)
    return sorted(folder.iterdir())
