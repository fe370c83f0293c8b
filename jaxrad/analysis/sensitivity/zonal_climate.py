"""The zonal mean of a dataset's air in each calendar month, on fixed pressures."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from jaxrad.analysis.states import state_for
from jaxrad.analysis.stream import columns_per_piece, pieces
from jaxrad.atmosphere.climatology import default_ozone
from jaxrad.interface.state import State
from jaxrad.reading.assembly.gases import WELL_MIXED
from jaxrad.reading.assembly.regrid import interpolate
from jaxrad.reading.axes.dates import month_of
from jaxrad.reading.notes import Notes
from jaxrad.reading.options import Options
from jaxrad.reading.resolving.columns import periods
from jaxrad.reading.resolving.record import Resolved
from jaxrad.records.checks import InputError
from jaxrad.schemes.model import Model

PROFILES = ("temperature", "specific_humidity", "o3_vmr", *(f"{x}_vmr" for x in WELL_MIXED))
LATITUDES = np.arange(-89.0, 90, 2)
_REACH = 6.0  # degrees, by which a climate holds beyond the dataset's last latitudes


class Climate(NamedTuple):
    """Arrays with the axes (month, latitude), which are NaN where the dataset has no columns."""

    profiles: dict[str, np.ndarray]  # with a last axis of pressures
    surface_pressure: np.ndarray
    skin_temperature: np.ndarray
    emissivity: np.ndarray


def zonal_climate(
    file: Resolved,
    pressures: np.ndarray,
    options: Options,
    notes: Notes,
    advance: Callable[[int], Any],
) -> Climate:
    """The columns are read in pieces. Each counts only for the pressures above its ground."""
    if file.period is None or np.isnan(file.period.day.values).any() or "latitude" not in file:
        raise InputError("cloud kernels need the date and the latitude of every column")
    sums: dict[str, np.ndarray] = {}
    for piece in map(file.part, pieces(file.sizes, columns_per_piece(file, 2))):
        state, period = state_for(Model(), piece, options, notes), periods(piece)
        assert period is not None
        band = np.abs(state.atmosphere.latitude[:, None] - LATITUDES).argmin(1)
        for name, values in _fields(state, pressures).items():
            both = np.stack([np.nan_to_num(values), np.isfinite(values)], axis=-1)
            total = sums.setdefault(name, np.zeros((12, len(LATITUDES), *both.shape[1:])))
            np.add.at(total, (month_of(period.day) - 1, band), both)
        advance(len(state))
    means = {k: x[..., 0] / np.where(x[..., 1] > 0, x[..., 1], np.nan) for k, x in sums.items()}
    for name in PROFILES:  # below the lowest ground of a band, the lowest values hold
        rows = means[name].reshape(-1, len(pressures))
        levels = np.broadcast_to(pressures, rows.shape)
        means[name] = interpolate(levels, levels, rows).reshape(means[name].shape)
    own = np.where(np.isnan(means["temperature"][..., 0]), np.nan, means.pop("latitude"))
    means = {k: np.array(list(map(_at_all_latitudes, own, x))) for k, x in means.items()}
    return Climate({name: means.pop(name) for name in PROFILES}, **means)


def _fields(state: State, pressures: np.ndarray) -> dict[str, np.ndarray]:
    air = state.atmosphere
    edges = np.asarray(air.pressure_interface, float)
    if air.o3_vmr is None:
        ozone = default_ozone(edges[:, :-1], edges[:, 1:], air.latitude[:, None])
        air = air.replace(o3_vmr=np.asarray(ozone))
    middles = np.where(np.diff(edges) > 0, (edges[:, 1:] + edges[:, :-1]) / 2, np.nan)
    wanted = np.broadcast_to(pressures, (len(edges), len(pressures)))
    fields = {}
    for name in PROFILES:
        values = interpolate(wanted, middles, np.broadcast_to(getattr(air, name), middles.shape))
        fields[name] = np.where(wanted < edges[:, -1:], values, np.nan)
    return fields | {
        "latitude": air.latitude,
        "surface_pressure": edges[:, -1],
        "skin_temperature": state.surface.temperature,
        "emissivity": state.surface.emissivity,
    }


def _at_all_latitudes(own: np.ndarray, values: np.ndarray) -> np.ndarray:
    """From the bands that have columns, whose mean latitudes are `own`."""
    known = np.isfinite(own)
    if not known.any():
        return np.full_like(values, np.nan)
    found = np.apply_along_axis(lambda x: np.interp(LATITUDES, own[known], x), 0, values[known])
    found[(own[known][0] - _REACH > LATITUDES) | (own[known][-1] + _REACH < LATITUDES)] = np.nan
    return found
