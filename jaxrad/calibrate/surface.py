"""Targets at the surface: downward fluxes from a model or from stations."""

from collections.abc import Sequence
from typing import Any

import jax
import numpy as np
import xarray as xr

from jaxrad.calibrate.join import complete_columns, join_states, with_suns
from jaxrad.calibrate.matching import Points, coincide, matches
from jaxrad.calibrate.problem import Members, Problem
from jaxrad.io.assembly.fields import Fields
from jaxrad.io.assembly.periods import Period
from jaxrad.io.assembly.reading import read_fields
from jaxrad.io.assembly.sun import sunlight_in
from jaxrad.io.notes import Notes, issue_warnings
from jaxrad.io.state import CloudSource, Options, State
from jaxrad.io.targets.surface import SURFACE_FLUXES, Observations, Window, observations
from jaxrad.records.checks import InputError
from jaxrad.schemes.model import Model

# The misfit, in W/m2, that counts as one unit of loss. It is mostly that of the clouds.
SURFACE_ERRORS = {"surface_down_lw": 10.0, "surface_down_sw": 30.0}
_EXCESS = 50.0  # W/m2 over the flux at the top, which even broken cloud seldom gives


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
    for fields in (Fields(dataset, notes or Notes()) for dataset in states):
        state = read_fields(fields, Options(clouds=clouds), model, complete=False)
        for each in targets:
            seen = observations(each, fields.dims, period, told)
            parts += _paired(fields, state.replace(may_diagnose=False), seen, told)
    if not parts:
        raise InputError(
            "no observation at the surface lies at the place and the time of a column of the states"
        )
    data, observed, weights, group, clusters = zip(*parts, strict=True)
    if any(each.sun is None for each in data):
        data = tuple(map(with_suns, data))
    starts = np.cumsum([0, *map(len, weights)])
    group = np.concatenate([x + start for x, start in zip(group, starts, strict=False)])
    present = [x for x in SURFACE_FLUXES if any(x in each for each in observed)]
    problem = Problem(
        data=join_states(data, model),
        predict=at_the_surface,
        observed={
            name: np.concatenate(
                [x.get(name, np.nan * w) for x, w in zip(observed, weights, strict=True)]
            )
            for name in present
        },
        errors={name: SURFACE_ERRORS[name] for name in fit or present},
        weights=np.concatenate([x / x.mean() for x in weights]),
        members=Members(np.arange(len(group)), group, np.ones(len(group))),
        clusters=np.concatenate(clusters),
    )
    if notes is None:
        issue_warnings(told)
    return problem


def _paired(fields: Fields, state: State, seen: Observations, notes: Notes) -> list[tuple]:
    """The columns that have observations, under their sun; and those observations. Or nothing."""
    unknown = np.full(fields.count, np.nan)
    own = fields.period(needed=False) or Period(unknown, np.zeros(fields.count), unknown, unknown)
    north, east = (unknown if x is None else x for x in map(fields.get, ("latitude", "longitude")))
    columns, targets = Points(north, east, own), Points(seen.latitude, seen.longitude, seen.period)
    same_grid = list(seen.sizes.values()) == list(fields.shape) and coincide(columns, targets)
    column, target = [np.arange(fields.count)] * 2 if same_grid else matches(columns, targets)
    has_data = np.isfinite(list(seen.fluxes.values())).any(0) & (seen.area > 0)
    kept = has_data[target] & complete_columns(state, notes)[column]
    column, target = column[kept], target[kept]
    used, group = np.unique(target, return_inverse=True)
    notes.add(f"{len(used):,} of {has_data.sum():,} observations at the surface have a column")
    if not len(used):
        return []

    state, period = state.take(column), jax.tree.map(lambda x: x[target], seen.period)
    longer = own.length[column] > 1.1 * period.length + 1 / 24
    if not same_grid and longer.any():
        raise InputError(
            "a state is a mean over a longer period than its targets; average the targets first, "
            "or give their period with --period"
        )
    is_moved = (np.abs(period.day - own.day[column]) > 1e-4) | (period.length > own.length[column])
    if not same_grid or is_moved.any():
        where = (
            np.where(np.isnan(x[target]), y[column], x[target])
            for x, y in zip(targets[:2], columns[:2], strict=True)
        )
        state = state.replace(**_sunlight(period, *where))
    observed = {name: values[used] for name, values in seen.fluxes.items()}
    _doubt_the_sun(state, group, observed, notes)
    # Errors persist within a day, and across the whole field of one time.
    days = np.nan_to_num(seen.period.day + 365 * np.nan_to_num(seen.period.year))[used] // 1
    clusters = (
        days if len(np.unique(days)) >= 10 else np.round(np.nan_to_num(seen.latitude[used]) / 10)
    )
    clusters = clusters if len(np.unique(clusters)) >= 10 else used
    return [(state, observed, seen.area[used], group, clusters)]


def _sunlight(period: Period, latitude: np.ndarray, longitude: np.ndarray) -> dict[str, Any]:
    if np.isnan(latitude).any() or (np.isnan(longitude) & (period.length < 0.99)).any():
        raise InputError("the sun of the targets' times needs a latitude and a longitude")
    found = sunlight_in(period, latitude, None if np.isnan(longitude).any() else longitude)
    return {"sun": None, "suns": None} | jax.tree.map(np.float32, found)


def _doubt_the_sun(state: State, group: np.ndarray, observed: dict[str, Any], notes: Notes) -> None:
    if "surface_down_sw" not in observed:
        return
    suns = with_suns(state).suns
    incoming = np.zeros(group.max() + 1)
    incoming[group] = (suns.cos_zenith.clip(0) * suns.irradiance).sum(1)  # type: ignore[union-attr]
    sunlight = observed["surface_down_sw"]
    if (sunlight > incoming + _EXCESS).sum() > 0.03 * (sunlight > _EXCESS).sum():
        notes.doubt(
            "the targets often have more sunlight than arrives at the top. Are their times not "
            "UTC, or are they means? Give the hours from each time stamp with --period"
        )
