"""The state of an unfinished calibration, as JSON."""

import dataclasses
import os
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

import jaxrad
from jaxrad.calibrate.fingerprint import OF_THE_RELEASE, Fingerprint, differences
from jaxrad.calibrate.newton import GaussNewtonState
from jaxrad.calibrate.parameters import Space, Vector
from jaxrad.calibrate.problem import Problem
from jaxrad.core.errors import DoubtfulInputWarning, InputError, warn
from jaxrad.io.results.model_file import read_json, write_json

FORMAT, VERSION = "jaxrad-checkpoint", 3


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


class Run(NamedTuple):
    """What must be the same for a checkpoint to apply."""

    outline: dict[str, Any]  # all that formats 1 and 2 held
    fingerprint: Fingerprint


def describe_run(problem: Problem, space: Space, **settings: Any) -> dict[str, Any]:
    """The outline of a run, to the digits that any machine agrees on."""

    def rough(values: Any) -> str:
        return f"{np.nanmean(np.nan_to_num(np.asarray(values, float), posinf=0, neginf=0)):.3g}"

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


def save_checkpoint(path: str | os.PathLike[str], run: Run, progress: Progress) -> None:
    # As text, because an optimiser's state may hold infinities, which JSON has no numbers for.
    arrays = jax.tree.leaves((progress.point, progress.optimiser_state, progress.best))
    state = [np.asarray(array).astype(str).tolist() for array in arrays]
    write_json(
        {
            "format": FORMAT,
            "version": VERSION,
            "run": run.outline,
            "fingerprint": run.fingerprint,
            "jaxrad": jaxrad.__version__,
            "history": progress.history,
            "outdated": progress.outdated,
            "state": state,
        },
        path,
    )


def load_checkpoint(
    path: str | os.PathLike[str], run: Run, fresh: Progress, first_loss: Callable[[], float]
) -> Progress:
    """Resume a run. `first_loss` computes the loss of its first step again."""
    document = read_json(path)
    remedy = "remove it to start afresh"
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f"{path} is not a jaxrad checkpoint; {remedy}")
    if document.get("version") not in (1, 2, VERSION):
        raise InputError(
            f"{path} has format version {document.get('version')}; upgrade jaxrad, or {remedy}"
        )
    blanks, structure = jax.tree.flatten((fresh.point, fresh.optimiser_state, fresh.best))
    try:
        if document["version"] == 1:  # it had no weak prior, and other gas tables
            document["run"]["weak prior"] = run.outline["weak prior"]
            document["outdated"] = len(document["history"])
        if document["version"] == VERSION:
            differing = _differing(document, run)
        else:
            differing = [key for key, x in run.outline.items() if document["run"][key] != x]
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
    # An older format says little of its data, and another release may predict other values.
    unproven = document["version"] < VERSION or document.get("jaxrad") != jaxrad.__version__
    if unproven and history and not outdated and not np.isclose(history[0], first_loss(), 1e-3, 0):
        outdated = len(history)
        warn(
            f"{path} recorded other losses than this problem gives, so it may be from other data; "
            f"the fit goes on from its values and disregards its losses. Or {remedy}",
            DoubtfulInputWarning,
        )
    point, optimiser_state, best = jax.tree.unflatten(structure, arrays)
    if outdated == len(history) and isinstance(optimiser_state, GaussNewtonState):
        optimiser_state = optimiser_state._replace(value=fresh.optimiser_state.value)
    return Progress(point, optimiser_state, best, history, outdated)


def _differing(document: dict[str, Any], run: Run) -> list[str]:
    """The fingerprint replaces the outline's means, which rounding could tip either way."""
    stored, outline = document["run"], run.outline
    exact = outline.keys() - {"bounds and priors", "starting model", "columns", "targets"}
    names = [key for key in outline if key in exact and stored[key] != outline[key]]
    if stored["starting model"][:-1] != outline["starting model"][:-1]:
        names.append("starting model")
    changed = differences(document["fingerprint"], run.fingerprint)
    if "observations" in changed or stored["targets"].keys() != outline["targets"].keys():
        names.append("targets")
    names += [name for name in changed if name not in (*OF_THE_RELEASE, "observations")]
    if not names and document["jaxrad"] == jaxrad.__version__:
        return changed[:1]
    return list(dict.fromkeys(names))


def _restore(text: Any, blank: jax.Array) -> jax.Array:
    values = np.asarray(text).reshape(blank.shape)
    return jnp.asarray(values == "True" if blank.dtype == bool else values.astype(blank.dtype))
