"""Targets for single columns: another scheme's fluxes and heating rates, with the same clouds."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from jaxrad.analysis.states import state_for
from jaxrad.calibrate.histograms import with_histogram_if
from jaxrad.calibrate.join import complete_columns, join_states
from jaxrad.calibrate.problem import Problem
from jaxrad.clouds.isccp import BINS
from jaxrad.core.constants import SECONDS_PER_DAY
from jaxrad.core.numerics import ratio
from jaxrad.interface.state import State
from jaxrad.reading.assembly.sun import sun_at_set_angle
from jaxrad.reading.notes import Notes
from jaxrad.reading.options import Options
from jaxrad.reading.resolving.record import Resolved
from jaxrad.reading.resolving.resolve import resolve
from jaxrad.reading.targets.columns import column_targets
from jaxrad.reading.targets.histograms import HISTOGRAM
from jaxrad.records.checks import InputError
from jaxrad.schemes.model import Model

# The misfit, in W/m2, K/day or cover, that counts as one unit of loss.
COLUMN_ERRORS = {
    **{"olr": 2.0, "surface_down_lw": 2.0, "heating_rate_lw": 0.5},
    **{"asr": 10.0, "surface_down_sw": 10.0, "heating_rate_sw": 0.25},
    **{"cloud_cover": 0.1, HISTOGRAM: 0.02},
}
_SUN_STEPS = 4


def column_fluxes(model: Model, state: State) -> dict[str, Any]:
    """The quantities of `COLUMN_ERRORS` in each column."""
    fluxes = state.fluxes(model)
    return {
        "olr": fluxes.lw.up[:, 0],
        "surface_down_lw": fluxes.lw.down[:, -1],
        "heating_rate_lw": SECONDS_PER_DAY * fluxes.lw.heating_rate,
        "asr": fluxes.sw.net[:, 0],
        "surface_down_sw": fluxes.sw.down[:, -1],
        "heating_rate_sw": SECONDS_PER_DAY * fluxes.sw.heating_rate,
        "cloud_cover": fluxes.cloud_cover,
    }


def column_problem(
    states: xr.Dataset | Sequence[xr.Dataset],
    targets: xr.Dataset | Sequence[xr.Dataset],
    fit: Sequence[str] | None = None,
    notes: Notes | None = None,
    model: Model | None = None,
) -> Problem:
    """Make the problem of fitting single columns to the fluxes of another radiation code.

    The sun is the target's, and the clouds are the state's if it has any.

    Args:
        states: The atmospheric states: one dataset for each target, or one for all.
        targets: Their fluxes, as `jaxrad run` and ecRad write them.
        fit: The quantities to fit, from `olr`, `asr`, `surface_down_lw`, `surface_down_sw` (W/m²),
            `heating_rate_lw`, `heating_rate_sw` (K/day), `cloud_cover` and `clisccp`. The default
            is all that the targets have, except the cover.
        notes: Collects everything that was assumed or ignored. By default the notes are dropped.
        model: The model for which the states' clouds are read. The default is `Model()`.

    Returns:
        The problem, with one observation for each column.

    Raises:
        InputError: If a quantity is unknown, or if the targets do not match the states in number or
            in pressure.
    """
    notes = notes or Notes()
    states, targets = ([x] if isinstance(x, xr.Dataset) else list(x) for x in (states, targets))
    if len(states) not in (1, len(targets)):
        raise InputError(
            f"there are {len(states)} states for {len(targets)} files of fluxes; "
            "give one for each, in the same order, or one for all"
        )
    if unknown := [name for name in fit or () if name not in COLUMN_ERRORS]:
        raise InputError(f"cannot fit {unknown[0]!r}; choose from {', '.join(COLUMN_ERRORS)}")
    pairs = [
        _paired(states[n % len(states)], fluxes, model or Model(), notes)
        for n, fluxes in enumerate(targets)
    ]
    state = join_states([each for each, _ in pairs], model)
    mass = np.diff(state.atmosphere.pressure_interface)

    def joined(name: str) -> np.ndarray:
        parts = [found.get(name, np.full(len(each), np.nan)) for each, found in pairs]
        if name == HISTOGRAM:
            parts = [
                np.broadcast_to(x.reshape(len(x), -1), (len(x), math.prod(BINS))) for x in parts
            ]
        if name.startswith("heating"):  # shorter columns gain empty layers at the top
            parts = [x.reshape(len(x), -1) for x in parts]
            parts = [np.pad(x, ((0, 0), (mass.shape[1] - x.shape[1], 0)), "edge") for x in parts]
        return np.concatenate(parts)

    present = [name for name in COLUMN_ERRORS if any(name in found for _, found in pairs)]
    return Problem(
        data=state,
        predict=with_histogram_if(HISTOGRAM in present, column_fluxes),
        observed={name: joined(name) for name in present},
        errors={x: COLUMN_ERRORS[x] for x in fit or present if fit or x != "cloud_cover"},
        level_weights=dict.fromkeys(("heating_rate_lw", "heating_rate_sw"), mass),
        clusters=np.unique(state.atmosphere.temperature, axis=0, return_inverse=True)[1].ravel(),
    )


def _paired(
    dataset: xr.Dataset, fluxes: xr.Dataset, model: Model, notes: Notes
) -> tuple[State, dict[str, np.ndarray]]:
    file = resolve(dataset, notes)
    daily_mean = fluxes.attrs.get("sunlight") == "daily mean"
    state = state_for(model, file, Options(daily_mean=daily_mean), notes, complete=False)
    found = column_targets(fluxes, file.sizes)
    ours, theirs = state.atmosphere.pressure_interface, found["pressure_hl"]
    if ours.shape != theirs.shape or (np.abs(ours - theirs) > 1e-3 * ours + 1).any():
        raise InputError("the target fluxes are not on the state's pressures; is it their state?")
    if not (found.get("incoming_lw", np.zeros(())) > 0).any():  # as in ecRad's fluxes
        state = state.replace(atmosphere=state.atmosphere.replace(air_above=False))
    if not daily_mean and "incoming" in found:
        # The fluxes do not record their sun, but what arrives at the top gives it away.
        state = _under_their_sun(state, file, found["incoming"], model, notes)
    complete = complete_columns(state, notes)
    return state.take(complete), {name: values[complete] for name, values in found.items()}


def _under_their_sun(
    state: State, file: Resolved, incoming: np.ndarray, model: Model, notes: Notes
) -> State:
    """The state under the sun that sends this flux through its top."""

    def under(from_space: np.ndarray) -> State:
        if (rescaled := _rescaled_to(from_space, state)) is not None:
            return rescaled
        return state.replace(sun=sun_at_set_angle(file, notes, incoming=from_space), suns=None)

    lit, from_space = state, incoming
    # What the air above takes out depends a little on the angle that is being sought.
    for _ in range(0 if state.atmosphere.air_above is False else _SUN_STEPS):
        passed = lit.fluxes(model).sw.down[:, 0]
        from_space = incoming * np.asarray(ratio(_insolation(lit), passed, 1.0))
        lit = under(from_space)
    if _rescaled_to(from_space, state) is None:
        notes.add(
            "the targets were computed under another sun than the state's; its angle is "
            "found from their incoming flux and the state's irradiance"
        )
    return under(from_space)


def _insolation(state: State) -> np.ndarray:
    sun: Any = state.sun if state.suns is None else state.suns
    return (sun.cos_zenith.clip(0) * sun.irradiance).reshape(len(state), -1).sum(1)


def _rescaled_to(incoming: np.ndarray, state: State) -> State | None:
    """The state under its own sun, if a slightly different solar constant gives this flux."""
    kind = "sun" if state.suns is None else "suns"
    sun, own = getattr(state, kind), _insolation(state)
    factor = np.nansum(incoming) / max(np.nansum(own), 1e-6)
    if abs(factor - 1) < 0.04 and not (np.abs(factor * own - incoming) > 0.5).any():
        return state.replace(**{kind: sun.replace(irradiance=np.float32(factor * sun.irradiance))})
    return None
