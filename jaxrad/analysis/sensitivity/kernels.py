"""Radiative kernels of a dataset, by reverse-mode differentiation."""

from collections.abc import Callable, Iterable
from typing import Any

import jax
import numpy as np
import xarray as xr
from jaxtyping import Array, Float

from jaxrad.analysis.calls import in_calls, joined, require_shared_parameters
from jaxrad.analysis.output import kept_coordinates, provenance
from jaxrad.analysis.sensitivity.net_fluxes import (
    PLACES,
    NetFlux,
    chosen_fluxes,
    made_explicit,
    net_fluxes,
)
from jaxrad.analysis.sensitivity.perturbations import OF_CLOUDS, PERTURBATIONS, no_change, perturbed
from jaxrad.analysis.sensitivity.thickness import per_standard_thickness
from jaxrad.analysis.sensitivity.time_means import TimeMean, in_time_means
from jaxrad.analysis.states import state_for
from jaxrad.analysis.stream import Streamed, column_count, columns_per_piece, pieces
from jaxrad.clouds.condensate import in_cloud_path
from jaxrad.core.precision import hide_settings
from jaxrad.interface.state import State
from jaxrad.optics.cloud import particles
from jaxrad.reading.notes import Notes, issue_warnings
from jaxrad.reading.options import Options
from jaxrad.reading.resolving.record import Resolved
from jaxrad.reading.resolving.resolve import resolve
from jaxrad.records.checks import InputError
from jaxrad.records.state import Clouds
from jaxrad.schemes.model import Model

_BULK = 2  # a piece has half as many columns as for fluxes, since kernels take more memory


def radiative_kernels(
    dataset: xr.Dataset,
    model: Model | None = None,
    *,
    fluxes: str | Iterable[str] | None = None,
    time_mean: TimeMean | None = None,
    **options: Any,
) -> xr.Dataset:
    """Compute the exact radiative kernels of any dataset that `jaxrad run` reads.

    Each kernel is the derivative of a net downward flux with all else fixed, the clouds included.
    The input is read in pieces, and the result is held in memory.

    Args:
        dataset: The atmospheric state, on any grid.
        model: The schemes to use. The default is `Model()`.
        fluxes: The fluxes whose kernels are wanted, such as `"net_top"` or `"lw_surface_clear"`. A
            name starts with `net`, `lw` or `sw`, goes on with `top` or `surface`, and may end in
            `clear`. The default is all twelve.
        time_mean: `"day"` or `"month"` averages the kernels over the times in each day or month,
            and `"climatology"` over those in each calendar month. By default each time is kept.
        **options: Any fields of `Options`, such as `daily_mean=True`.

    Returns:
        A dataset on the grid of the input, top first, with variables such as
        `net_top_by_temperature` and `lw_surface_clear_by_humidity`. The kernels of `temperature`
        and `humidity` are in W/m² per K and per 100 hPa, with humidity at constant relative
        humidity. Those of `skin_temperature` are per K, of `albedo` and `cloud_fraction` per 0.01,
        of `ozone` per Dobson unit, of `co2` per doubling, of `liquid_path` and `ice_path` per g/m²
        in the cloud, and of `liquid_radius` and `ice_radius` per µm.

    Raises:
        InputError: If a flux is unknown, if a mean over time is asked of a dataset with no dates,
            or for the causes that `radiate_dataset` has.

    Warns:
        IgnoredInputWarning: If a variable was ignored or may have been misread.
        ExtrapolationWarning: If the state is beyond the range of the gas fits.

    References:
        Soden et al. (2008).
    """
    chosen, notes = Options(**options), Notes()
    file = resolve(dataset, notes, chosen)
    kernels = stream_kernels(file, model or Model(), chosen, notes, fluxes, time_mean).gather()
    issue_warnings(notes)
    return kernels


def stream_kernels(
    file: Resolved,
    model: Model,
    options: Options,
    notes: Notes,
    fluxes: str | Iterable[str] | None,
    time_mean: TimeMean | None,
    advance: Callable[[int], Any] = lambda columns: None,
) -> Streamed:
    require_shared_parameters(model)
    if options.per_band:
        raise InputError("kernels are for the whole longwave and shortwave, and not per band")
    if options.isccp:
        raise InputError("the kernels on ISCCP's bins come from cloud_kernels")
    wanted, most = chosen_fluxes(fluxes), columns_per_piece(file, _BULK)

    def kernels_of(selection: dict[str, Any], size: int) -> xr.Dataset:
        piece = file.part(selection)
        state, parts = state_for(model, piece, options, notes), []
        for columns, keep in in_calls(state, size):
            arrays = _kernels(columns, hide_settings(model), wanted)
            parts.append({name: values[:keep] for name, values in arrays.items()})
            advance(keep)
        about = provenance("Radiative kernels", piece, model, options, notes)
        return _labelled(joined(parts, piece.shape), piece.grid.dims, wanted).assign_attrs(about)

    if time_mean is not None:
        return in_time_means(file, time_mean, most, kernels_of)
    parts = pieces(file.sizes, most)
    results = ((part, kernels_of(part, column_count(parts[0]))) for part in parts)
    return Streamed(file.sizes, kept_coordinates(file), results)


@jax.jit(static_argnums=2)
def _gradient(state: State, model: Model, part: str, weights: Float[Array, "place"]) -> Any:
    """Columns are independent, so the gradient of their sum holds each column's own."""

    def total(change: dict[str, Array]) -> Array:
        return (net_fluxes(perturbed(state, change), model)[part] * weights[None]).sum()

    return jax.grad(total)(no_change(state))


def _kernels(state: State, model: Model, wanted: list[NetFlux]) -> dict[str, np.ndarray]:
    is_own, one_place = not state.diagnose, np.eye(len(PLACES), dtype=np.float32)
    state = made_explicit(state, model)
    if is_own and state.clouds is not None:
        state = state.replace(clouds=_without_unformed_water(state.clouds))
    gradients = {
        (part, place): _gradient(state, model, part, one_place[list(PLACES).index(place)])
        for part, place in {(part, flux.place) for flux in wanted for part in flux.parts}
    }
    arrays = {"pressure_hl": np.asarray(state.atmosphere.pressure_interface)}
    for flux in wanted:
        each = [gradients[part, flux.place] for part in flux.parts]
        for name, change in PERTURBATIONS.items():
            acts = set(change.parts) & set(flux.parts) and not (
                name in OF_CLOUDS and flux.place.endswith("clear")
            )
            if acts and name in each[0]:
                arrays[f"{flux.name}_by_{name}"] = np.sum([x[name] for x in each], axis=0)
    return arrays


@jax.jit
def _without_unformed_water(clouds: Clouds) -> Clouds:
    """A file's cloudless layers hold no water, whatever a scheme would give to a cloud there."""
    paths = {
        f"{each.kind}_path": in_cloud_path(each.path * clouds.fraction, clouds.fraction)
        for each in particles(clouds)
    }
    return clouds.replace(**paths)


def _labelled(
    arrays: dict[str, np.ndarray], dims: tuple[str, ...], wanted: list[NetFlux]
) -> xr.Dataset:
    pressure = {"units": "Pa", "long_name": "Pressure at the interfaces"}
    variables = {"pressure_hl": ((*dims, "half_level"), arrays["pressure_hl"], pressure)}
    for flux in wanted:
        for name, change in PERTURBATIONS.items():
            if (key := f"{flux.name}_by_{name}") in arrays:
                about = f"Change in the {flux.description}, for {change.description}"
                axes = (*dims, "level") if change.in_layers else dims
                variables[key] = axes, arrays[key], {"units": change.units, "long_name": about}
    return per_standard_thickness(xr.Dataset(variables))
