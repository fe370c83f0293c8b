"""The variables that were not read, and above all those that look like something missing."""

from collections.abc import Iterator

import xarray as xr

from jaxrad.io.assembly.fields import Fields
from jaxrad.io.assembly.sun import is_sun_given
from jaxrad.io.conventions.evidence import description
from jaxrad.io.conventions.looks import LOOKS, look_alikes
from jaxrad.io.conventions.quantities import FLUXES
from jaxrad.io.state import Options

_MOST_NAMED = 3


def warn_of_unused(fields: Fields, options: Options, ignored: list[str]) -> None:
    unknown = _of_unknown_meaning(fields, ignored)
    for key in _defaults(fields, options) if unknown else ():
        names = look_alikes(fields.dataset, fields.vertical, key, unknown)
        if names := [x for x in names if key == "time" or _is_on_grid(fields, x)]:
            shown = " or ".join(_shown(fields.dataset, name) for name in names[:_MOST_NAMED])
            used = f"the values of {fields.level_dim} are" if key == "pressure" else "a default is"
            fields.notes.doubt(
                f"{used} used for {key}, but {shown} may hold it; "
                f"to use that, give --var {key}={names[0]}"
            )
    # A file's own fluxes are read after ours have been computed.
    fluxes = fields.variables_of(x for key, x in fields.entries.items() if key in FLUXES)
    for name in (name for name in ignored if name in fields.refused):
        fields.notes.warn(f"ignored: {name}, which {fields.refused[name]}")
    if others := [name for name in ignored if name not in fields.refused and name not in fluxes]:
        fields.notes.warn(f"ignored: {', '.join(others)}")


def _of_unknown_meaning(fields: Fields, ignored: list[str]) -> list[str]:
    """Coordinates count too, though they are never listed as ignored."""
    known = {*fields.variables_of(fields.entries.values()), *fields.set_aside, *fields.used}
    coordinates = [str(x) for x in fields.dataset.coords if not str(x).startswith("jaxrad_")]
    return [x for x in (*ignored, *coordinates) if x not in known and x not in fields.vertical]


def _is_on_grid(fields: Fields, name: str) -> bool:
    """It may have levels of its own, or one axis more, as of bands or months."""
    variable = fields.dataset.variables[name]
    extra = set(variable.dims) - {*fields.dims, fields.level_dim}
    has_own_levels = any(dim in fields.dataset.coords for dim in extra & fields.vertical)
    is_spectral = len(extra) == 1 and extra.isdisjoint(fields.vertical)
    return variable.dtype.kind in "fiu" and (not extra or has_own_levels or is_spectral)


def _defaults(fields: Fields, options: Options) -> Iterator[str]:
    """The quantities for which the state has something other than the file's values."""
    attrs, coordinate = fields.dataset.attrs, fields.coordinate
    is_dated, has_sun = "jaxrad_day" in fields.dataset.variables, is_sun_given(fields, options)
    finds_sun = has_sun or fields.has_date_and_place or options.daily_mean
    needs_date = (options.daily_mean or not has_sun) and "jaxrad_no_date" not in attrs
    has_own_clouds = options.clouds not in ("diagnose", "none")
    matters = {
        "pressure": coordinate is not None and not coordinate.b.any() and not fields.is_sounding,
        "surface_pressure": not fields.has_interfaces,
        **dict.fromkeys(("cloud_fraction", "liquid", "ice"), has_own_clouds),
        "albedo": options.albedo is None and "albedo_visible" not in fields,
        "longitude": not (has_sun or options.daily_mean),
        "time": needs_date and not is_dated,
        **dict.fromkeys(("cos_zenith", "zenith"), not finds_sun),
        **dict.fromkeys(("temperature", "specific_humidity"), False),  # these have no default
    }
    for key in LOOKS:
        if matters.get(key, True) and f"jaxrad_without_{key}" not in attrs and key not in fields:
            yield key


def _shown(dataset: xr.Dataset, name: str) -> str:
    variable = dataset.variables[name]
    about = description(variable), str(variable.attrs.get("units", "")).strip()
    return f"{name} ({', '.join(filter(None, about))})" if any(about) else name
