"""Targets at the surface: downward fluxes from a model or from stations."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
import xarray as xr

from jaxrad.analysis.states import state_for
from jaxrad.calibrate.join import complete_columns, join_states, with_suns
from jaxrad.calibrate.matching import Points, coincide, matches
from jaxrad.calibrate.problem import Members, Problem
from jaxrad.core.record import Tree
from jaxrad.interface.state import State
from jaxrad.reading.axes.periods import Period
from jaxrad.reading.axes.suns import sunlight_in
from jaxrad.reading.notes import Notes, issue_warnings
from jaxrad.reading.options import CloudSource, Options
from jaxrad.reading.resolving.columns import optional, periods
from jaxrad.reading.resolving.record import Resolved
from jaxrad.reading.resolving.resolve import resolve
from jaxrad.reading.targets.surface import SURFACE_FLUXES, Observations, Window, observations
from jaxrad.records.checks import InputError
from jaxrad.schemes.model import Model

# The misfit, in W/m2, that counts as one unit of loss. It is mostly that of the clouds.
SURFACE_ERRORS = {"surface_down_lw": 10.0, "surface_down_sw": 30.0}
_EXCESS = 50.0  # W/m2 over the flux at the top, which even broken cloud seldom gives
_FEW = 10  # clusters, from which no standard error could be estimated


def at_the_surface(model: Model, state: State) -> dict[str, Any]:
    """The quantities of `SURFACE_ERRORS` in each column, and the cover."""
    fluxes = state.fluxes(model)
    return {
        "surface_down_lw": fluxes.lw.down[:, -1],
        "surface_down_sw": fluxes.sw.down[:, -1],
        "cloud_cover": fluxes.cloud_cover,
    }


def surface_problem(
    states: xr.Dataset | Sequence[xr.Dataset],
    targets: xr.Dataset | Sequence[xr.Dataset],
    fit: Sequence[str] | None = None,
    notes: Notes | None = None,
    model: Model | None = None,
    *,
    period: Window | None = None,
    clouds: CloudSource | None = None,
) -> Problem:
    """Make the problem of fitting downward fluxes at the surface, from a model or from stations.

    Each observation is paired with the nearest column, at each time of a state that lies within its
    period or within 30 minutes of it. The sun is that of the observation's own place and period.

    Args:
        states: One or more atmospheric states.
        targets: One or more datasets of fluxes, as `jaxrad.io.open_surface_targets` gives them. A
            state that holds its model's own fluxes can be its own target.
        fit: The quantities to fit, from `surface_down_lw` and `surface_down_sw` (W/m²). The default
            is those that the targets have.
        notes: Collects everything that was assumed or ignored. By default the warnings are issued,
            and the other notes are dropped.
        model: The model for which the states' clouds are read. The default is `Model()`.
        period: The start and the end of each observation, in hours after its time stamp, such as
            (-1, 0). The default is what the targets say, or else an instant.
        clouds: The source of the clouds, as in `jaxrad.io.Options`. By default they are the
            state's if it has any.

    Returns:
        The problem, with one group for each observation that has a column. The groups are weighted
        by area if the targets are on a grid.

    Raises:
        InputError: If a quantity is unknown, if a flux is impossible, if a mean has no known
            period, or if no observation lies at the place and time of a column.

    Warns:
        DoubtfulInputWarning: If the observed sunlight does not fit the sun of its time.
    """
    told, model = notes or Notes(), model or Model()
    states, targets = ([x] if isinstance(x, xr.Dataset) else list(x) for x in (states, targets))
    if unknown := [name for name in fit or () if name not in SURFACE_FLUXES]:
        raise InputError(f"cannot fit {unknown[0]!r}; choose from {', '.join(SURFACE_FLUXES)}")
    parts = []
    of_states = notes or Notes()
    for file in (resolve(dataset, of_states) for dataset in states):
        state = state_for(model, file, Options(clouds=clouds), of_states, complete=False)
        for each in targets:
            seen = observations(each, file.grid.dims, period, told)
            parts.append(_paired(file, state, seen, told))
    if not any(parts):
        raise InputError(
            "no observation at the surface lies at the place and the time of a column of the states"
        )
    if notes is None:
        issue_warnings(told)
    return _joined(list(filter(None, parts)), fit, model)


class _Part(NamedTuple):
    """The columns of one state that have observations in one set, and those observations."""

    state: State  # under the sun of the observations
    group: np.ndarray  # of each column
    seen: Observations


def _joined(parts: list[_Part], fit: Sequence[str] | None, model: Model) -> Problem:
    def joined(values: Callable[[Observations], Any]) -> np.ndarray:
        return np.concatenate([np.broadcast_to(values(x.seen), x.seen.area.shape) for x in parts])

    def observed(name: str) -> np.ndarray:
        return joined(lambda x: x.fluxes.get(name, np.nan))

    states = [part.state for part in parts]
    if any(state.sun is None for state in states):
        states = list(map(with_suns, states))
    starts = np.cumsum([0, *(len(part.seen.area) for part in parts)])
    group = np.concatenate([part.group + start for part, start in zip(parts, starts, strict=False)])
    present = [name for name in SURFACE_FLUXES if any(name in x.seen.fluxes for x in parts)]
    # Errors are correlated within a day. With few days, bands of latitude stand in for them.
    days = joined(lambda x: np.nan_to_num(x.period.day) + 365 * np.nan_to_num(x.period.year)) // 1
    bands = joined(lambda x: np.nan_to_num(x.latitude)) // 10
    return Problem(
        data=join_states(states, model),
        predict=at_the_surface,
        observed={name: observed(name) for name in present},
        errors={name: SURFACE_ERRORS[name] for name in fit or present},
        weights=joined(lambda x: x.area / x.area.mean()),
        members=Members(np.arange(len(group)), group, np.ones(len(group))),
        clusters=next(
            (x for x in (days, bands) if len(np.unique(x)) >= _FEW), np.arange(len(days))
        ),
    )


def _paired(file: Resolved, state: State, seen: Observations, notes: Notes) -> _Part | None:
    unknown = np.full(file.count, np.nan)
    own = periods(file) or Period(unknown, np.zeros(file.count), *[unknown] * 4)
    north, east = (optional(file, key, Notes(), unknown) for key in ("latitude", "longitude"))
    columns, targets = Points(north, east, own), Points(seen.latitude, seen.longitude, seen.period)
    same_grid = seen.shape == file.shape and coincide(columns, targets)
    column, target = [np.arange(file.count)] * 2 if same_grid else matches(columns, targets)
    has_data = np.isfinite(np.array(list(seen.fluxes.values()))).any(0) & (seen.area > 0)
    kept = has_data[target] & complete_columns(state, notes)[column]
    column, target = column[kept], target[kept]
    used, group = np.unique(target, return_inverse=True)
    notes.add(f"{len(used):,} of {has_data.sum():,} observations at the surface have a column")
    if not len(used):
        return None

    state, columns, targets = state.take(column), _take(columns, column), _take(targets, target)
    longer = columns.period.length - targets.period.length
    if not same_grid and (longer > 0.1 * targets.period.length + 1 / 24).any():
        raise InputError(
            "a state is a mean over a longer period than its targets; average the targets first, "
            "or give their period with --period"
        )
    # A model's own fluxes belong with its own sun, unless they are for another time.
    if (
        not same_grid
        or ((abs(targets.period.day - columns.period.day) > 1e-4) | (longer < 0)).any()
    ):
        state = state.replace(**_sunlight(targets, columns))
    part = _Part(state, group, _take(seen._replace(shape=()), used))
    _doubt_the_sun(part, notes)
    return part


def _take(arrays: Tree, rows: np.ndarray) -> Tree:
    return jax.tree.map(lambda x: x[rows], arrays)


def _sunlight(targets: Points, columns: Points) -> dict[str, Any]:
    """At the targets' times and places, or at the columns' places if they have none."""
    north, east = (
        np.where(np.isnan(x), y, x) for x, y in zip(targets[:2], columns[:2], strict=True)
    )
    if np.isnan(north).any() or (np.isnan(east) & (targets.period.length < 0.99)).any():
        raise InputError("the sun of the targets' times needs a latitude and a longitude")
    found = sunlight_in(targets.period, north, None if np.isnan(east).any() else east)
    return {"sun": None, "suns": None} | jax.tree.map(np.float32, found)


def _doubt_the_sun(part: _Part, notes: Notes) -> None:
    suns: Any = with_suns(part.state).suns
    incoming = (suns.cos_zenith.clip(0) * suns.irradiance).sum(1)
    sunlight = part.seen.fluxes.get("surface_down_sw", 0 * part.seen.area)[part.group]
    if (sunlight > incoming + _EXCESS).sum() > 0.03 * (sunlight > _EXCESS).sum():
        notes.doubt(
            "the targets often have more sunlight than arrives at the top. Are their times not "
            "UTC, or are they means? Give the hours from each time stamp with --period"
        )
