"""Which columns of a state lie at the place and the time of each observation."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from jaxrad.core.constants import EARTH_RADIUS
from jaxrad.reading.axes.periods import Period
from jaxrad.records.checks import InputError

_NEAR = 100e3 / EARTH_RADIUS  # a column stands for at least 100 km around it
_SOON = 1.001 / 48  # days


class Points(NamedTuple):
    """Flat arrays, with NaN for whatever is unknown."""

    latitude: np.ndarray
    longitude: np.ndarray
    period: Period

    def on_sphere(self) -> np.ndarray:
        north, east = np.deg2rad([self.latitude, self.longitude])
        return np.stack(
            [np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], 1
        )


def coincide(columns: Points, targets: Points) -> bool:
    """Whether two lists of the same length could be the same points, as far as both are known."""
    apart = np.linalg.norm(columns.on_sphere() - targets.on_sphere(), axis=1) > 1e-4
    now, then = _times(columns, targets)
    return not (apart | (np.abs(now - then) > targets.period.length / 2 + _SOON)).any()


def matches(columns: Points, targets: Points) -> tuple[np.ndarray, np.ndarray]:
    """The indices of the column and of the target in each pair, in the order of the targets.

    A target takes the nearest place, and all the times within its period. Of a station's targets
    that are shorter than an hour, only the nearest to each time of the state is used.
    """
    now, then = _times(columns, targets)
    if np.isnan(now).all() or np.isnan(then).all():
        raise InputError("the targets are not on the state's own grid, so both need dates")
    own_place, nearest, station = _places(columns, targets)
    # One axis holds the times of every place, each in a stretch of its own.
    first, reach = np.nanmin(now), np.maximum(targets.period.length / 2 + 1e-5, _SOON)
    stretch = 2 * (np.nanmax(np.abs(np.concatenate([now, then]) - first)) + reach.max() + 1)
    axis = np.nan_to_num(own_place * stretch + now - first, nan=np.inf)
    order, middle = np.argsort(axis), np.nan_to_num(nearest * stretch + then - first, nan=-np.inf)
    start, stop = (np.searchsorted(axis[order], middle + sign * reach) for sign in (-1, 1))
    target = np.repeat(np.arange(len(start)), stop - start)
    column = order[np.arange(len(target)) - np.searchsorted(target, target) + start[target]]

    by_gap = np.argsort(np.abs(now[column] - then[target]), kind="stable")
    closest = by_gap[
        np.unique(np.c_[column, station[target]][by_gap], axis=0, return_index=True)[1]
    ]
    kept = np.union1d(closest, np.flatnonzero(reach[target] > _SOON))
    return column[kept], target[kept]


def _times(*each: Points) -> list[np.ndarray]:
    """In days. Years count only if all are known, which those of a climatology are not."""
    periods = [points.period for points in each]
    dated = all((np.isfinite(x.year) | np.isnan(x.day)).all() for x in periods)
    return [x.day + (365 * x.year if dated else 0) for x in periods]


def _places(columns: Points, targets: Points) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A number for the place of each column, the nearest to each target or NaN, and its station."""
    here, there = (np.nan_to_num(x.on_sphere().round(7), nan=9.0) for x in (columns, targets))
    places, own_place = np.unique(here, axis=0, return_inverse=True)
    station = np.unique(there, axis=0, return_inverse=True)[1].ravel()
    if (here == 9).any(1).all() or (there == 9).any(1).all():
        if len(places) > 1 or station.any():
            raise InputError(
                "the targets are not on the state's own grid, so both need latitudes and longitudes"
            )
        return own_place.ravel(), np.zeros(len(there)), station
    tree = KDTree(places)
    distance, nearest = tree.query(there)
    spacing = np.percentile(tree.query(places, [2])[0], 90) if len(places) > 1 else 0.0
    is_near = (distance <= max(spacing, _NEAR)) & (there != 9).all(1)
    return own_place.ravel(), np.where(is_near, nearest, np.nan), station
