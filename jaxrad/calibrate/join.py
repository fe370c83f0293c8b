"""States from different files as one list of columns."""

from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from jaxrad.atmosphere.climatology import default_ozone
from jaxrad.core.record import map_fields
from jaxrad.engine.layout import level_count
from jaxrad.io.notes import Notes
from jaxrad.io.state import State
from jaxrad.records.checks import InputError
from jaxrad.records.state import Convection


def complete_columns(state: State, notes: Notes) -> np.ndarray:
    """A mask of the columns that lack no data."""
    leaves = jax.tree.leaves(state)
    complete = np.all([np.isfinite(x).reshape(len(x), -1).all(1) for x in leaves], axis=0)
    if not complete.any():
        raise InputError("every column of a state lacks data")
    if not complete.all():
        notes.warn(f"{(~complete).sum()} columns with missing data are left out of the fit")
    return complete


def join_states(states: Sequence[State]) -> State:
    """Shorter columns gain layers of zero thickness at the top, which change nothing."""
    if len(states) == 1:
        return states[0]
    layers = max(state.atmosphere.temperature.shape[1] for state in states)
    alike = [_padded(_filled(state), layers) for state in states]
    if len({jax.tree.structure(state) for state in alike}) > 1:
        raise InputError(
            "these states cannot be fitted together: some have interface temperatures, aerosol, "
            "a mean sun, or a spectral albedo or emissivity, that the others lack"
        )
    return jax.tree.map(lambda *parts: np.concatenate(parts), *alike)


def _filled(state: State) -> State:
    """Spell out the defaults that one file may have and another not."""
    atmosphere, nothing = state.atmosphere, np.zeros(len(state), np.float32)
    if atmosphere.o3_vmr is None:
        edges = atmosphere.pressure_interface
        ozone = default_ozone(edges[:, :-1], edges[:, 1:], atmosphere.latitude[:, None])
        atmosphere = atmosphere.replace(o3_vmr=np.asarray(ozone))
    calm = Convection(precipitation=nothing, base_pressure=nothing, top_pressure=nothing)
    return state.replace(atmosphere=atmosphere, convection=state.convection or calm)


def _padded(state: State, layers: int) -> State:
    def pad(name: str, axes: Any, values: np.ndarray) -> np.ndarray:
        wanted = level_count(axes[-1], layers) if axes else None
        if wanted is None:
            return values
        return np.pad(values, ((0, 0), (wanted - values.shape[1], 0)), mode="edge")

    return map_fields(pad, state)
