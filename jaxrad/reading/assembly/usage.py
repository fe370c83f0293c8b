"""Which variables a reading uses, and which of the others look like something that it lacks."""

from collections.abc import Iterator

from jaxrad.reading.assembly.clouds import has_clouds
from jaxrad.reading.assembly.gases import WELL_MIXED
from jaxrad.reading.assembly.humidity import humidity_chains
from jaxrad.reading.assembly.sun import is_sun_given
from jaxrad.reading.axes.dates import find_time
from jaxrad.reading.axes.periods import bounds_name, find_lead
from jaxrad.reading.conventions.evidence import description
from jaxrad.reading.conventions.looks import LOOKS, look_alikes
from jaxrad.reading.conventions.quantities import CLOUDS, FLUXES, STATE
from jaxrad.reading.notes import Notes
from jaxrad.reading.options import CloudSource, Options
from jaxrad.reading.resolving.record import ASSEMBLED, Resolved
from jaxrad.records.state import SPECIES

_MOST_NAMED = 3
_ALWAYS = ("latitude", "longitude", "surface_pressure", "skin_temperature", "emissivity")


def cloud_source(file: Resolved, options: Options) -> CloudSource:
    return options.clouds or ("file" if has_clouds(file) else "diagnose")


def quantities_in_use(file: Resolved, options: Options) -> set[str]:
    """Those of the file's own that the state is made from, or that fill its gaps."""
    source, on_levels = cloud_source(file, options), not file.has_interfaces
    groups = {
        (*_ALWAYS, "o3", *WELL_MIXED, "cos_zenith", "irradiance"): True,
        ("pressure_interface" if file.has_interfaces else "pressure",): not file.coordinate,
        ("cell_size",): options.cell_size is None,
        ("temperature_interface",): not on_levels,
        ("screen_temperature",): on_levels,
        ("height", "orography"): on_levels and "surface_pressure" not in file,
        ("sea_temperature", "sea_ice", "land"): "skin_temperature" not in file,
        (*(x for x in STATE if "albedo" in x), "sea_ice", "land", "snow"): options.albedo is None,
        CLOUDS: source in ("file", "overcast"),
        ("convective_rain", "convective_base", "convective_top"): source == "diagnose",
        SPECIES: True,
    }
    keys = [key for group, is_used in groups.items() if is_used for key in group]
    steps = [file.chain(key, ASSEMBLED if key in CLOUDS else ()) for key in keys]
    steps += [file.chain("temperature", ["pressure", "pressure_interface"]), *humidity_chains(file)]
    return {key for step in steps if step for key in step.sources if key in file.entries}


def unused_variables(file: Resolved, options: Options) -> list[str]:
    """A file's own fluxes count as used, since they are compared with ours."""
    keys = quantities_in_use(file, options) | (file.entries.keys() & FLUXES.keys())
    used = file.variables_of(file.entries[key] for key in keys) | _of_the_axes(file)
    return [str(name) for name in file.dataset.data_vars if name not in used]


def warn_of_unused(file: Resolved, options: Options, notes: Notes) -> None:
    ignored, refused, axis = (
        unused_variables(file, options),
        file.found.refused,
        file.grid.level_dim,
    )
    # Coordinates count too, though they are never listed as ignored.
    known = {*file.variables_of(file.entries.values()), *file.found.set_aside, *_of_the_axes(file)}
    unknown = [x for x in (*ignored, *map(str, file.dataset.coords)) if x not in known]
    for key in _defaults(file, options) if unknown else ():
        names = look_alikes(file.dataset, file.grid.vertical, key, unknown)
        if names := [x for x in names if key == "time" or _is_on_grid(file, x)]:
            shown = " or ".join(_shown(file, name) for name in names[:_MOST_NAMED])
            used = f"the values of {axis} are" if key == "pressure" else "a default is"
            notes.doubt(
                f"{used} used for {key}, but {shown} may hold it; "
                f"to use that, give --var {key}={names[0]}"
            )
    for name in (name for name in ignored if name in refused):
        notes.warn(f"ignored: {name}, which {refused[name]}")
    if others := [name for name in ignored if name not in refused]:
        notes.warn(f"ignored: {', '.join(others)}")


def _of_the_axes(file: Resolved) -> set[str | None]:
    """The variables that describe the levels and the time."""
    dataset, axes = file.dataset, filter(None, (file.coordinate, *file.other_levels.values()))
    time = find_time(dataset, file.convention, file.grid.dims) if file.period else None
    names = {*file.grid.vertical, time, time and find_lead(dataset, time)}
    return names.union(map(bounds_name, dataset.variables.values()), *(x.sources for x in axes))


def _is_on_grid(file: Resolved, name: str) -> bool:
    """It may have levels of its own, or one axis more, as of bands or months."""
    variable, grid = file.dataset.variables[name], file.grid
    extra = set(variable.dims) - {*grid.dims, grid.level_dim}
    has_own_levels = any(dim in file.dataset.coords for dim in extra & grid.vertical)
    is_spectral = len(extra) == 1 and extra.isdisjoint(grid.vertical)
    return variable.dtype.kind in "fiu" and (not extra or has_own_levels or is_spectral)


def _defaults(file: Resolved, options: Options) -> Iterator[str]:
    """The quantities for which the state has something other than the file's values."""
    has_sun = is_sun_given(file, options)
    finds_sun = has_sun or file.has_date_and_place or options.daily_mean
    matters = {
        "pressure": file.has_fixed_levels and not file.is_sounding,
        "surface_pressure": not file.has_interfaces,
        **dict.fromkeys(CLOUDS, options.clouds not in ("diagnose", "none")),
        "albedo": options.albedo is None and "albedo_visible" not in file,
        "longitude": not (has_sun or options.daily_mean),
        "time": (options.daily_mean or not has_sun) and not (file.period or file.date_problem),
        **dict.fromkeys(("cos_zenith", "zenith"), not finds_sun),
        **dict.fromkeys(("temperature", "specific_humidity"), False),  # these have no default
    }
    for key in LOOKS:
        if matters.get(key, True) and key not in file.convention.unread and key not in file:
            yield key


def _shown(file: Resolved, name: str) -> str:
    variable = file.dataset.variables[name]
    about = description(variable), str(variable.attrs.get("units", "")).strip()
    return f"{name} ({', '.join(filter(None, about))})" if any(about) else name
