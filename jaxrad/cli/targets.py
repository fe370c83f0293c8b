"""The problem that the target files of `jaxrad calibrate` make."""

import contextlib
from pathlib import Path
from typing import Any, NamedTuple

import xarray as xr

from jaxrad import calibrate, io
from jaxrad.calibrate.zonal import source_for_means
from jaxrad.reading.conventions.named import described
from jaxrad.reading.formats import file_kind, open_file, surfrad
from jaxrad.reading.formats.text import read_text
from jaxrad.reading.spelling import canonical
from jaxrad.reading.targets.columns import holds_columns
from jaxrad.reading.targets.satellite import BUDGET, BUDGET_NAMES
from jaxrad.reading.targets.surface import FLUX_NAMES, SURFACE_FLUXES, recognised
from jaxrad.records.checks import InputError
from jaxrad.schemes.model import Model

_HEADER_WITHIN = 20_000  # characters


class Choices(NamedTuple):
    """The command's options."""

    boxes: tuple[float, float] | None
    fit: list[str]
    seed: int
    period: tuple[float, float] | None
    clouds: Any
    convention: str | None = None


def problem_of(
    states: list[xr.Dataset], targets: list[Path], choices: Choices, model: Model, notes: io.Notes
) -> tuple[calibrate.Problem, str]:
    """The problem, and what its targets are called."""
    kinds = {path: _kinds(path, choices) for path in targets}
    columns, surface, satellite = (
        [path for path in targets if kind in kinds[path]]
        for kind in ("columns", "surface", "means")
    )
    if columns and (surface or satellite):
        raise InputError(
            "the targets mix means or surface fluxes with single columns; fit one kind"
        )
    if not states and (choices.boxes or columns or surface):
        raise InputError(
            "maps, surface fluxes and single columns need the real --state that they belong to"
        )
    if choices.boxes and not satellite:
        raise InputError("--boxes needs satellite targets that have longitudes")
    if choices.period and not surface:
        raise InputError("--period is for targets at the surface, and there are none")
    if choices.clouds and columns:
        raise InputError("single columns are fitted with the state's own clouds; drop --clouds")
    if not columns and not surface:
        return _means(states, satellite, choices, model, notes)

    source = ", ".join(path.name for path in columns or surface)
    with contextlib.ExitStack() as files:
        opened = (
            open_file(x) if columns else io.open_surface_targets(x, choices.convention)
            for x in columns or surface
        )
        fluxes = [files.enter_context(each) for each in opened]
        if columns:
            problem = calibrate.column_problem(states, fluxes, choices.fit, notes, model)
            notes.add(f"targets: the fluxes of {problem.columns:,} single columns")
            return problem, source
        above = [name for name in choices.fit if satellite and name not in SURFACE_FLUXES]
        below = [name for name in choices.fit if name not in above]
        clouds: Any = source_for_means(model, choices.clouds) if satellite else choices.clouds
        problem = calibrate.surface_problem(
            states, fluxes, below, notes, model, period=choices.period, clouds=clouds
        )
    if not satellite:
        return problem, source
    means, name = _means(states, satellite, choices._replace(fit=above), model, notes)
    return calibrate.joint_problem(means, problem), f"{name} and {source}"


def _kinds(path: Path, choices: Choices) -> set[str]:
    """A file that has fluxes at the top gives those at the surface only if `--fit` names them."""
    if holds_columns(path):
        return {"columns"}
    if file_kind(path) == "text":
        if surfrad.HEADER.match(text := read_text(path)[:_HEADER_WITHIN]):
            return {"surface"}
        words = canonical(text)
        at_surface, at_top = (
            any(f"_{name}_" in f"_{words}_" for name in names)
            for names in (FLUX_NAMES, BUDGET_NAMES)
        )
    else:
        with open_file(path) as dataset:
            found = recognised(*described(dataset, None, choices.convention)).keys()
        at_surface, at_top = not found.isdisjoint(SURFACE_FLUXES), not found.isdisjoint(BUDGET)
    if not (at_surface and at_top):
        return {"surface" if at_surface else "means"}
    return {"surface" if name in SURFACE_FLUXES else "means" for name in choices.fit} or {"means"}


def _means(
    states: list[xr.Dataset], targets: list[Path], choices: Choices, model: Model, notes: io.Notes
) -> tuple[calibrate.ZonalProblem, str]:
    sets = io.read_target_sets(targets, notes, boxes=choices.boxes, convention=choices.convention)
    if choices.boxes and not any("lon" in each.dims for each in sets):
        raise InputError("--boxes needs satellite targets that have longitudes")
    if not states:
        notes.add("state: the built-in synthetic January globe")
    means = calibrate.zonal_problem(
        states or io.synthetic_january(choices.seed),
        sets or io.ceres_targets(),
        choices.fit,
        notes,
        model,
        clouds=choices.clouds,
    )
    what = "means" if choices.boxes else "zonal means"
    notes.add(f"targets: {means.source}, {means.groups} {what} of {means.columns:,} columns")
    return means, means.source
