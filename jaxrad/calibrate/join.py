"""States from different files as one list of columns."""

from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from jaxrad.atmosphere.cells import effective_size
from jaxrad.atmosphere.climatology import default_ozone
from jaxrad.atmosphere.sun import daylight_quadrature
from jaxrad.atmosphere.thermodynamics import layer_thickness
from jaxrad.clouds.exponential import ExponentialOverlap, overlap_parameter, variability
from jaxrad.core.constants import SOLAR_CONSTANT
from jaxrad.core.namespace import in_numpy
from jaxrad.core.record import map_fields
from jaxrad.engine.layout import level_count
from jaxrad.interface.state import State, with_complete_clouds
from jaxrad.reading.axes.suns import SUNS
from jaxrad.reading.notes import Notes
from jaxrad.records.checks import InputError
from jaxrad.records.state import PRECIPITATION, Convection, Surface
from jaxrad.schemes.model import Model
from jaxrad.schemes.scene import Suns


def complete_columns(state: State, notes: Notes) -> np.ndarray:
    """A mask of the columns that lack no data."""
    leaves = jax.tree.leaves(state)
    complete = np.all([np.isfinite(x).reshape(len(x), -1).all(1) for x in leaves], axis=0)
    if not complete.any():
        raise InputError("every column of a state lacks data")
    if not complete.all():
        notes.warn(f"{(~complete).sum()} columns with missing data are left out of the fit")
    return complete


@in_numpy()
def with_suns(state: State) -> State:
    """The same sunlight as `SUNS` suns, so that instants and means can be joined."""
    if state.sun is not None:
        own = np.broadcast_arrays(state.sun.cos_zenith, state.sun.irradiance)
        cosine, irradiance = (np.pad(x[:, None], ((0, 0), (0, SUNS - 1))) for x in own)
    elif state.suns is None:
        latitude = state.atmosphere.latitude
        sun = daylight_quadrature(state.day, latitude, SOLAR_CONSTANT, SUNS, state.orbit)
        cosine, irradiance = np.array([sun.cos_zenith.T, sun.irradiance.T], "f4")
    else:
        cosine, irradiance = state.suns.cos_zenith, state.suns.irradiance
    suns = Suns(cos_zenith=cosine, irradiance=irradiance)
    return state.replace(sun=None, suns=suns, day=None, orbit=None)


def join_states(states: Sequence[State], model: Model | None = None) -> State:
    """Shorter columns gain layers of zero thickness at the top, which change nothing.

    If the files' clouds lack different things, the model completes them now.
    """
    if len(states) == 1:
        return states[0]
    if len({state.diagnose for state in states}) > 1:
        raise InputError(
            "some of these states have clouds of their own, and the others' are diagnosed; "
            "diagnose them all, with clouds='diagnose' or --clouds diagnose"
        )
    if len({state.lacking for state in states}) > 1:
        states = [with_complete_clouds(state, model or Model()) for state in states]
    for name in ("overlap_parameter", "fractional_std"):
        if any(getattr(state.clouds, name, None) is not None for state in states):
            states = [_with_overlaps(state, name, model or Model()) for state in states]
    layers = max(state.atmosphere.temperature.shape[1] for state in states)
    falling = [x for x in PRECIPITATION if any(_has(state, x) for state in states)]
    in_bands = any(state.surface.albedo_visible is not None for state in states)
    alike = [_padded(_filled(state, falling, in_bands), layers) for state in states]
    if len({jax.tree.structure(state) for state in alike}) > 1:
        raise InputError(
            "these states cannot be fitted together: some have interface temperatures, aerosol, "
            "air above the top, a mean sun, or a spectral albedo or emissivity, that others lack"
        )
    return jax.tree.map(lambda *parts: np.concatenate(parts), *alike)


@in_numpy()
def _with_overlaps(state: State, name: str, model: Model) -> State:
    """A field that only some files have takes the overlap scheme's value, if that reads it."""
    clouds, overlap, air = state.clouds, model.overlap, state.atmosphere
    if clouds is None:
        return state
    value = getattr(clouds, name)
    if not isinstance(overlap, ExponentialOverlap):
        value = None
    elif value is None and name == "fractional_std":
        spread = variability(overlap, effective_size(air))
        value = np.float32(np.reshape(spread, (-1, 1)) + 0 * air.temperature)
    elif value is None:
        edges = air.pressure_interface
        depth = layer_thickness(edges[:, :-1], edges[:, 1:], air.temperature, air.specific_humidity)
        value = np.float32(overlap_parameter(depth.T, overlap.decorrelation_length).T)
    return state.replace(clouds=clouds.replace(**{name: value}), as_read=state.as_read)


def _has(state: State, kind: str) -> bool:
    return getattr(state.clouds, f"{kind}_path", None) is not None


def _filled(state: State, falling: list[str], in_bands: bool) -> State:
    """Spell out the defaults that one file may have and another not."""
    atmosphere, nothing = state.atmosphere, np.zeros(len(state), np.float32)
    if atmosphere.o3_vmr is None:
        edges = atmosphere.pressure_interface
        ozone = default_ozone(edges[:, :-1], edges[:, 1:], atmosphere.latitude[:, None])
        atmosphere = atmosphere.replace(o3_vmr=np.asarray(ozone))
    calm = Convection(precipitation=nothing, base_pressure=nothing, top_pressure=nothing)
    clouds, layers = state.clouds, np.zeros_like(atmosphere.temperature)
    for kind in falling:
        if clouds is not None and not _has(state, kind):
            clouds = clouds.replace(**{f"{kind}_{x}": layers for x in ("path", "radius")})
    return state.replace(
        atmosphere=atmosphere,
        surface=_in_two_bands(state.surface) if in_bands else state.surface,
        convection=state.convection or calm,
        clouds=clouds,
        as_read=state.as_read,
    )


def _in_two_bands(surface: Surface) -> Surface:
    """With each of the four albedos as `Surface` would default it."""

    def given(*names: str) -> Any:
        return next(x for name in names if (x := getattr(surface, name)) is not None)

    bands = "albedo_visible", "albedo_near_ir"
    diffuse = {x: given(x, "albedo") for x in bands}
    direct = {f"{x}_direct": given(f"{x}_direct", "albedo_direct", x, "albedo") for x in bands}
    return surface.replace(albedo_direct=None, **diffuse, **direct)


def _padded(state: State, layers: int) -> State:
    def pad(name: str, axes: Any, values: np.ndarray) -> np.ndarray:
        wanted = level_count(axes[-1], layers) if axes else None
        if wanted is None:
            return values
        return np.pad(values, ((0, 0), (wanted - values.shape[1], 0)), mode="edge")

    return map_fields(pad, state)
