"""The change in flux between two datasets, split into its causes."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from jaxrad.core.precision import hide_settings
from jaxrad.io.assembly.fields import Fields
from jaxrad.io.assembly.reading import read_fields
from jaxrad.io.notes import Notes, issue_warnings
from jaxrad.io.results.calls import in_calls, joined, require_shared_parameters
from jaxrad.io.results.output import kept_coordinates, provenance
from jaxrad.io.results.stream import Part, Streamed, column_count, columns_per_piece, pieces
from jaxrad.io.sensitivity.net_fluxes import NET_FLUXES, PLACES, made_explicit
from jaxrad.io.sensitivity.path import PARTS, TOLERANCE, parts_of_change
from jaxrad.io.sensitivity.same_grid import matching_dims, require_same_columns
from jaxrad.io.state import Options
from jaxrad.records.checks import InputError
from jaxrad.schemes.model import Model


def decompose(
    before: xr.Dataset, after: xr.Dataset, model: Model | None = None, **options: Any
) -> xr.Dataset:
    """Split the change in net flux between two states into the parts due to each input.

    The gradient is integrated along a path from one state to the other, so the parts add up to the
    whole change, however large that is. Clouds that are diagnosed are diagnosed in each state, and
    all of their change counts as the clouds' part.

    Args:
        before: The first atmospheric state, as `radiate_dataset` takes it.
        after: The second state, on the same grid. Its dates may differ.
        model: The schemes to use. The default is `Model()`.
        **options: Any fields of `Options`, such as `daily_mean=True`. They apply to both states.

    Returns:
        A dataset on the grid of `before`, in W/m². `net_top` is the change in the downward minus
        the upward flux at the top, and has a dimension `part`. The parts are `uniform_temperature`
        (the change in skin temperature, applied to the whole column), `lapse_rate`, `humidity`,
        `ozone`, `co2`, `ch4`, `n2o`, `cfc11`, `cfc12`, `albedo`, `clouds`, `aerosol`, `emissivity`,
        `sun` and `pressure`. `net_top_change` is the whole change, computed directly. The same
        pair is given for each of the twelve fluxes of `radiative_kernels`.

    Raises:
        InputError: If the states are on different grids, or for the causes that `radiate_dataset`
            has.

    Warns:
        IgnoredInputWarning: If a variable was ignored or may have been misread.
        DoubtfulInputWarning: If only one state gives an input, or if the parts do not add up.
        ExtrapolationWarning: If a state is beyond the range of the gas fits.
    """
    chosen, notes = Options(**options), Notes()
    old, new = (
        Fields(dataset, notes, chosen.variables, chosen.convention) for dataset in (before, after)
    )
    result = stream_parts(old, new, model or Model(), chosen).gather()
    issue_warnings(notes)
    return result


def stream_parts(
    before: Fields,
    after: Fields,
    model: Model,
    options: Options,
    advance: Callable[[int], Any] = lambda columns: None,
) -> Streamed:
    require_shared_parameters(model)
    if options.per_band:
        raise InputError("the parts are for the whole longwave and shortwave, and not per band")
    twins, notes, hidden = matching_dims(before, after), before.notes, hide_settings(model)
    parts = pieces(before.sizes, columns_per_piece(before))

    def parts_of(part: Part) -> xr.Dataset:
        cuts = part, {twins[dim]: cut for dim, cut in part.items() if dim in twins}
        both = [
            Fields(whole.dataset.isel(cut), notes, options.variables, options.convention)
            for whole, cut in zip((before, after), cuts, strict=True)
        ]
        states = [read_fields(fields, options, model) for fields in both]
        require_same_columns(both, states)
        _note_one_sided(*both)
        results = []
        calls = (in_calls(state, column_count(parts[0])) for state in states)
        for (old, keep), (new, _) in zip(*calls, strict=True):
            start, end = made_explicit(old, hidden), made_explicit(new, hidden)
            each, whole = parts_of_change(start, end, hidden)
            results.append({"parts": np.stack(each, axis=1)[:keep], "whole": whole[:keep]})
            if (np.abs(sum(each) - whole) > 4 * TOLERANCE).any():
                notes.doubt(
                    f"in places the parts miss the whole change by over {4 * TOLERANCE:g} W/m²"
                )
            advance(keep)
        about = provenance("Parts of the change in flux", both[0], model, options)
        return _labelled(both[0].dims, **joined(results, both[0].shape)).assign_attrs(about)

    return Streamed(before.sizes, kept_coordinates(before), ((x, parts_of(x)) for x in parts))


def _note_one_sided(before: Fields, after: Fields) -> None:
    used = [{key for key, name in x.names.items() if name in x.used} for x in (before, after)]
    if lone := sorted(used[0] ^ used[1]):
        before.notes.doubt(
            f"only one of the states gives {', '.join(lone)}. Where the other takes a default, "
            "the difference from that default counts as a change"
        )


def _labelled(dims: tuple[str, ...], parts: np.ndarray, whole: np.ndarray) -> xr.Dataset:
    variables = {}
    for name, flux in NET_FLUXES.items():
        spectra = [("lw", "sw").index(part) for part in flux.parts]
        for suffix, values, axes, what in (
            ("", parts, (*dims, "part"), "Parts of the change"),
            ("_change", whole, dims, "Whole change"),
        ):
            chosen = values[..., list(PLACES).index(flux.place)][..., spectra].sum(-1)
            about = {"units": "W m-2", "long_name": f"{what} in the {flux.description}"}
            variables[name + suffix] = axes, chosen.astype(np.float32), about
    return xr.Dataset(variables, {"part": list(PARTS)})
