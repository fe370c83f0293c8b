"""Satellite means and fluxes at the surface as one problem."""

from typing import Any

import numpy as np

from jaxrad.calibrate.histograms import with_histogram_if, without_histogram
from jaxrad.calibrate.join import join_states, with_suns
from jaxrad.calibrate.problem import NEIGHBOURS, Members, Problem
from jaxrad.calibrate.surface import at_the_surface
from jaxrad.calibrate.zonal import ZonalProblem, budget, seen_by_lidar, with_lidar
from jaxrad.interface.state import State
from jaxrad.reading.targets.histograms import HISTOGRAM
from jaxrad.records.checks import InputError
from jaxrad.schemes.model import Model


def top_and_surface(model: Model, state: State) -> dict[str, Any]:
    fluxes = state.fluxes(model)
    down = {"surface_down_lw": fluxes.lw.down[:, -1], "surface_down_sw": fluxes.sw.down[:, -1]}
    return budget(fluxes) | down


def top_surface_and_lidar(model: Model, state: State) -> dict[str, Any]:
    return top_and_surface(model, state) | seen_by_lidar(model, state)


def joint_problem(satellite: ZonalProblem, surface: Problem) -> Problem:
    """Make one problem of satellite means and of fluxes at the surface.

    The surface's observations together weigh as much as the satellite's groups, however many there
    are of each.

    Args:
        satellite: What `zonal_problem` gives.
        surface: What `surface_problem` gives, with the same source of clouds.

    Returns:
        The problem, whose groups are the satellite's and then the surface's.

    Raises:
        InputError: If the problems are of other kinds, or if their states cannot be joined.
    """
    if not isinstance(satellite, ZonalProblem) or surface.predict is not at_the_surface:
        raise InputError("joint_problem takes a zonal_problem and then a surface_problem")
    if surface.data.diagnose != satellite.data.diagnose:
        raise InputError(
            "only one of the problems has diagnosed clouds; make both with clouds='diagnose', or "
            "both with clouds='file'"
        )
    parts = satellite, surface
    first, second = (each.whole().members for each in parts)
    second = Members(
        second.column + satellite.columns, second.group + satellite.groups, second.weight
    )

    def joined(values: Any, name: str = "") -> np.ndarray:
        bins = np.shape(satellite.observed.get(name, 0))[1:]
        return np.concatenate(
            [np.broadcast_to(values(x), (x.groups, *bins)).astype(float) for x in parts]
        )

    labels = np.unique(np.asarray(surface.clusters), return_inverse=True)[1]
    names = [*satellite.observed, *surface.observed]
    sees_lidar = without_histogram(satellite.predict) is with_lidar
    return Problem(
        data=join_states([with_suns(each.data) for each in parts]),
        predict=with_histogram_if(
            HISTOGRAM in names, top_surface_and_lidar if sees_lidar else top_and_surface
        ),
        observed={x: joined(lambda each, x=x: each.observed.get(x, np.nan), x) for x in names},
        errors={
            x: joined(lambda each, x=x: each.errors.get(x, 1.0), x)
            for x in (*satellite.errors, *surface.errors)
        },
        weights=joined(
            lambda each: each.weights / np.broadcast_to(each.weights, each.groups).sum()
        ),
        members=Members._make(map(np.concatenate, zip(first, second, strict=True))),
        clusters=np.concatenate([-1 - np.arange(satellite.groups) // NEIGHBOURS, labels]),
    )
