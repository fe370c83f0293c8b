"""The hybrid model of `climsim_hybrid.py`, with its network and its training loop in PyTorch.

It is fitted to ClimSim's odd months and scored on the even months.
"""

import argparse
import os
from pathlib import Path
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import torch
import xarray as xr
from rich.console import Console
from rich.progress import track

import jaxrad as jr
from jaxrad import io
from jaxrad.adapters.torch import as_tensors, wrap

ERRORS = torch.tensor([10.0, 30.0])  # W/m2 of longwave and of sunlight that count alike
TROPICS = 30.0  # degrees
BATCH = 128


class Columns(NamedTuple):
    """Each tensor has the column axis first."""

    state: io.State
    water: Any  # the grid means of liquid and of ice, kg/kg
    features: Any
    area: Any
    fluxes: Any  # ClimSim's downward longwave and sunlight at the surface

    def take(self, rows: torch.Tensor) -> "Columns":
        return jax.tree.map(lambda x: x.index_select(0, rows), self)


def read_columns(reference: Path, months: range, stride: int = 1) -> Columns:
    files = (reference / f"states/climsim_{half}.nc" for half in ("jan_jun", "jul_dec"))
    data = xr.concat(map(xr.load_dataset, files), "time", data_vars="minimal")
    data["time"] = data.time + np.timedelta64(30, "m")  # its sunlight lags its time stamps
    data = data.isel(time=np.flatnonzero(data.time.dt.month.isin(months))[::stride])
    data["SW"] = data.SOLS + data.SOLL + data.SOLSD + data.SOLLD
    flat = xr.broadcast(data.LANDFRAC, data.area, data.FLWDS, data.SW)
    land, area, *fluxes = (x.transpose("time", "ncol").values.ravel() for x in flat)
    water = [
        data[x].transpose("time", "ncol", ...).values.reshape(len(area), -1)
        for x in ("CLDLIQ", "CLDICE")
    ]
    columns = as_tensors(Columns(io.read_state(data), water, land, area, np.stack(fluxes, 1)))
    return columns._replace(
        features=layer_features(columns.state.atmosphere, columns.water, columns.features)
    )


def layer_features(
    air: jr.Atmosphere, water: list[torch.Tensor], land: torch.Tensor
) -> torch.Tensor:
    """Of shape (column, layer, feature), and of order 1."""
    edges, temperature = air.pressure_interface, air.temperature
    pressure = (edges[:, 1:] + edges[:, :-1]) / 2
    humidity = wrap(jr.relative_humidity)(air.specific_humidity, temperature, pressure)
    lapse = torch.gradient(temperature, dim=1)[0] / torch.gradient(pressure.log(), dim=1)[0]
    features = [(temperature - 255) / 30, 3 * humidity.clip(0, 1.3) - 2]
    features += [torch.log1p(x / 1e-6) / 3 for x in water]
    features += [2 * pressure / edges[:, -1:] - 1, torch.tanh(lapse / 60), land[:, None]]
    return torch.stack(torch.broadcast_tensors(*features), dim=-1)


def surface_fluxes(state: io.State, water: list[jax.Array], factors: jax.Array) -> jax.Array:
    """In JAX. Four factors for each layer scale the default clouds, within physical bounds."""
    odds, liquid, ice, spread = jnp.unstack(factors, axis=-1)
    usual = jr.clouds_from_condensate(state.atmosphere, *water).fraction
    clouds = jr.clouds_from_condensate(
        state.atmosphere,
        *water,
        fraction=usual * odds**3 / (1 + usual * (odds**3 - 1)),
        liquid_radius=10e-6 * liquid,
        ice_radius=30e-6 * ice,
        fractional_std=0.8 * spread,
    )
    fluxes = jr.radiate(state.atmosphere, state.surface, state.sun, clouds)
    return jnp.stack([fluxes.lw.down[:, -1], fluxes.sw.down[:, -1]], axis=1)


class Hybrid(torch.nn.Module):
    """One network serves every layer. It starts from the default clouds."""

    def __init__(self, width: int = 66) -> None:
        super().__init__()
        linear, silu = torch.nn.Linear, torch.nn.SiLU
        self.network = torch.nn.Sequential(
            linear(7, width), silu(), linear(width, width), silu(), last := linear(width, 4)
        )
        torch.nn.init.zeros_(last.weight)
        torch.nn.init.zeros_(last.bias)
        self.physics = wrap(surface_fluxes)

    def forward(self, columns: Columns) -> torch.Tensor:
        factors = self.network(columns.features).tanh().exp()
        return self.physics(columns.state, columns.water, factors)


def learn(hybrid: torch.nn.Module, optimiser: torch.optim.Optimizer, batch: Columns) -> None:
    optimiser.zero_grad()
    ((hybrid(batch) - batch.fluxes) / ERRORS).square().mean().backward()
    torch.nn.utils.clip_grad_norm_(hybrid.parameters(), 1.0)
    optimiser.step()


def train(columns: Columns, steps: int) -> Hybrid:
    """Columns are drawn in proportion to their area."""
    hybrid = Hybrid()
    optimiser = torch.optim.AdamW(hybrid.parameters(), weight_decay=0.05, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimiser, 5e-3, steps, pct_start=0.05, cycle_momentum=False
    )
    draws = torch.multinomial(columns.area, steps * BATCH, replacement=True).split(BATCH)
    for rows in track(draws, "training", console=Console(stderr=True)):
        learn(hybrid, optimiser, columns.take(rows))
        schedule.step()
    return hybrid


@torch.no_grad()
def errors_of(hybrid: Hybrid, columns: Columns) -> np.ndarray:
    """The rms error everywhere and outside the tropics, of the longwave and of sunlight."""
    parts = torch.arange(len(columns.area)).split(1000)
    squares = (torch.cat([hybrid(columns.take(rows)) for rows in parts]) - columns.fluxes) ** 2
    outside = columns.state.atmosphere.latitude.abs() > TROPICS
    return np.sqrt(
        [np.average(squares.numpy(), 0, (columns.area * x).numpy()) for x in (1, outside)]
    )


def main(arguments: list[str] | None = None) -> dict[str, np.ndarray]:
    parser = argparse.ArgumentParser(description=__doc__)
    folder = os.environ.get("JAXRAD_REFERENCE_DATA")
    parser.add_argument(
        "--reference", type=Path, default=folder, required=not folder, help="see docs/data.md"
    )
    parser.add_argument("--steps", type=int, default=1000, help="of each training")
    parser.add_argument("--stride", type=int, default=1, help="use every so many of the times")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args(arguments)
    torch.manual_seed(args.seed)
    odd, even = (read_columns(args.reference, range(first, 13, 2), args.stride) for first in (1, 2))
    tropical = odd.take(torch.nonzero(odd.state.atmosphere.latitude.abs() <= TROPICS)[:, 0])
    scores = {
        "untrained": errors_of(Hybrid(), even),
        "hybrid": errors_of(train(odd, args.steps), even),
        "hybrid, trained on the tropics": errors_of(train(tropical, args.steps), even),
    }
    print(f"{'rms in even months, W/m2':<32}{'LW':>8}{'SW':>8}{'outside the tropics':>21}")
    for name, errors in scores.items():
        print(f"{name:<32}" + "".join(f"{x:>8.1f}" for x in errors.ravel()))
    return scores


if __name__ == "__main__":
    main()
