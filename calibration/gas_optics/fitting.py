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

CREDIT = (
    "Fitted on perturbed RFMIP profiles to ecRad with ecCKD and RRTMG (ECMWF, Apache-2.0), RRTMGP "
    "(AER, BSD-3) and SOCRATES (Met Office, BSD-3), whose refractive indices are used too"
)
HELD_OUT = 300  # pairs of each grid that are only ever scored
# The state varies within a coarse layer, so the reference fluxes are less accurate there.
GRID_WEIGHT = {8: 0.12, 21: 0.5, 54: 1.0, 160: 1.0, "dry": 0.3}


class Weights(NamedTuple):
    """Of each error, in columns like today's and in those far from them. The default is 0."""

    near: dict[str, float]
    far: dict[str, float]


class Draw(NamedTuple):
    """The batches from one grid."""

    near: int  # pairs of columns
    far: int
    share: float  # of the steps


class Responses(NamedTuple):
    """The part of the loss that comes from one set of perturbed pairs."""

    errors_of: Callable[[Any, Batch], Errors]
    weights: dict[str, float]
    draw: Draw


def parse_arguments(description: str | None, steps: int, *needs: str) -> argparse.Namespace:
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
    draws: dict[Any, Draw],
    responses: dict[str, Responses],
    penalty: Callable[[Any], Any] = lambda free: 0.0,
) -> Any:
    """Minimise the weighted errors of fluxes and of responses, and a penalty on the parameters.

    `draws` has an entry for each set of columns, as "dry" or by its layers, and `responses` for
    each set of pairs. Each step takes a batch from one set of either kind.
    """
    origin, unravel = ravel_pytree(jax.tree.map(lambda x: jnp.asarray(x, "f4"), start))
    saved = args.work / f"{name}.npy"
    vector = jnp.asarray(np.load(saved)) if args.resume else origin
    on_grids = {
        f"set {n}": _Loss(
            args.work / f"training_{n}.nc", draw, errors_of, weights, GRID_WEIGHT[n], unravel
        )
        for n, draw in draws.items()
    }
    on_pairs = {
        f"{kind} pairs": _Loss(
            args.work / f"responses_{kind}.nc",
            x.draw,
            x.errors_of,
            Weights(x.weights, {}),
            1.0,
            unravel,
        )
        for kind, x in responses.items()
    }

    schedule = optax.join_schedules(
        [
            optax.linear_schedule(0, args.rate, 300),
            optax.linear_schedule(args.rate, 0, args.steps - 300),
        ],
        [300],
    )
    optimiser = optax.chain(scale_by_whitening(), optax.scale_by_learning_rate(schedule))

    def prior(vector: jax.Array) -> jax.Array:
        return 2e-6 * jnp.sum((vector - origin) ** 2) + penalty(unravel(vector))

    @jax.jit(donate_argnums=2)
    def step(vector: jax.Array, gradients: list[jax.Array], state: Any) -> Any:
        update, state = optimiser.update(sum(gradients, jax.grad(prior)(vector)), state)
        return vector + update, state

    rng = np.random.default_rng(int(args.resume))
    state = jax.tree.map(jnp.copy, optimiser.init(vector))
    turns = [_in_turn(rng, list(losses.values()), args.steps) for losses in (on_grids, on_pairs)]
    for count, losses in enumerate(zip(*turns, strict=True), 1):
        gradients = [loss.gradient(vector, rng) for loss in losses]
        if not np.isfinite(gradients).all():
            raise FloatingPointError(f"the gradient is not finite at step {count}")
        vector, state = step(vector, gradients, state)
        if count % (args.steps // 4) == 0:
            print(f"{name}, step {count} of {args.steps}", flush=True)
    for title, loss in (on_grids | on_pairs).items():
        loss.report(f"{name}, {title}", vector, rng)
    np.save(saved, vector)
    return unravel(vector)


class _Loss:
    """The weighted errors on one file of training columns."""

    def __init__(
        self,
        path: Path,
        sizes: Draw,
        errors_of: Callable[[Any, Batch], Errors],
        weights: Weights,
        factor: float,
        unravel: Callable[[jax.Array], Any],
    ) -> None:
        columns = xr.load_dataset(path)
        self._fields = {str(k): v.values for k, v in columns.items() if "column" in v.dims}
        far, self.sizes = self._fields["far"][::2], sizes
        left_out = np.arange(len(far)) < HELD_OUT
        self._pools = {
            held_out: [np.flatnonzero((left_out == held_out) & (far == kind)) for kind in (0, 1)]
            for held_out in (False, True)
        }

        def loss(vector: jax.Array, batch: Batch) -> tuple[jax.Array, list[Errors]]:
            errors = errors_of(unravel(vector), batch)
            means = [
                {
                    key: (chosen * errors[key]).sum() / jnp.maximum(chosen.sum(), 1)
                    for key in named
                    if key in errors
                }
                for chosen, named in zip((1 - batch["far"], batch["far"]), weights, strict=True)
            ]
            total = sum(
                named[key] * x
                for named, each in zip(weights, means, strict=True)
                for key, x in each.items()
            )
            # The logarithm keeps the gradients' size steady while the errors fall a thousandfold.
            return jnp.log1p(total * factor / 10), means

        self._gradient = jax.jit(jax.grad(loss, has_aux=True))

    def gradient(self, vector: jax.Array, rng: np.random.Generator) -> jax.Array:
        return self._gradient(vector, self._draw(rng, held_out=False))[0]

    def report(self, title: str, vector: jax.Array, rng: np.random.Generator) -> None:
        """Print the rms of each error on the columns that were left out."""
        scores = [self._gradient(vector, self._draw(rng, held_out=True))[1] for _ in range(100)]
        rms = jax.tree.map(lambda *each: np.sqrt(np.mean(each)), *scores)
        for kind, errors in zip(Weights._fields, rms, strict=True):
            if listed := ", ".join(f"{key} {error:.3f}" for key, error in errors.items()):
                print(f"{title}, {kind}: {listed}", flush=True)

    def _draw(self, rng: np.random.Generator, held_out: bool) -> Batch:
        pairs = list(map(rng.choice, self._pools[held_out], self.sizes[:2]))
        rows = (2 * np.concatenate(pairs)[:, None] + [0, 1]).ravel()
        return {name: values[rows] for name, values in self._fields.items()}


def _in_turn(rng: np.random.Generator, losses: list[_Loss], steps: int) -> list[_Loss]:
    shares = np.array([loss.sizes.share for loss in losses])
    return [losses[n] for n in rng.choice(len(losses), steps, p=shares / shares.sum())]
