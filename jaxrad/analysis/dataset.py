"""From an xarray dataset of atmospheres to one of fluxes, in memory or lazily with Dask."""

import math
import warnings
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
import xarray as xr

from jaxrad.analysis import isccp
from jaxrad.analysis.calls import in_calls, joined, require_shared_parameters
from jaxrad.analysis.comparison import compared
from jaxrad.analysis.output import flux_arrays, labelled_fluxes, variable_sizes
from jaxrad.analysis.states import options_for, state_for
from jaxrad.core.precision import hide_settings, restore_settings
from jaxrad.interface.state import State
from jaxrad.reading.assembly.atmosphere import layer_count
from jaxrad.reading.assembly.usage import unused_variables, warn_of_unused
from jaxrad.reading.notes import DoubtfulInputWarning, Notes, issue_warnings
from jaxrad.reading.options import Options
from jaxrad.reading.resolving.record import Resolved
from jaxrad.reading.resolving.resolve import resolve
from jaxrad.schemes.model import Model


def radiate_dataset(dataset: xr.Dataset, model: Model | None = None, **options: Any) -> xr.Dataset:
    """Compute fluxes and heating rates for any dataset that `jaxrad run` reads.

    A dataset of Dask arrays gives a lazy result with the same chunks.

    Args:
        dataset: The atmospheric state, on any grid.
        model: The schemes to use. The default is `Model()`.
        **options: Any fields of `Options`, such as `daily_mean=True`.

    Returns:
        A CF dataset of fluxes (W/m²) and heating rates (K/s) under ecRad's names, on the horizontal
        grid of the input, top first. Its `comment` attribute lists what was assumed.

    Raises:
        InputError: If the dataset lacks temperature or humidity, if its values are impossible, or
            if the model has parameters for each column.

    Warns:
        IgnoredInputWarning: If a variable was ignored or may have been misread, or if a result that
            is not lazy is far from the dataset's own fluxes.
        ExtrapolationWarning: If the state is beyond the range of the gas fits.
    """
    model, chosen, notes = model or Model(), Options(**options), Notes()
    file = resolve(dataset, notes, chosen)
    if any(variable.chunks for variable in dataset.variables.values()):
        result = _radiate_lazily(file, model, chosen, notes)
    else:
        result = radiate_piece(file, model, chosen, notes)
        compared(file, result, chosen, notes)
        result.attrs["comment"] = "\n".join(notes.lines())
    issue_warnings(notes)
    return result


def read_state(
    dataset: xr.Dataset, model: Model | None = None, notes: Notes | None = None, **options: Any
) -> State:
    """Read the columns of a dataset into jaxrad's records.

    Args:
        dataset: The atmospheric state, on any grid.
        model: The model whose cloud scheme supplies, once and for all, what the file's clouds lack,
            and whose `cloud_source` is followed. By default the model that `State.fluxes` is given
            supplies what they lack.
        notes: Collects everything that was assumed or ignored. By default those notes are dropped,
            and only a `DoubtfulInputWarning` is issued.
        **options: Any fields of `Options`, such as `cos_zenith=0.5`.

    Returns:
        The columns as a flat list, top first, in float32 NumPy arrays and SI units.

    Raises:
        InputError: If the dataset lacks temperature or humidity, or if its values are impossible.
    """
    chosen, kept = Options(**options), notes or Notes()
    state = state_for(model, resolve(dataset, kept, chosen), chosen, kept)
    for message, category in kept.categories.items():
        if notes is None and category is DoubtfulInputWarning:
            warnings.warn(message, category, stacklevel=2)
    return state


def radiate_piece(
    file: Resolved,
    model: Model,
    options: Options,
    notes: Notes,
    advance: Callable[[int], Any] = lambda columns: None,
    size: int | None = None,
) -> xr.Dataset:
    """Compute a dataset that fits in memory. `size` is the whole's, if this is a piece."""
    require_shared_parameters(model)
    state = state_for(model, file, options, notes)
    parts = [
        _solve(part, hide_settings(model), options, keep, advance)
        for part, keep in in_calls(state, size or len(state))
    ]
    return labelled_fluxes(file, joined(parts, file.shape), model, options, notes)


@jax.jit(static_argnums=(2, 3))
def _fluxes(state: State, model: Model, per_band: bool, has_isccp: bool) -> dict[str, Any]:
    model = restore_settings(model)
    fluxes = state.fluxes(model, per_band=per_band)
    arrays = flux_arrays(state.atmosphere.pressure_interface, fluxes)
    return arrays | ({isccp.NAME: isccp.clisccp(state, model, fluxes)} if has_isccp else {})


def _solve(
    part: State, model: Model, options: Options, keep: int, advance: Any
) -> dict[str, np.ndarray]:
    found = _fluxes(part, model, options.per_band, options.isccp)
    arrays = {name: np.asarray(values)[:keep] for name, values in found.items()}
    advance(keep)
    return arrays


def _radiate_lazily(file: Resolved, model: Model, options: Options, notes: Notes) -> xr.Dataset:
    import dask.array

    options = options_for(model, file, options, notes)
    warn_of_unused(file, options, notes)
    if file.date_problem and options.cos_zenith is None:
        notes.doubt(f"the date is left out: {file.date_problem}")
    rivals = [entry for entries in file.found.rivals.values() for entry in entries]
    unknown = set(unused_variables(file, options)) - file.variables_of(
        [*file.entries.values(), *rivals]
    )
    dataset = file.dataset.drop_vars(unknown).unify_chunks()
    split = {dim: dataset.chunksizes.get(dim, (size,)) for dim, size in file.sizes.items()}
    dataset = dataset.chunk({dim: split.get(str(dim), -1) for dim in dataset.dims})
    blanks = {
        name: dask.array.empty(
            file.shape + sizes, chunks=(*split.values(), *sizes), dtype=np.float32
        )
        for name, sizes in variable_sizes(layer_count(file), options).items()
    }
    template = labelled_fluxes(file.replace(dataset=dataset), blanks, model, options, notes)
    size = math.prod(max(chunks) for chunks in split.values())
    # Each chunk brings its own values, and the numbers of its columns along each dimension.
    numbers = xr.Dataset({f"{dim} number": (dim, np.arange(n)) for dim, n in file.sizes.items()})
    empty = file.replace(dataset=numbers)

    # A closure, because Dask would take the dataclasses among its arguments apart.
    def radiate_chunk(piece: xr.Dataset, places: xr.Dataset) -> xr.Dataset:
        own, part = Notes(), empty.part({str(x.dims[0]): x.values for x in places.values()})
        fluxes = radiate_piece(part.replace(dataset=piece), model, options, own, size=size)
        for message, category in own.categories.items():
            if message not in notes.categories:
                warnings.warn(message, category, stacklevel=1)
        return fluxes

    return xr.map_blocks(radiate_chunk, dataset, [numbers.chunk(split)], template=template)
