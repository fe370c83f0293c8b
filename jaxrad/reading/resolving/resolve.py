"""The steps of resolving, in order."""

import os

import numpy as np
import xarray as xr

from jaxrad.reading.axes.dates import with_conventional_time
from jaxrad.reading.axes.vertical import sample, vertical_dims
from jaxrad.reading.conventions.convention import Convention
from jaxrad.reading.conventions.named import described, listing
from jaxrad.reading.conventions.quantities import OTHER_FORMS, QUANTITIES, STATE
from jaxrad.reading.conventions.recognition import Recognised, recognise
from jaxrad.reading.formats.zarr import absent_chunks
from jaxrad.reading.notes import Notes
from jaxrad.reading.options import Options
from jaxrad.reading.resolving.cells import with_cell_size
from jaxrad.reading.resolving.grid import grid_of
from jaxrad.reading.resolving.layouts import in_usual_layout, on_one_time_axis, with_stacked_levels
from jaxrad.reading.resolving.levels import with_levels
from jaxrad.reading.resolving.record import Resolved
from jaxrad.reading.resolving.soundings import as_sounding
from jaxrad.reading.resolving.times import with_period
from jaxrad.reading.spelling import canonical
from jaxrad.records.checks import InputError

_NEVER_ZERO = ("temperature", "specific_humidity", "surface_pressure", "pressure_interface")
_WITH_GAPS = ("sea_temperature", "sea_ice", "convective_base", "convective_top")


def resolve(dataset: xr.Dataset, notes: Notes, options: Options | None = None) -> Resolved:
    """Settle which variable is what. Only axes, soundings and small samples are read."""
    options, store = options or Options(), dataset.encoding.get("source")
    dataset, convention = described(dataset, options.variables, options.convention)
    if convention.name:
        notes.add(f"conventions: {convention.name}")
    for message in convention.warnings:
        notes.doubt(message)
    dataset = with_conventional_time(dataset, convention)
    dataset, convention = as_sounding(dataset, convention, notes)
    dataset = in_usual_layout(dataset, convention, notes)
    dataset, convention, found = _with_profiles(dataset, convention, notes)
    _warn_of_unmet_entries(dataset, convention, found, notes)
    _warn_of_absent_chunks(dataset, found, store, notes)
    grid, suited = grid_of(dataset, convention, found)
    file = with_period(Resolved(dataset, convention, suited, grid), notes)
    if file.is_mean and any(entry.valid == "instant" for entry in file.entries.values()):
        found = recognise(dataset, convention, grid.vertical, is_mean=True)
        grid, suited = grid_of(dataset, convention, found)
        file = file.replace(found=suited, grid=grid)
    return with_cell_size(with_levels(file, notes), options, notes)


def _with_profiles(
    dataset: xr.Dataset, convention: Convention, notes: Notes
) -> tuple[xr.Dataset, Convention, Recognised]:
    """The temperature may be a variable for each level, or on an axis that nothing marks."""

    def recognised() -> Recognised:
        return recognise(dataset, convention, vertical_dims(dataset, convention))

    if (found := recognised()).leading is None:
        dataset = with_stacked_levels(dataset, notes)
        if (found := recognised()).leading is None:
            convention = convention.with_vertical(
                _axis_of_falling_pressure(dataset, convention, found)
            )
            found = recognised()
    on_one_axis = on_one_time_axis(dataset, str(found.leading), notes)
    if on_one_axis is not dataset:
        dataset = on_one_axis
        found = recognised()
    return dataset, convention, found


def _warn_of_unmet_entries(
    dataset: xr.Dataset, convention: Convention, found: Recognised, notes: Notes
) -> None:
    """One convention serves many files, so a variable that this one lacks is no error."""
    known = {*found.set_aside, *(x for entry in found.entries.values() for x in entry.names)}
    known |= vertical_dims(dataset, convention)  # a sounding's pressure is its axis
    spelt = {canonical(convention.plain(name)) for name in known}
    for key in convention.stated:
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
        folder = dataset[name].encoding.get("source", store and os.path.join(store, name))
        if folder and key in STATE | OTHER_FORMS and (absent := absent_chunks(folder)):
            count, total, is_zero = absent
            message = f"the Zarr store lacks {count} of the {total} chunks of {name}"
            if key in _WITH_GAPS or (is_zero and QUANTITIES[key].like not in _NEVER_ZERO):
                notes.add(f"{message}; they are taken to be empty")
            else:
                notes.doubt(f"{message}; unless they hold no data, the store is an incomplete copy")


def _axis_of_falling_pressure(
    dataset: xr.Dataset, convention: Convention, found: Recognised
) -> str:
    """Where no axis says that it is vertical, a pressure variable may show which is."""
    as_profiles = recognise(
        dataset.drop_vars(list(dataset.indexes)), convention, set(map(str, dataset.dims))
    )
    air, pressure = as_profiles.leading, as_profiles.names.get("pressure")
    refused = (f"; {name} {why}" for name, why in {**as_profiles.refused, **found.refused}.items())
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
    if "line" in dataset.coords:
        raise InputError(
            f"{dataset.encoding.get('source', 'the table')} has no pressure column; "
            f"it has {present}. Name it with --var pressure=NAME, or NAME:UNIT"
        )
    dims = ", ".join(f"{dim} ({size})" for dim, size in dataset[air].sizes.items())
    raise InputError(
        f"found the temperature {air}, but no vertical axis among {dims}: sought one with units of "
        "pressure, formula_terms, axis Z or a name like level, or along which a pressure falls. "
        "Name it with --var vertical=DIMENSION, or the pressure with --var pressure=NAME:UNIT"
    )
