"""A training step of the ClimSim hybrid in PyTorch, beside the same step under `jit` in JAX.

Both have the same network, data, clipping and optimiser. The script needs the extras `torch` and
`examples`.
"""

import functools
import time
from collections.abc import Callable
from typing import Any
from unittest import mock

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import torch

import jaxrad as jr
from benchmarks.performance.turns import CORES, Contender, ratio, take_turns
from calibration.common import argument_parser, print_table
from examples import climsim_hybrid, climsim_torch
from examples.climsim_torch import Columns
from jaxrad.adapters.torch import radiate, tensors, wrap

_COLUMNS_IN_A_TURN, _SIZES = 5120, (32, 128, 1024)


def in_jax(network: eqx.nn.MLP, columns: Columns) -> jax.Array:
    factors = jnp.exp(jnp.tanh(jax.vmap(jax.vmap(network))(columns.features)))
    return climsim_torch.surface_fluxes(columns.state, columns.water, factors)


def scaled(clouds: jr.Clouds, factors: Any) -> jr.Clouds:
    return clouds.replace(
        fraction=clouds.fraction * factors[..., 0] / 3,
        liquid_radius=10e-6 * factors[..., 1],
        ice_radius=30e-6 * factors[..., 2],
        fractional_std=0.8 * factors[..., 3],
    )


def radiating_in_jax(network: eqx.nn.MLP, columns: Columns) -> jax.Array:
    state, factors = columns.state, jnp.exp(jnp.tanh(jax.vmap(jax.vmap(network))(columns.features)))
    fluxes = jr.radiate(state.atmosphere, state.surface, state.sun, scaled(state.clouds, factors))
    return jnp.stack([fluxes.lw.down[:, -1], fluxes.sw.down[:, -1]], axis=1)


class Radiating(climsim_torch.Hybrid):
    """Its clouds are made in PyTorch, and it calls the adapter's `radiate`."""

    def forward(self, columns: Columns) -> torch.Tensor:
        state, factors = columns.state, self.network(columns.features).tanh().exp()
        fluxes = radiate(state.atmosphere, state.surface, state.sun, scaled(state.clouds, factors))
        return torch.stack([fluxes.lw.down[:, -1], fluxes.sw.down[:, -1]], dim=1)


def without_network(batch: Columns) -> dict[str, Callable[[], Any]]:
    """The value and the gradient of a loss for the cloud fraction, with nothing else to do."""

    def loss(solve: Any, fraction: Any, columns: Columns) -> Any:
        state = columns.state
        clouds = state.clouds.replace(fraction=fraction)
        fluxes = solve(state.atmosphere, state.surface, state.sun, clouds)
        misfits = (
            x.down[:, -1] - columns.fluxes[:, n] for n, x in enumerate((fluxes.lw, fluxes.sw))
        )
        return sum((x**2).mean() for x in misfits)

    in_one, on_device = functools.partial(loss, jr.radiate), jax.tree.map(jnp.array, batch)
    slope, wrapped = jax.jit(jax.value_and_grad(in_one)), wrap(in_one)
    fraction = batch.state.clouds.fraction.clone().requires_grad_()
    return {
        "JAX": lambda: jax.block_until_ready(slope(on_device.state.clouds.fraction, on_device)),
        "wrap": lambda: torch.autograd.grad(wrapped(fraction, batch), fraction),
        "radiate": lambda: torch.autograd.grad(loss(radiate, fraction, batch), fraction),
    }


def timed(step: Callable[[], Any], size: int) -> Contender:
    """Its rate is in steps a second."""
    count = max(_COLUMNS_IN_A_TURN // size, 8)

    def rate() -> float:
        time.sleep(0.1)  # until the other's threads are at rest
        start = time.perf_counter()
        for _ in range(count):
            step()
        return count / (time.perf_counter() - start)

    step()
    return Contender(rate)


def jax_step(predict: Any, batch: Columns) -> Callable[[], Any]:
    batch, optimiser = jax.tree.map(jnp.array, batch), climsim_hybrid.OPTIMISER
    network, rate = climsim_hybrid.new_network(7, 4, 66), jnp.float32(1e-4)
    kept = [network, optimiser.init(eqx.filter(network, eqx.is_array))]

    def step() -> None:
        kept[:] = jax.block_until_ready(
            climsim_hybrid.learn(predict, optimiser, *kept, batch, rate)
        )

    return step


def torch_step(kind: type[torch.nn.Module], batch: Columns, frees_cores: bool) -> Callable[[], Any]:
    hybrid = kind()
    optimiser = torch.optim.AdamW(hybrid.parameters(), 1e-4, weight_decay=0.05, fused=True)

    def step() -> None:
        climsim_torch.learn(hybrid, optimiser, batch)

    def leave_them() -> None:
        pass

    return step if frees_cores else mock.patch.object(tensors, "free_the_cores", leave_them)(step)


def main() -> None:
    args = argument_parser(__doc__, "reference").parse_args()
    columns, rows = climsim_torch.read_columns(args.reference, range(1, 13, 2)), []
    ways = {"wrap": (in_jax, climsim_torch.Hybrid), "radiate": (radiating_in_jax, Radiating)}
    torch.manual_seed(0)
    for name, (predict, kind) in ways.items():
        for size in _SIZES:
            batch = columns.take(torch.randperm(len(columns.area))[:size])
            steps = {
                "JAX": jax_step(predict, batch),
                "PyTorch": torch_step(kind, batch, frees_cores=True),
                "spinning": torch_step(kind, batch, frees_cores=False),
            }
            rates = take_turns({k: timed(step, size) for k, step in steps.items()})
            times = (1e3 / np.median(rates[x]) for x in ("JAX", "PyTorch"))
            rows.append(
                [name, size, *times, *(ratio(rates, "JAX", x) for x in ("PyTorch", "spinning"))]
            )
    print(f"JAX {jax.__version__} and PyTorch {torch.__version__}, with {CORES} cores")
    header = ["through", "columns", "JAX, ms", "PyTorch, ms", "ratio", "if its threads spin"]
    print_table("One training step at 60 layers", header, rows)
    rows = []
    for size in (*_SIZES, 4096):
        steps = without_network(columns.take(torch.randperm(len(columns.area))[:size]))
        rates = take_turns({name: timed(step, size) for name, step in steps.items()})
        rows.append([size, 1e3 / np.median(rates["JAX"]), *(ratio(rates, "JAX", x) for x in ways)])
    print_table(
        "The radiation alone", ["columns", "JAX, ms", *(f"ratio by {x}" for x in ways)], rows
    )


if __name__ == "__main__":
    main()
