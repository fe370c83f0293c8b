"""The papers' problem: zonal daily means of the radiation budget at the top of the atmosphere."""

import calendar
import dataclasses
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np
import xarray as xr

from jaxrad.calibrate.join import join_states
from jaxrad.calibrate.problem import Members, Problem
from jaxrad.checks import InputError
from jaxrad.io.dates import mid_month, month_of
from jaxrad.io.fields import Fields
from jaxrad.io.latitudes import band_overlaps
from jaxrad.io.notes import Notes
from jaxrad.io.state import Options, State, read_fields
from jaxrad.io.targets import ANY_MONTH
from jaxrad.model import Model

# The misfit, in W/m2 or in cover, that counts as one unit of loss.
TYPICAL_ERRORS = {
    **{"olr": 5.0, "olr_clear": 5.0, "lw_cloud_effect": 5.0},
    **{"asr": 10.0, "asr_clear": 10.0, "sw_cloud_effect": 10.0},
    "cloud_cover": 0.1,
}
CLOUD_EFFECTS = ("lw_cloud_effect", "sw_cloud_effect")


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class ZonalProblem(Problem):
    """Each group is one band of latitude in one month."""

    latitude: np.ndarray
    month: np.ndarray
    source: str


def top_of_atmosphere(model: Model, state: State) -> dict[str, Any]:
    """The papers' quantities in each column. Shortwave is absorbed, so its cloud effect is < 0."""
    fluxes = state.fluxes(model)
    olr, olr_clear = fluxes.lw.up[:, 0], fluxes.lw_clear.up[:, 0]
    asr, asr_clear = fluxes.sw.net[:, 0], fluxes.sw_clear.net[:, 0]
    return {
        "olr": olr,
        "olr_clear": olr_clear,
        "lw_cloud_effect": olr_clear - olr,
        "asr": asr,
        "asr_clear": asr_clear,
        "sw_cloud_effect": asr - asr_clear,
        "cloud_cover": fluxes.cloud_cover,
    }


def zonal_problem(
    states: xr.Dataset | Sequence[xr.Dataset],
    targets: xr.Dataset,
    fit: Sequence[str] = CLOUD_EFFECTS,
    notes: Notes | None = None,
) -> ZonalProblem:
    """Match states, with diagnosed clouds, to targets as `read_targets` gives them.

    States of one month are averaged together, under that month's mid-month sun.
    """
    notes = notes or Notes()
    unknown = [name for name in fit if name not in TYPICAL_ERRORS]
    if unknown:
        raise InputError(f"cannot fit {unknown[0]!r}; choose from {', '.join(TYPICAL_ERRORS)}")
    parts = [
        _read(state, notes) for state in ([states] if isinstance(states, xr.Dataset) else states)
    ]
    state = join_states(parts)
    months = month_of(state.day)
    part = np.repeat(np.arange(len(parts)), [len(each) for each in parts])
    south, north = targets.south.values, targets.north.values

    members = []
    rows: list[xr.Dataset] = []
    for month in np.unique(months):
        observed = _for_month(targets, month, notes)
        seen = np.isfinite([observed[name] for name in fit if name in observed]).any(0) | (
            not set(fit) <= set(observed)
        )
        shares = np.zeros((len(state), len(south)))
        for n in np.unique(part[months == month]):
            chosen = (months == month) & (part == n)
            shares[chosen] = band_overlaps(state.atmosphere.latitude[chosen], south, north)
        # A band counts if the states cover a fair part of it.
        bands = np.flatnonzero(seen & (shares.sum(0) > 0.2))
        column, group = np.nonzero(shares[:, bands])
        members.append(
            (column, group + sum(row.sizes["lat"] for row in rows), shares[column, bands[group]])
        )
        rows.append(
            observed.isel(lat=bands).assign_coords(month=("lat", np.full(len(bands), month)))
        )
    table = xr.concat(rows, "lat")
    if not table.sizes["lat"]:
        latitude, known = (
            state.atmosphere.latitude,
            targets.to_dataarray().notnull().any(["variable", "month"]).values,
        )
        raise InputError(
            f"the states (latitude {latitude.min():g} to {latitude.max():g}) and the targets "
            f"({south[known].min():g} to {north[known].max():g}) do not overlap"
        )
    column, group, weight = map(np.concatenate, zip(*members, strict=True))
    used, column = np.unique(column, return_inverse=True)
    return ZonalProblem(
        data=state.replace(day=np.float32(mid_month(months))).take(used),
        predict=top_of_atmosphere,
        observed={name: table[name].values for name in TYPICAL_ERRORS if name in table},
        errors={name: TYPICAL_ERRORS[name] for name in fit},
        weights=(np.sin(np.deg2rad(table.north)) - np.sin(np.deg2rad(table.south))).values,
        members=Members(column, group, weight),
        ordered=True,
        latitude=table.lat.values,
        month=table.month.values,
        source=targets.attrs["source"],
    )


def _read(dataset: xr.Dataset, notes: Notes) -> State:
    fields = Fields(dataset, notes)
    if fields.day() is None or "latitude" not in fields:
        raise InputError("a state needs a date and a latitude, to be matched with the targets")
    state = read_fields(fields, Options(clouds="diagnose", daily_mean=True), Model())
    complete = np.all(
        [np.isfinite(x).reshape(len(x), -1).all(1) for x in jax.tree.leaves(state)], axis=0
    )
    if not complete.any():
        raise InputError("every column of a state lacks data")
    if not complete.all():
        notes.warn(f"{(~complete).sum()} columns with missing data are left out of the fit")
    return state.take(complete)


def _for_month(targets: xr.Dataset, month: int, notes: Notes) -> xr.Dataset:
    if month in targets.month:
        return targets.sel(month=month, drop=True)
    if ANY_MONTH in targets.month:
        notes.add(f"the targets name no month; taken to be for {calendar.month_name[month]}")
        return targets.sel(month=ANY_MONTH, drop=True)
    have = ", ".join(calendar.month_name[each] for each in targets.month.values)
    raise InputError(
        f"the states and the targets do not overlap: {calendar.month_name[month]} against {have}"
    )
