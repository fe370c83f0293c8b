"""The steps of assembly, in order."""

from typing import Any

import jax
import numpy as np

from jaxrad.core.namespace import in_numpy
from jaxrad.interface.state import State, by_column
from jaxrad.reading.assembly.agreement import warn_of_disagreements
from jaxrad.reading.assembly.atmosphere import Profiles
from jaxrad.reading.assembly.cells import read_cells
from jaxrad.reading.assembly.clouds import read_clouds, read_convection
from jaxrad.reading.assembly.plausibility import check_clouds, note_air_above, plausible_atmosphere
from jaxrad.reading.assembly.sun import read_sunlight
from jaxrad.reading.assembly.surface import read_surface
from jaxrad.reading.assembly.usage import cloud_source, warn_of_unused
from jaxrad.reading.notes import Notes
from jaxrad.reading.options import Options
from jaxrad.reading.resolving.record import Resolved
from jaxrad.records.checks import InputError, check_inputs
from jaxrad.records.state import SPECIES, AerosolSpecies

_MOST_CELLS = 300_000_000  # which would take some 50 GB
_ORIGINS = {"diagnose": "diagnosed from humidity", "none": "none"}


@in_numpy()
def assemble(
    file: Resolved, options: Options, notes: Notes, needs_structure: bool | None = None
) -> State:
    """Read the columns, and note every default and everything ignored.

    `needs_structure` says whether the clouds' overlap and variability will be used, if known.
    """
    if file.count * file.levels > _MOST_CELLS:
        raise InputError(
            f"{file.count:,} columns of {file.levels} levels are too many to hold in memory; "
            "select some, give the dataset Dask chunks, or use `jaxrad run`"
        )
    profiles, source = plausible_atmosphere(file, notes), cloud_source(file, options)
    atmosphere = profiles.atmosphere.replace(
        aerosol_species=_read_aerosol(file, profiles, notes) if options.aerosol else None,
        air_above=options.air_above,
        **read_cells(file, options, notes),
    )
    profiles = profiles._replace(atmosphere=atmosphere)
    note_air_above(atmosphere, notes)
    notes.add(f"clouds: {_ORIGINS.get(source, 'from the file')}")
    fields = read_sunlight(file, options, atmosphere.latitude, notes)
    fields["surface"] = read_surface(file, profiles, options.albedo, options.daily_mean, notes)
    if source == "diagnose":
        fields |= {"diagnose": True, "convection": read_convection(file, notes)}
    elif source != "none":
        fields |= _own_clouds(file, profiles, options, notes, needs_structure)
    warn_of_disagreements(file, notes)
    warn_of_unused(file, options, notes)
    state = by_column(State(atmosphere=atmosphere, **fields), file.count)
    check_inputs(state.atmosphere, surface=state.surface, sun=state.sun, clouds=state.clouds)
    if state.clouds is not None:
        check_clouds(state.atmosphere, state.clouds, notes)
    if any(np.isnan(values).any() for values in jax.tree.leaves(state)):
        notes.warn("some columns lack data that cannot be filled in; their fluxes are NaN")
    return state


def _own_clouds(
    file: Resolved, profiles: Profiles, options: Options, notes: Notes, needs_structure: bool | None
) -> dict[str, Any]:
    """The fields of `State` that hold a file's clouds."""
    clouds, lacking = read_clouds(file, profiles, options.clouds == "overcast", notes)
    for key in (key for key in ("fractional_std", "overlap_parameter") if key in file):
        try:
            clouds = clouds.replace(**{key: profiles.on_layers(key)})
        except InputError as error:
            if needs_structure and (file.has_interfaces or key == "fractional_std"):
                raise
            (notes.doubt if needs_structure is None else notes.warn)(f"ignored: {error}")
        else:
            if needs_structure is False:
                notes.warn(f"ignored: {file.names[key]}, which only exponential overlap reads")
    return {
        "clouds": clouds if options.variability else clouds.replace(fractional_std=None),
        "lacking": lacking,
        "as_read": 1.0 if lacking else None,
        "humidity_factor": profiles.humidity_factor() if "fraction" in lacking else None,
    }


def _read_aerosol(file: Resolved, profiles: Profiles, notes: Notes) -> AerosolSpecies | None:
    species = {name: profiles.on_layers(name) for name in SPECIES if name in file}
    if species:
        notes.add(f"aerosol: {len(species)} of the IFS's {len(SPECIES)} species")
    return AerosolSpecies(**species) if species else None
