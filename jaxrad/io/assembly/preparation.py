"""What is settled once for a whole dataset, so that all of its pieces are read alike."""

import numpy as np
import xarray as xr

from jaxrad.io.assembly.dates import UnreadableDateError, is_time
from jaxrad.io.assembly.layouts import in_usual_layout
from jaxrad.io.assembly.periods import read_period
from jaxrad.io.assembly.quantities import QUANTITIES
from jaxrad.io.assembly.recognition import Choices, Recognised, listing, recognise, with_choices
from jaxrad.io.assembly.soundings import as_sounding
from jaxrad.io.assembly.vertical import sample, vertical_dims
from jaxrad.io.notes import Notes
from jaxrad.records.checks import InputError

TEMPERATURES = ("temperature", "temperature_interface", "potential_temperature")


def prepared(dataset: xr.Dataset, choices: Choices | None, notes: Notes) -> xr.Dataset:
    """In the usual layout, with its vertical axis marked and its `Period` as coordinates."""
    if "jaxrad_prepared" in dataset.attrs:
        return dataset
    dataset = in_usual_layout(as_sounding(with_choices(dataset, choices)), notes)
    if "jaxrad_note" in dataset.attrs:
        notes.add(dataset.attrs["jaxrad_note"])
    found = recognise(dataset, vertical_dims(dataset))
    if leading_name(found) is None:
        dataset = dataset.assign_attrs(jaxrad_vertical=_axis_of_falling_pressure(dataset, found))
        found = recognise(dataset, vertical_dims(dataset))
    air = dataset[leading_name(found)]
    dataset = _on_one_time_axis(dataset, air, notes).assign_attrs(jaxrad_prepared=1)
    try:
        period, used = read_period(dataset, air.variable, notes)
    except UnreadableDateError as error:
        return dataset.assign_attrs(jaxrad_no_date=str(error))
    coordinates = {f"jaxrad_{name}": x for name, x in period._asdict().items()} if period else {}
    return dataset.assign_coords(coordinates).assign_attrs(jaxrad_used=" ".join(used))


def leading_name(found: Recognised) -> str | None:
    """The temperature, whose levels are those of the whole state."""
    return next((found.names[key] for key in TEMPERATURES if key in found.names), None)


def _axis_of_falling_pressure(dataset: xr.Dataset, found: Recognised) -> str:
    """Where no axis says that it is vertical, a pressure variable may show which is."""
    as_profiles = recognise(dataset.drop_vars(list(dataset.indexes)), set(map(str, dataset.dims)))
    air, pressure = leading_name(as_profiles), as_profiles.names.get("pressure")
    refused = (f"; {name} {why}" for name, why in (as_profiles.refused | found.refused).items())
    present = listing(dataset) + "".join(refused)
    if air is None:
        sought = ", ".join(QUANTITIES["temperature"].aliases)
        raise InputError(
            f"no air temperature: sought {sought}; found {present}. "
            "Name it with --var temperature=NAME, or NAME:UNIT"
        )
    for dim in [d for d in dataset[pressure].dims if d in dataset[air].dims] if pressure else []:
        values = sample(dataset[pressure].variable, str(dim))
        steps, span = np.diff(values), np.fmin.reduce(values, 1) / np.fmax.reduce(values, 1)
        one_way = np.abs(np.nansum(steps, 1)) > 0.8 * np.nansum(np.abs(steps), 1)
        if (one_way & (span < 0.9)).mean() > 0.5:
            return str(dim)
    if "jaxrad_path" in dataset.attrs:
        raise InputError(
            f"{dataset.attrs['jaxrad_path']} has no pressure column; it has {present}. "
            "Name it with --var pressure=NAME, or NAME:UNIT"
        )
    dims = ", ".join(f"{dim} ({size})" for dim, size in dataset[air].sizes.items())
    raise InputError(
        f"found the temperature {air}, but no vertical axis among {dims}: sought one with units of "
        "pressure, formula_terms, axis Z or a name like level, or along which a pressure falls. "
        "Name it with --var vertical=DIMENSION, or the pressure with --var pressure=NAME:UNIT"
    )


def _on_one_time_axis(dataset: xr.Dataset, air: xr.DataArray, notes: Notes) -> xr.Dataset:
    """THREDDS gives some fields a time axis of their own, which must not become more columns."""
    axes = [dim for dim in dataset.indexes if is_time(dataset[dim].variable)]
    main = next((dim for dim in axes if dim in air.dims), None)
    for dim in (dim for dim in axes if main is not None and dim not in air.dims):
        names = [name for name, x in dataset.data_vars.items() if dim in x.dims]
        here, there = dataset[main].variable, dataset[dim].variable
        same_units = here.attrs.get("units") == there.attrs.get("units")
        if same_units and np.isin(here, there).all():
            index = xr.Variable([main], dataset.indexes[dim].get_indexer(here.values))
            moved = {x: dataset[x].variable.isel({dim: index}) for x in names}
            dataset = dataset.drop_dims(dim).assign(moved)
        elif len(here) > 1 and names:
            notes.warn(f"ignored, as they are at other times: {', '.join(map(str, names))}")
            dataset = dataset.drop_dims(dim)
    return dataset
