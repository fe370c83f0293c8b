"""The state of an unfinished calibration, as JSON."""

import dataclasses
import os
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxrad.calibrate.newton import GaussNewtonState
from jaxrad.calibrate.parameters import Space, Vector
from jaxrad.calibrate.problem import Problem
from jaxrad.io.results.model_file import read_json, write_json
from jaxrad.records.checks import InputError

FORMAT, VERSION = "jaxrad-checkpoint", 2


@dataclasses.dataclass
class Progress:
    """Where the loop stands. Points are in the unbounded coordinates."""

    point: Vector
    optimiser_state: Any
    best: Vector
    history: list[float]
    outdated: int = 0  # steps whose loss an earlier release counted in another way

    @property
    def losses(self) -> list[float]:
        """Those that can be compared with the next."""
        return self.history[self.outdated :]


def describe_run(problem: Problem, space: Space, **settings: Any) -> dict[str, Any]:
    """What must be the same for a checkpoint to apply, to the digits that any machine agrees on."""

    def rough(values: Any) -> str:
        return f"{np.nanmean(np.nan_to_num(np.asarray(values, float))):.3g}"

    return {
        "parameters": space.labels,
        "bounds and priors": [
            rough(x) for x in (space.low, space.high, space.prior_mean, 1 / space.prior_width)
        ],
        "starting model": [type(x).__name__ for x in space.model.schemes.values()]
        + [rough(space.start)],
        "columns": [problem.columns, rough(jax.tree.leaves(problem.data)[0])],
        "targets": {name: rough(problem.observed[name]) for name in problem.errors},
        "weak prior": bool(space.has_weak_prior.any()),
        **settings,
    }


def save_checkpoint(path: str | os.PathLike[str], run: dict[str, Any], progress: Progress) -> None:
    # As text, because an optimiser's state may hold infinities, which JSON has no numbers for.
    arrays = jax.tree.leaves((progress.point, progress.optimiser_state, progress.best))
    state = [np.asarray(array).astype(str).tolist() for array in arrays]
    write_json(
        {
            "format": FORMAT,
            "version": VERSION,
            "run": run,
            "history": progress.history,
            "outdated": progress.outdated,
            "state": state,
        },
        path,
    )


def load_checkpoint(path: str | os.PathLike[str], run: dict[str, Any], fresh: Progress) -> Progress:
    document = read_json(path)
    remedy = "remove it to start afresh"
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f"{path} is not a jaxrad checkpoint; {remedy}")
    if document.get("version") not in (1, VERSION):
        raise InputError(
            f"{path} has format version {document.get('version')}; upgrade jaxrad, or {remedy}"
        )
    blanks, structure = jax.tree.flatten((fresh.point, fresh.optimiser_state, fresh.best))
    try:
        if document["version"] == 1:  # it had no weak prior, and other gas tables
            document["run"]["weak prior"] = run["weak prior"]
            document["outdated"] = len(document["history"])
        differing = [key for key in run if document["run"][key] != run[key]]
        if differing:
            raise InputError(
                f"{path} is from a run with different {' and '.join(differing)}; {remedy}"
            )
        arrays = [
            _restore(text, jnp.asarray(blank))
            for text, blank in zip(document["state"], blanks, strict=True)
        ]
        history = [float(loss) for loss in document["history"]]
        outdated = int(document["outdated"])
    except InputError:
        raise
    except (KeyError, TypeError, ValueError):
        raise InputError(f"{path} is damaged, or from another optimiser; {remedy}") from None
    point, optimiser_state, best = jax.tree.unflatten(structure, arrays)
    if outdated == len(history) and isinstance(optimiser_state, GaussNewtonState):
        optimiser_state = optimiser_state._replace(value=fresh.optimiser_state.value)
    return Progress(point, optimiser_state, best, history, outdated)


def _restore(text: Any, blank: jax.Array) -> jax.Array:
    values = np.asarray(text).reshape(blank.shape)
    return jnp.asarray(values == "True" if blank.dtype == bool else values.astype(blank.dtype))
