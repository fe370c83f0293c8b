"""What would be read from a dataset, and from where, in words."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from jaxrad.atmosphere.thermodynamics import relative_humidity
from jaxrad.core.namespace import in_numpy
from jaxrad.io.assembly.fields import Fields
from jaxrad.io.assembly.reading import read_fields
from jaxrad.io.conventions.family import convention_of, with_convention
from jaxrad.io.conventions.format import Entry
from jaxrad.io.conventions.quantities import FLUXES, QUANTITIES
from jaxrad.io.conventions.recognition import unit_of
from jaxrad.io.notes import Notes
from jaxrad.io.state import Options, State
from jaxrad.optics.cloud import particles
from jaxrad.records.checks import InputError
from jaxrad.schemes.model import Model


def describe(dataset: xr.Dataset, options: Options, model: Model, column: int = 0) -> Iterator[str]:
    """Lines of text. If the dataset is refused, all that is known comes before the error."""
    notes, dataset = Notes(), with_convention(dataset, options.convention)
    yield f"family: {convention_of(dataset).name or 'not recognised; read by the usual names'}"
    try:
        whole = Fields(dataset, notes, options.variables, options.convention)
    except InputError:
        yield "variables:"
        yield from (f"  {_variable(dataset, str(name))}" for name in dataset.variables)
        raise
    if not 0 <= column < whole.count:
        raise InputError(f"there is no column {column}; they are numbered 0 to {whole.count - 1}")
    sizes = ", ".join(f"{dim} ({size})" for dim, size in zip(whole.dims, whole.shape, strict=True))
    yield f"columns: {whole.count:,}" + (f", along {sizes}" if sizes else "")
    yield f"levels: {whole.dataset.sizes[whole.level_dim]} along {whole.level_dim}, {_kind(whole)}"

    place = dict(zip(whole.dims, np.unravel_index(column, whole.shape), strict=True))
    fields = Fields(whole.dataset.isel({dim: [n] for dim, n in place.items()}), notes)
    try:
        state = read_fields(fields, options, model)
    except InputError:
        yield from _sources(fields, list(fields.names))
        raise
    yield from _sources(fields, [key for key, name in fields.names.items() if name in fields.used])
    if own := [f"{key} = {x}" for key, x in fields.entries.items() if key in FLUXES]:
        yield f"\nits own fluxes: {', '.join(own)}"
    rules = dict.fromkeys(line for step in fields.derived for line in step.lines(fields.entries))
    if rules:
        yield from ["\nderivations:", *(f"  {line}" for line in rules)]
    others = [line for line in notes.lines() if line.removeprefix("note: ") not in rules]
    yield from ["", *others, "", f"column {column}: {_summary(state)}"]
    yield from _layers(state)


def _variable(dataset: xr.Dataset, name: str, entry: Entry | None = None) -> str:
    variable, entry = dataset.variables[name], entry or Entry.of(name)
    return f"{entry}({', '.join(map(str, variable.dims))}) {unit_of(entry, variable)}".rstrip()


def _kind(fields: Fields) -> str:
    if fields.coordinate is None:
        step = fields.chain("pressure_interface" if fields.has_interfaces else "pressure")
        return f"with pressures from {step and fields.entries[step.sources[0]]}"
    if not fields.coordinate.b.any():
        return "of fixed pressure"
    return f"hybrid, from {', '.join(fields.coordinate.sources) or 'its own attributes'}"


def _sources(fields: Fields, keys: list[str]) -> Iterator[str]:
    yield f"\n{'quantity':<30}{'known by':<16}variable"
    for key in sorted(keys, key=list(QUANTITIES).index):
        variable = _variable(fields.dataset, fields.names[key], fields.entries[key])
        yield f"{key:<30}{fields.evidence[key]:<16}{variable}"


def _summary(state: State) -> str:
    parts = [
        f"latitude {state.atmosphere.latitude[0]:.4g}",
        f"surface at {state.atmosphere.pressure_interface[0, -1] / 100:.5g} hPa",
        f"skin {state.surface.temperature[0]:.1f} K",
    ]
    if state.surface.spectral_albedo is None:
        parts.append(f"albedo {state.surface.albedo[0]:.2f}")
    if state.day is not None:
        parts.append(f"day {state.day[0]:.2f}")
    if state.sun is not None:
        parts.append(f"cos(zenith) {state.sun.cos_zenith[0]:.3f}")
    return ", ".join(parts)


def _layers(state: State) -> Iterator[str]:
    air, clouds = state.atmosphere, state.clouds
    edges = air.pressure_interface
    middles = (edges[:, 1:] + edges[:, :-1]) / 2
    with in_numpy():
        humidity = relative_humidity(air.specific_humidity, air.temperature, middles)
    table = {
        "top, hPa": edges[:, :-1] / 100,
        "base, hPa": edges[:, 1:] / 100,
        "T, K": air.temperature,
        "q, g/kg": 1e3 * air.specific_humidity,
        "RH, %": 100 * humidity,
    }
    if air.o3_vmr is not None:
        table["O3, ppm"] = 1e6 * air.o3_vmr
    if clouds is not None:
        table |= {
            "cloud": clouds.fraction,
            "water, g/m2": 1e3 * (clouds.fraction > 0) * sum(x.path for x in particles(clouds)),
        }
    yield "".join(f"{name:>12}" for name in table)
    for row in zip(*(np.broadcast_to(x, middles.shape)[0] for x in table.values()), strict=True):
        yield "".join(f"{value:>12.4g}" for value in row)
