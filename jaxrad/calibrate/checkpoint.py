"""The state of an unfinished calibration, as JSON."""

import dataclasses
import os
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxrad.calibrate.fingerprint import COMPUTED, Fingerprint, differences
from jaxrad.calibrate.newton import GaussNewtonState
from jaxrad.calibrate.parameters import Space, Vector
from jaxrad.calibrate.problem import Problem
from jaxrad.core.errors import DoubtfulInputWarning, InputError, warn
from jaxrad.interface.training import BOUNDS, Interval, default_parameters
from jaxrad.io.model_file import read_json, write_json
from jaxrad.stored.checkpoints import (
    OUTLINED_ROLES,
    PAPERS_PARAMETERS,
    Checkpoint,
    checkpoint_from_dict,
    checkpoint_to_dict,
)

_REMEDY = "remove it to start afresh"
# Another release may read the same files, and fill in the same model, in another way.
_OF_THE_RELEASE = ("data", "starting model", "tables", *COMPUTED)


@dataclasses.dataclass
class Progress:
    """Where the loop stands. Points are in the unbounded coordinates."""

    point: Vector
    optimiser_state: Any
    best: Vector
    history: list[float]
    outdated: int = 0  # steps whose loss cannot be compared with the next
    began_with_papers: bool = False

    @property
    def losses(self) -> list[float]:
        """Those that can be compared with the next."""
        return self.history[self.outdated :]


class Run(NamedTuple):
    """What must be the same for a checkpoint to apply."""

    outline: dict[str, Any]
    fingerprint: Fingerprint
    space: Space


def describe_run(problem: Problem, space: Space, **settings: Any) -> dict[str, Any]:
    """The outline of a run, to the digits that any machine agrees on."""

    def rough(values: Any) -> str:
        return f"{np.nanmean(np.nan_to_num(np.asarray(values, float), posinf=0, neginf=0)):.3g}"

    return {
        "parameters": space.labels,
        "bounds and priors": [
            rough(x) for x in (space.low, space.high, space.prior_mean, 1 / space.prior_width)
        ],
        "starting model": [type(getattr(space.model, x)).__name__ for x in OUTLINED_ROLES]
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
    stored = Checkpoint(
        run.outline,
        run.fingerprint,
        progress.history,
        progress.outdated,
        state,
        progress.began_with_papers,
    )
    write_json(checkpoint_to_dict(stored), path)


def read_checkpoint(path: str | os.PathLike[str]) -> Checkpoint:
    return checkpoint_from_dict(read_json(path), path)


def load_checkpoint(
    path: str | os.PathLike[str], run: Run, fresh: Progress, first_loss: Callable[[], float]
) -> Progress:
    """Resume a run. `first_loss` computes the loss of its first step again."""
    stored = read_checkpoint(path)
    blanks, structure = jax.tree.flatten((fresh.point, fresh.optimiser_state, fresh.best))
    try:
        differing = _differing(stored, run)
        if "parameters" in differing and _are_both_defaults(stored, run):
            differing = [x for x in differing if x not in ("parameters", "bounds and priors")]
            if not differing:
                return _with_shared_values(path, stored, run.space, fresh)
        if differing:
            raise InputError(
                f"{path} is from a run with different {' and '.join(differing)}; {_REMEDY}"
            )
        arrays = [
            _restore(text, jnp.asarray(blank))
            for text, blank in zip(stored.state, blanks, strict=True)
        ]
    except InputError:
        raise
    except (KeyError, IndexError, TypeError, ValueError):
        raise InputError(f"{path} is damaged, or from another optimiser; {_REMEDY}") from None
    history, outdated = stored.history, stored.outdated
    is_unproven = history and not (outdated or stored.is_of_this_release)
    if is_unproven and not np.isclose(history[0], first_loss(), 1e-3, 0):
        outdated = len(history)
        warn(
            f"{path} recorded other losses than this problem gives, so it is from other defaults "
            f"or other data; the fit goes on from its values and disregards its losses. "
            f"Or {_REMEDY}",
            DoubtfulInputWarning,
        )
    point, optimiser_state, best = jax.tree.unflatten(structure, arrays)
    if outdated == len(history) and isinstance(optimiser_state, GaussNewtonState):
        optimiser_state = optimiser_state._replace(value=fresh.optimiser_state.value)
    return Progress(point, optimiser_state, best, history, outdated, stored.began_with_papers)


def _differing(stored: Checkpoint, run: Run) -> list[str]:
    """The parts of the run that rule the checkpoint out."""
    old, new = stored.outline, run.outline
    rough = ("bounds and priors", "starting model", "columns", "targets")
    if stored.fingerprint is None:
        return [key for key in old if key != "starting model" and old[key] != new[key]]
    # The fingerprint replaces the outline's means, which rounding could tip either way.
    names = [key for key in new if key not in rough and old[key] != new[key]]
    changed = differences(stored.fingerprint, run.fingerprint)
    if old["starting model"][:-1] != new["starting model"][:-1]:
        changed.insert(0, "starting model")
    if old["targets"].keys() != new["targets"].keys():
        changed.insert(0, "observations")
    changed = ["targets" if name == "observations" else name for name in changed]
    if not stored.is_of_this_release:
        changed = [name for name in changed if name not in _OF_THE_RELEASE]
    # What follows from the other parts is named only if nothing else differs.
    causes = names + [name for name in changed if name not in ("tables", *COMPUTED)]
    return list(dict.fromkeys(causes)) or changed[:1]


def _are_both_defaults(stored: Checkpoint, run: Run) -> bool:
    """Whether the parameters differ only because the default model does."""
    return (
        stored.began_with_papers
        and stored.outline["parameters"] == PAPERS_PARAMETERS
        and run.space.labels == default_parameters(run.space.model)
    )


def _with_shared_values(
    path: str | os.PathLike[str], stored: Checkpoint, space: Space, fresh: Progress
) -> Progress:
    """A new run, from the best values of the parameters that both runs have."""
    old = dict(zip(PAPERS_PARAMETERS, map(float, stored.state[-1]), strict=True))
    point = [old.get(name, x) for name, x in zip(space.labels, fresh.point.tolist(), strict=True)]
    lost = {
        name: float(Interval(*BOUNDS[name]).value(jnp.asarray(x)))
        for name, x in old.items()
        if name not in space.labels
    }
    warn(
        f"{path} is from a fit of preset('papers'). The fit goes on from its values, but this "
        f"model has no {', '.join(f'{name} ({x:.4g})' for name, x in lost.items())}",
        DoubtfulInputWarning,
    )
    start = jnp.asarray(point, fresh.point.dtype)
    return dataclasses.replace(fresh, point=start, best=start)


def _restore(text: Any, blank: jax.Array) -> jax.Array:
    values = np.asarray(text).reshape(blank.shape)
    return jnp.asarray(values == "True" if blank.dtype == bool else values.astype(blank.dtype))
