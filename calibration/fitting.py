"""The loss and the optimiser that the three gas-optics fits share."""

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

import jaxrad as jr
from calibration.common import argument_parser
from jaxrad.air import Air
from jaxrad.constants import GRAVITY, HEAT_CAPACITY, OZONE_TO_AIR, SECONDS_PER_DAY
from jaxrad.engine.layout import kernel_layout
from jaxrad.optics.gas import Absorbers, GasOptics
from jaxrad.optics.sunlight import SOLAR_EDGES
from jaxrad.record import Record

Batch = dict[str, jax.Array]
Errors = dict[str, jax.Array]  # mean squares, by name

CREDIT = (
    "Fitted to ecRad with ecCKD (ECMWF, Apache-2.0) on perturbed RFMIP profiles; spectra and "
    "refractive indices from Met Office SOCRATES (BSD-3)"
)
HELD_OUT = 256  # columns of each grid that are only ever scored
# A coarse layer is no one state, so the teacher itself is rough there.
GRID_WEIGHT = {8: 0.12, 21: 0.5, 54: 1.0, 160: 1.0}


def parse_arguments(description: str | None, steps: int, *needs: str) -> argparse.Namespace:
    parser = argument_parser(description, "work", *needs)
    parser.add_argument("--steps", type=int, default=steps)
    parser.add_argument("--rate", type=float, default=0.02, help="peak learning rate")
    parser.add_argument("--resume", action="store_true", help="start from the last fit's result")
    return parser.parse_args()


class Block(NamedTuple):
    """A batch of training columns in the kernels' layout."""

    air: Air
    surface: jr.Surface
    sun: jr.Sun
    clouds: jr.Clouds
    layout: Any


def as_block(batch: Batch) -> Block:
    pressure, edges = batch["pressure_hl"], batch["temperature_hl"]
    mass = jnp.diff(pressure) / GRAVITY
    records = (
        jr.Atmosphere(
            pressure_interface=pressure,
            temperature=(edges[:, 1:] + edges[:, :-1]) / 2,
            temperature_interface=edges,
            specific_humidity=batch["q"],
            o3_vmr=batch["o3_mmr"] / OZONE_TO_AIR,
            **{f"{g}_vmr": batch[f"{g}_vmr"] for g in ("co2", "ch4", "n2o", "cfc11", "cfc12")},
        ),
        jr.Surface(
            temperature=batch["skin_temperature"],
            emissivity=batch["lw_emissivity"],
            spectral_albedo=jr.SpectralAlbedo(
                edges=tuple(1e-2 / SOLAR_EDGES[-2:0:-1]), diffuse=batch["sw_albedo"]
            ),
        ),
        jr.Sun(cos_zenith=batch["cos_solar_zenith_angle"]),
        jr.Clouds(
            fraction=batch["cloud_fraction"],
            liquid_path=batch["q_liquid"] * mass,
            ice_path=batch["q_ice"] * mass,
            liquid_radius=batch["re_liquid"],
            ice_radius=batch["re_ice"],
        ),
    )
    atmosphere, surface, sun, clouds = kernel_layout(records, pressure, len(pressure))
    air = Air.from_block(atmosphere)
    return Block(air, surface, sun, clouds, jr.SmearedOverlap().arrange(air, clouds))


def flux_errors(flux: Any, up: jax.Array, down: jax.Array, air: Air, prefix: str = "") -> Errors:
    """Errors against the teacher's (column, interface) fluxes, in W/m2 and K/day."""
    up_error, down_error = flux.up - up.T, flux.down - down.T
    net_error = down_error - up_error
    pressure = air.pressure_interface
    # CKDMIP's weighting, by thickness in the cube root of pressure.
    weight = jnp.diff(jnp.cbrt(pressure), axis=0) / jnp.cbrt(pressure[-1])
    per_day = SECONDS_PER_DAY / (HEAT_CAPACITY * air.mass)
    heating = flux.heating_rate * SECONDS_PER_DAY + jnp.diff(down - up).T * per_day
    below = air.pressure > 400

    def column_mean(squares: jax.Array, where: Any = 1.0) -> jax.Array:
        return (weight * where * squares).sum(0).mean()

    forcing = net_error[:, ::2] - net_error[:, 1::2]
    errors = {
        "top": robust(up_error[0], 3.0).mean(),
        "surface": robust(down_error[-1], 6.0).mean(),
        "profile": column_mean(robust(up_error[1:], 3.0) + robust(down_error[1:], 3.0)),
        "heating": column_mean(robust(heating, 0.7), below),
        "heating aloft": column_mean(robust(heating, 1.0), ~below),
        "forcing": (2 * robust(forcing[0], 0.5).mean() + robust(forcing, 0.5).mean()) / 3,
    }
    return {prefix + name: error for name, error in errors.items()}


def robust(error: jax.Array, scale: float) -> jax.Array:
    """The square of a small error; linear in a large one, so that no freak column rules."""
    return 2 * scale**2 * (jnp.sqrt(1 + (error / scale) ** 2) - 1)


def initial_absorbers(pressure_exponents: Any, exponents: Any = 0.0) -> dict[str, np.ndarray]:
    """Free parameters of `Absorbers` that follow the given power laws."""
    shape = np.zeros((len(pressure_exponents), 6))
    shape[:, 1] = 3 * np.asarray(pressure_exponents)
    exponents = np.broadcast_to(exponents, len(shape))
    return {"shape": shape, "exponent": np.arctanh((exponents - 0.3) / 1.25)}


def absorbers_from(free: dict[str, Any], gases: tuple[str, ...]) -> Absorbers:
    """The exponent stays above −1, so that more gas always absorbs more."""
    return Absorbers(
        gases=gases, shape=free["shape"], exponent=0.3 + 1.25 * jnp.tanh(free["exponent"])
    )


def gas_optics_from(free: dict[str, Any], gases: tuple[str, ...]) -> GasOptics:
    """The quadratic is −(ax + by)² − (cy)², so that no absorber can run away outside the data."""
    a, b, c = (free["shape"][:, 3:] + np.array([0.3, 0.0, 0.3])).T
    shape = jnp.column_stack([free["shape"][:, :3], -(a**2), -2 * a * b, -(b**2) - c**2])
    absorbers = absorbers_from(free | {"shape": shape}, gases)
    return GasOptics(absorbers=absorbers, strength=jnp.exp(free["strength"]))


def as_table(record: Record, *names: str) -> dict[str, Any]:
    """The named fields of a record, or all of them, as nested dictionaries."""
    fields = {name: getattr(record, name) for name in names or vars(record)}
    return {k: as_table(v) if isinstance(v, Record) else v for k, v in fields.items()}


class _Whitening(NamedTuple):
    count: jax.Array
    momentum: jax.Array
    recent: jax.Array  # gradients since the basis was last renewed
    covariance: jax.Array
    basis: jax.Array
    variance: jax.Array  # along each vector of the basis


def scale_by_whitening(period: int = 250, memory: float = 0.85) -> optax.GradientTransformation:
    """Adam in the eigenbasis of the gradients' covariance, for one flat vector of parameters.

    Spectral terms trade off against each other, so the loss has long narrow valleys that run
    along no axis. Plain Adam needs many times the steps to follow them.
    """

    def init(vector: jax.Array) -> _Whitening:
        size, zeros = len(vector), jnp.zeros_like(vector)
        square = jnp.zeros((size, size))
        return _Whitening(
            jnp.array(0), zeros, jnp.zeros((period, size)), square, jnp.eye(size), zeros
        )

    def renew(state: _Whitening) -> _Whitening:
        share = jnp.maximum(1 - memory, period / state.count)
        covariance = (1 - share) * state.covariance + share * state.recent.T @ state.recent / period
        # Shrinking towards the diagonal fills the directions that few gradients have explored.
        shrunk = covariance + jnp.diag(jnp.diag(covariance)) * (1e-4 + (period / state.count) ** 3)
        variance, basis = jnp.linalg.eigh(shrunk)
        return state._replace(covariance=covariance, basis=basis.T, variance=jnp.abs(variance))

    def update(gradient: jax.Array, state: _Whitening, params: Any = None) -> Any:
        turned = state.basis @ gradient
        rate = jnp.maximum(0.005, 1 / (state.count + 1))
        state = state._replace(
            count=state.count + 1,
            momentum=0.93 * state.momentum + 0.07 * gradient,
            recent=state.recent.at[state.count % period].set(gradient),
            variance=(1 - rate) * state.variance + rate * turned**2,
        )
        floor = 1e-4 * jnp.sqrt(state.variance.max())
        step = (state.basis @ state.momentum / (jnp.sqrt(state.variance) + floor)) @ state.basis
        return step, jax.lax.cond(state.count % period == 0, renew, lambda same: same, state)

    return optax.GradientTransformation(init, update)


def fit(
    name: str,
    args: argparse.Namespace,
    start: Any,
    errors_of: Callable[[Any, Batch], Errors],
    weights: dict[str, float],
    batches: dict[int, tuple[int, float]],
) -> Any:
    """Minimise the weighted errors. `batches` gives each grid's batch size and share of steps."""
    origin, unravel = ravel_pytree(jax.tree.map(lambda x: jnp.asarray(x, "f4"), start))
    saved = args.work / f"{name}.npy"
    vector = jnp.asarray(np.load(saved)) if args.resume else origin
    data = {layers: _load(args.work / f"training_{layers}.nc") for layers in batches}
    schedule = optax.join_schedules(
        [
            optax.linear_schedule(0, args.rate, 300),
            optax.linear_schedule(args.rate, 0, args.steps - 300),
        ],
        [300],
    )
    optimiser = optax.chain(scale_by_whitening(), optax.scale_by_learning_rate(schedule))

    def loss(vector: jax.Array, batch: Batch) -> tuple[jax.Array, Errors]:
        errors = errors_of(unravel(vector), batch)
        total = sum(weights[key] * error for key, error in errors.items())
        # The logarithm keeps the gradients' size steady while the errors fall a thousandfold.
        total = jnp.log1p(total * GRID_WEIGHT[batch["q"].shape[1]] / 10)
        return total + 2e-6 * jnp.sum((vector - origin) ** 2), errors

    gradient_of = jax.jit(jax.grad(loss, has_aux=True))

    @jax.jit(donate_argnums=2)
    def step(vector: jax.Array, gradient: jax.Array, state: Any) -> Any:
        update, state = optimiser.update(gradient, state)
        return vector + update, state

    def report(layers: int) -> None:
        size = batches[layers][0]
        rows = np.arange(HELD_OUT // size * size).reshape(-1, size)
        scores = [gradient_of(vector, _take(data[layers], each))[1] for each in rows]
        rms = {key: np.sqrt(np.mean([score[key] for score in scores])) for key in scores[0]}
        print(
            f"  {layers:3} layers:", ", ".join(f"{k} {v:.3f}" for k, v in rms.items()), flush=True
        )

    rng = np.random.default_rng(int(args.resume))
    state = jax.tree.map(jnp.copy, optimiser.init(vector))
    shares = np.array([share for _, share in batches.values()])
    for count, layers in enumerate(
        rng.choice(list(batches), args.steps, p=shares / shares.sum()), 1
    ):
        pairs = rng.integers(HELD_OUT // 2, len(data[layers]["q"]) // 2, batches[layers][0] // 2)
        gradient, _ = gradient_of(
            vector, _take(data[layers], (2 * pairs[:, None] + [0, 1]).ravel())
        )
        if not np.isfinite(gradient).all():
            raise FloatingPointError(f"the gradient is not finite at step {count}")
        vector, state = step(vector, gradient, state)
        if count % (args.steps // 8) == 0:
            print(f"step {count}")
            report(54)
    for layers in batches:
        report(layers)
    np.save(saved, vector)
    return unravel(vector)


def _load(path: Path) -> dict[str, np.ndarray]:
    return {str(k): v.values for k, v in xr.load_dataset(path).items() if "column" in v.dims}


def _take(columns: dict[str, np.ndarray], rows: np.ndarray) -> Batch:
    return {name: values[rows] for name, values in columns.items()}
