"""Fluxes as a CF dataset with ecRad's variable names, top first."""

import json
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from jaxrad import __version__
from jaxrad.analysis import isccp
from jaxrad.analysis.cf_time import cf_time
from jaxrad.clouds.isccp import BINS
from jaxrad.core.errors import InputError
from jaxrad.optics.planck import BAND_EDGES
from jaxrad.optics.sunlight import SOLAR_BAND_EDGES
from jaxrad.reading.assembly.sun import has_mean_sun
from jaxrad.reading.axes.dates import find_time
from jaxrad.reading.notes import Notes
from jaxrad.reading.options import Options
from jaxrad.reading.resolving.record import Resolved
from jaxrad.records.fluxes import Fluxes
from jaxrad.schemes.model import Model
from jaxrad.stored.model_format import model_to_dict

OUTPUT_VERSION = 1
_AT_SURFACE = {
    "par": "Photosynthetically active flux",
    "visible_direct": "Direct flux below 0.7 um",
    "visible_diffuse": "Diffuse downward flux below 0.7 um",
    "near_ir_direct": "Direct solar flux beyond 0.7 um",
    "near_ir_diffuse": "Diffuse downward solar flux beyond 0.7 um",
    "uv": "Downward flux below 0.4 um",
}
_BY_BAND = (
    ("lw", "up", "up", "Upwelling longwave"),
    ("lw", "down", "dn", "Downwelling longwave"),
    ("sw", "up", "up", "Upwelling shortwave"),
    ("sw", "down", "dn", "Downwelling shortwave"),
    ("sw", "direct", "dn_direct", "Direct shortwave"),
)


class _Variable(NamedTuple):
    source: str  # attribute path in `Fluxes`
    dims: tuple[str, ...]
    units: str
    long_name: str
    standard_name: str | None = None


def _describe() -> dict[str, _Variable]:
    profile, layers = ("half_level",), ("level",)
    variables = {
        "cloud_cover": _Variable("cloud_cover", (), "1", "Total cloud cover", "cloud_area_fraction")
    }
    for suffix, sky, assuming in (("", "", ""), ("_clear", ", clear sky", "_assuming_clear_sky")):
        for short, long in (("lw", "longwave"), ("sw", "shortwave")):
            flux = short + suffix
            for way, name in (("up", "up"), ("down", "dn")):
                variables[f"flux_{name}_{flux}"] = _Variable(
                    f"{flux}.{way}",
                    profile,
                    "W m-2",
                    f"{way.title()}welling {long} flux{sky}",
                    f"{way}welling_{long}_flux_in_air{assuming}",
                )
            variables[f"heating_rate_{flux}"] = _Variable(
                f"{flux}.heating_rate",
                layers,
                "K s-1",
                f"{long.title()} heating rate{sky}",
                f"tendency_of_air_temperature_due_to_{long}_heating{assuming}",
            )
        variables[f"flux_dn_direct_sw{suffix}"] = _Variable(
            f"sw{suffix}.direct",
            profile,
            "W m-2",
            f"Direct shortwave flux on a horizontal plane{sky}",
        )
        for name, what in _AT_SURFACE.items():
            variables[f"surface_{name}{suffix}"] = _Variable(
                f"sw{suffix}.surface_{name}", (), "W m-2", f"{what} at the surface{sky}"
            )
        for part, way, name, what in _BY_BAND:
            variables[f"spectral_flux_{name}_{part}{suffix}"] = _Variable(
                f"{part}{suffix}.band_{way}",
                (f"band_{part}", *profile),
                "W m-2",
                f"{what} flux by band{sky}",
            )
    pressure = _Variable("", profile, "Pa", "Pressure at the interfaces", "air_pressure")
    return {"pressure_hl": pressure, **variables}


_VARIABLES = _describe()


def flux_arrays(pressure: Any, fluxes: Fluxes) -> dict[str, Any]:
    """The output variables by name."""
    arrays = {}
    for name, variable in _VARIABLES.items():
        value: Any = fluxes if variable.source else pressure
        for attribute in filter(None, variable.source.split(".")):
            value = getattr(value, attribute)
        if value is not None:
            arrays[name] = value
    return arrays


def variable_sizes(layers: int, options: Options) -> dict[str, tuple[int, ...]]:
    """The shape of each output variable in one column."""
    bands = {f"band_{part}": len(edges) - 1 for part, edges in _band_edges(options).items()}
    sizes = {"half_level": layers + 1, "level": layers, **bands}
    return {
        name: tuple(sizes[dim] for dim in variable.dims)
        for name, variable in _VARIABLES.items()
        if set(variable.dims) <= set(sizes)
    } | ({isccp.NAME: BINS} if options.isccp else {})


def _band_edges(options: Options) -> dict[str, tuple[int, ...]]:
    return {"lw": BAND_EDGES, "sw": SOLAR_BAND_EDGES} if options.per_band else {}


def kept_coordinates(file: Resolved) -> dict[str, xr.Variable]:
    """The input's coordinates along its columns, with place and time even if they were data."""
    dataset = file.dataset
    time = find_time(dataset, file.convention, file.grid.dims)
    extra = [file.names.get("latitude"), file.names.get("longitude"), time]
    kept = {}
    for name in dict.fromkeys([*map(str, dataset.coords), *filter(None, extra)]):
        variable = dataset.variables[name].copy(deep=False)
        is_ours = name in ("level", "half_level", *_VARIABLES)
        if set(variable.dims) <= set(file.grid.dims) and not is_ours:
            dropped = ("bounds", "climatology")
            variable.attrs = {k: v for k, v in variable.attrs.items() if k not in dropped}
            variable.encoding = {
                k: v for k, v in variable.encoding.items() if k in ("units", "calendar")
            }
            kept[name] = cf_time(name, variable, is_the_time=name == time)
    if time is None and "valid_time" in dataset.attrs:  # as for a sounding in text
        date = cf_time("time", xr.Variable((), str(dataset.attrs["valid_time"])), is_the_time=True)
        kept |= {"time": date} if "units" in date.attrs and "time" not in file.grid.dims else {}
    for variable in kept.values():
        variable.encoding["_FillValue"] = None
    for key, units in (("latitude", "degrees_north"), ("longitude", "degrees_east")):
        if file.names.get(key) in kept:
            attrs = kept[file.names[key]].attrs
            attrs.update({"units": units, "standard_name": key} | attrs)
    return kept


def labelled_fluxes(
    file: Resolved, arrays: dict[str, Any], model: Model, options: Options, notes: Notes
) -> xr.Dataset:
    """Label arrays that already have the input's horizontal shape."""
    data = {}
    for name, variable in _VARIABLES.items():
        if name in arrays:
            attrs = {key: getattr(variable, key) for key in ("units", "long_name", "standard_name")}
            data[name] = (
                file.grid.dims + variable.dims,
                arrays[name],
                {k: v for k, v in attrs.items() if v},
            )
    coordinates: dict[str, Any] = kept_coordinates(file)
    if options.isccp:
        if taken := set(isccp.DIMS) & {*file.grid.dims}:
            raise InputError(f"the columns lie along {taken.pop()}, an axis of clisccp; rename it")
        data[isccp.NAME] = file.grid.dims + isccp.DIMS, arrays[isccp.NAME], isccp.ATTRIBUTES
        coordinates |= isccp.coordinates()
    for part, edges in _band_edges(options).items():
        for end, values in ((1, edges[:-1]), (2, edges[1:])):
            axis = (f"band_{part}", np.array(values, np.float32), {"units": "cm-1"})
            coordinates[f"wavenumber{end}_{part}"] = axis
    return xr.Dataset(
        data, coordinates, provenance("Radiative fluxes", file, model, options, notes)
    )


def provenance(
    what: str, file: Resolved, model: Model, options: Options, notes: Notes
) -> dict[str, Any]:
    """The global attributes of an output."""
    if model.optics is not None:
        notes.add("the model has optics of its own, which jaxrad_model does not record")
    title = file.dataset.attrs.get("title")
    return {
        "Conventions": "CF-1.8",
        "title": what + (f" for: {title}" if title else ""),
        "source": f"jaxrad {__version__}",
        "comment": "\n".join(notes.lines()),
        "sunlight": sunlight_of(file, options),
        "jaxrad_output_version": OUTPUT_VERSION,
        "jaxrad_model": json.dumps(model_to_dict(model.replace(optics=None))),
    }


def sunlight_of(file: Resolved, options: Options) -> str:
    if options.daily_mean:
        return "daily mean"
    return "time mean" if has_mean_sun(file, options) else "instantaneous"
