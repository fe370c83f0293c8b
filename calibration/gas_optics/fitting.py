"""The training loop that the gas-optics fits share."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
import xarray as xr
from jax.flatten_util import ravel_pytree

from calibration.common import argument_parser
from calibration.gas_optics.losses import Batch, Errors
from calibration.gas_optics.whitening import scale_by_whitening
from jaxrad.core.record import Record
from jaxrad.engine.modes import prefer_wide_vectors

CREDIT = (
    "Fitted on perturbed RFMIP profiles to ecRad with ecCKD and RRTMG (ECMWF, Apache-2.0), RRTMGP "
    "(AER, BSD-3) and SOCRATES (Met Office, BSD-3), whose refractive indices are used too"
)
HELD_OUT = 300  # pairs of each grid that are only ever scored
# The state varies within a coarse layer, so the reference fluxes are less accurate there.
GRID_WEIGHT = {8: 0.12, 21: 0.5, 54: 1.0, 160: 1.0}


class Weights(NamedTuple):
    """Of each error, in columns like today's and in those far from them. The default is 0."""

    near: dict[str, float]
    far: dict[str, float]


class Draw(NamedTuple):
    """The batches from one grid."""

    near: int  # pairs of columns
    far: int
    share: float  # of the steps


def parse_arguments(description: str | None, steps: int, *needs: str) -> argparse.Namespace:
    prefer_wide_vectors()
    parser = argument_parser(description, "work", *needs)
    parser.add_argument("--steps", type=int, default=steps)
    parser.add_argument("--rate", type=float, default=0.02, help="peak learning rate")
    parser.add_argument("--resume", action="store_true", help="start from the last fit's result")
    if "quick" in needs:
        parser.add_argument("--quick", action="store_true", help="fit the preset of few terms")
    return parser.parse_args()


def as_table(record: Record, *names: str) -> dict[str, Any]:
    """The named fields of a record, or all of them, as nested dictionaries."""
    fields = {name: getattr(record, name) for name in names or vars(record)}
    return {k: as_table(v) if isinstance(v, Record) else v for k, v in fields.items()}


def fit(
    name: str,
    args: argparse.Namespace,
    start: Any,
    errors_of: Callable[[Any, Batch], Errors],
    weights: Weights,
    draws: dict[int, Draw],
) -> Any:
    """Minimise the weighted errors. `draws` has an entry for each grid, by its layers."""
    origin, unravel = ravel_pytree(jax.tree.map(lambda x: jnp.asarray(x, "f4"), start))
    saved = args.work / f"{name}.npy"
    vector = jnp.asarray(np.load(saved)) if args.resume else origin
    grids = {n: _Grid(args.work / f"training_{n}.nc", draw) for n, draw in draws.items()}
    schedule = optax.join_schedules(
        [
            optax.linear_schedule(0, args.rate, 300),
            optax.linear_schedule(args.rate, 0, args.steps - 300),
        ],
        [300],
    )
    optimiser = optax.chain(scale_by_whitening(), optax.scale_by_learning_rate(schedule))

    def loss(vector: jax.Array, batch: Batch) -> tuple[jax.Array, list[Errors]]:
        errors = errors_of(unravel(vector), batch)
        means = [
            {key: (chosen * errors[key]).sum() / jnp.maximum(chosen.sum(), 1) for key in named}
            for chosen, named in zip((1 - batch["far"], batch["far"]), weights, strict=True)
        ]
        total = sum(jax.tree.leaves(jax.tree.map(jnp.multiply, list(weights), means)))
        # The logarithm keeps the gradients' size steady while the errors fall a thousandfold.
        total = jnp.log1p(total * GRID_WEIGHT[batch["q"].shape[1]] / 10)
        return total + 2e-6 * jnp.sum((vector - origin) ** 2), means

    gradient_of = jax.jit(jax.grad(loss, has_aux=True))

    @jax.jit(donate_argnums=2)
    def step(vector: jax.Array, gradient: jax.Array, state: Any) -> Any:
        update, state = optimiser.update(gradient, state)
        return vector + update, state

    def report(layers: int) -> None:
        scores = [gradient_of(vector, grids[layers].draw(rng, held_out=True))[1] for _ in range(40)]
        rms = jax.tree.map(lambda *each: np.sqrt(np.mean(each)), *scores)
        for kind, errors in zip(Weights._fields, rms, strict=True):
            listed = ", ".join(f"{key} {error:.3f}" for key, error in errors.items())
            print(f"{name}, {layers} layers, {kind}: {listed}", flush=True)

    rng = np.random.default_rng(int(args.resume))
    state = jax.tree.map(jnp.copy, optimiser.init(vector))
    shares = np.array([draw.share for draw in draws.values()])
    for count, layers in enumerate(rng.choice(list(draws), args.steps, p=shares / shares.sum()), 1):
        gradient, _ = gradient_of(vector, grids[layers].draw(rng))
        if not np.isfinite(gradient).all():
            raise FloatingPointError(f"the gradient is not finite at step {count}")
        vector, state = step(vector, gradient, state)
        if count % (args.steps // 8) == 0:
            print(f"{name}, step {count}")
            report(54)
    for layers in draws:
        report(layers)
    np.save(saved, vector)
    return unravel(vector)


class _Grid:
    """The training columns of one number of layers."""

    def __init__(self, path: Path, sizes: Draw) -> None:
        columns = xr.load_dataset(path)
        self._fields = {str(k): v.values for k, v in columns.items() if "column" in v.dims}
        self._far, self._sizes = self._fields["far"][::2], sizes

    def draw(self, rng: np.random.Generator, held_out: bool = False) -> Batch:
        allowed = (np.arange(len(self._far)) < HELD_OUT) == held_out
        pairs = [
            rng.choice(np.flatnonzero(allowed & (self._far == far)), size)
            for far, size in enumerate(self._sizes[:2])
        ]
        rows = (2 * np.concatenate(pairs)[:, None] + [0, 1]).ravel()
        return {name: values[rows] for name, values in self._fields.items()}
