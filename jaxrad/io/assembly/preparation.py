"""What is settled once for a whole dataset, so that all of its pieces are read alike."""

import os

import numpy as np
import xarray as xr

from jaxrad.io.assembly.dates import UnreadableDateError, is_time, with_conventional_time
from jaxrad.io.assembly.layouts import in_usual_layout, with_stacked_levels
from jaxrad.io.assembly.periods import read_period
from jaxrad.io.assembly.soundings import as_sounding
from jaxrad.io.assembly.vertical import sample, vertical_dims
from jaxrad.io.conventions.family import convention_of, with_convention
from jaxrad.io.conventions.named import Choices, listing, with_choices
from jaxrad.io.conventions.quantities import OTHER_FORMS, QUANTITIES, STATE
from jaxrad.io.conventions.recognition import Recognised, recognise
from jaxrad.io.formats import Source
from jaxrad.io.formats.zarr import absent_chunks
from jaxrad.io.notes import Notes
from jaxrad.io.spelling import canonical
from jaxrad.records.checks import InputError

_NEVER_ZERO = ("temperature", "specific_humidity", "surface_pressure", "pressure_interface")
_WITH_GAPS = ("sea_temperature", "sea_ice", "convective_base", "convective_top")


def prepared(
    dataset: xr.Dataset, choices: Choices | None, convention: Source | None, notes: Notes
) -> xr.Dataset:
    """In the usual layout, with its vertical axis marked and its `Period` as coordinates."""
    if "jaxrad_prepared" in dataset.attrs:
        return dataset
    store = dataset.encoding.get("source")
    dataset = in_usual_layout(described(dataset, choices, convention), notes)
    if family := convention_of(dataset).name:
        notes.add(f"conventions: {family}")
    if "jaxrad_note" in dataset.attrs:
        notes.add(dataset.attrs["jaxrad_note"])
    for message in dataset.attrs.get("jaxrad_warnings", "").splitlines():
        notes.warn(message)
    found = recognise(dataset, vertical_dims(dataset))
    if found.leading is None:
        dataset = with_stacked_levels(dataset, notes)
        found = recognise(dataset, vertical_dims(dataset))
    if found.leading is None:
        dataset = dataset.assign_attrs(jaxrad_vertical=_axis_of_falling_pressure(dataset, found))
        found = recognise(dataset, vertical_dims(dataset))
    _warn_of_unmet_entries(dataset, found, notes)
    _warn_of_absent_chunks(dataset, found, store, notes)
    air = dataset[found.leading]
    dataset = _on_one_time_axis(dataset, air, notes).assign_attrs(jaxrad_prepared=1)
    used = dataset.attrs.get("jaxrad_used", "").split()
    try:
        period, times = read_period(dataset, air.variable, notes)
    except UnreadableDateError as error:
        return dataset.assign_attrs(jaxrad_no_date=str(error))
    coordinates = {f"jaxrad_{name}": x for name, x in period._asdict().items()} if period else {}
    return dataset.assign_coords(coordinates).assign_attrs(jaxrad_used=" ".join(used + times))


def described(
    dataset: xr.Dataset, choices: Choices | None, convention: Source | None
) -> xr.Dataset:
    """Marked with its convention and the user's choices, and as one column if it is a sounding."""
    dataset = with_conventional_time(with_choices(with_convention(dataset, convention), choices))
    return as_sounding(dataset)


def _warn_of_unmet_entries(dataset: xr.Dataset, found: Recognised, notes: Notes) -> None:
    """One convention serves many files, so a variable that this one lacks is no error."""
    convention = convention_of(dataset)
    known = {*found.set_aside, *(x for entry in found.entries.values() for x in entry.names)}
    known |= {x.attrs.get("jaxrad_name", "") for x in dataset.coords.variables.values()}
    spelt = {canonical(convention.plain(name)) for name in known}
    for key in convention.stated if convention.is_own else ():
        entries = convention.entries[key]
        if entries and not any(
            all(canonical(convention.plain(name)) in spelt for name in x.names) for x in entries
        ):
            notes.doubt(
                f"{convention.name}: the entry {key} is not used, as the file has no "
                f"{' or '.join(map(str, entries))} of that quantity's shape"
            )


def _warn_of_absent_chunks(
    dataset: xr.Dataset, found: Recognised, store: str | None, notes: Notes
) -> None:
    """Zarr reads an absent chunk as its fill value, and does not store one that holds only that."""
    for key, name in found.names.items():
        folder = dataset[name].encoding.get("jaxrad_folder", store and os.path.join(store, name))
        if folder and key in STATE | OTHER_FORMS and (absent := absent_chunks(folder)):
            count, total, is_zero = absent
            message = f"the Zarr store lacks {count} of the {total} chunks of {name}"
            if key in _WITH_GAPS or (is_zero and QUANTITIES[key].like not in _NEVER_ZERO):
                notes.add(f"{message}; they are taken to be empty")
            else:
                notes.doubt(f"{message}; unless they hold no data, the store is an incomplete copy")


def _axis_of_falling_pressure(dataset: xr.Dataset, found: Recognised) -> str:
    """Where no axis says that it is vertical, a pressure variable may show which is."""
    as_profiles = recognise(dataset.drop_vars(list(dataset.indexes)), set(map(str, dataset.dims)))
    air, pressure = as_profiles.leading, as_profiles.names.get("pressure")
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
