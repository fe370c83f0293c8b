"""Bounds on the longwave in random columns with abrupt layers.

No flux may exceed that of the hottest body, and warming a layer may not lessen what leaves the top
or reaches the surface. Real gases also absorb more or less as they warm, which can outweigh their
emission, so the kernels are taken with absorption that does not depend on temperature.
"""

from typing import Any, NamedTuple

import jax
import numpy as np

import jaxrad as jr
from benchmarks.common import model_of, without_scattering
from calibration.common import argument_parser, print_table
from jaxrad.core.constants import STEFAN_BOLTZMANN
from jaxrad.optics.gas import Absorbers

LAYERS, BATCH = 10, 2000
_WITHOUT_TEMPERATURE = np.array([1.0, 1, 0, 1, 0, 0])


class Worst(NamedTuple):
    excess: float  # W/m2, of any flux over the hottest body's
    kernel: float  # W/(m2 K), the least for any layer or the skin


def wild_columns(seed: int, interfaces: bool) -> tuple[Any, ...]:
    """(atmosphere, surface, sun, clouds), from nearly Earth-like to wholly unrelated layers."""
    rng, layers = np.random.default_rng(seed), (BATCH, LAYERS)
    edges = np.pad(np.cumsum(10 ** rng.uniform(0, 2.5, layers), axis=1), ((0, 0), (1, 0)))
    edges *= rng.uniform(5e4, 1.08e5, (BATCH, 1)) / edges[:, -1:]
    ground, roughness = rng.uniform(220, 320, (BATCH, 1)), 10 ** rng.uniform(0, 2, (BATCH, 1))

    def temperature(pressure: np.ndarray) -> np.ndarray:
        smooth = np.maximum(ground * (pressure / edges[:, -1:]) ** 0.19, 200)
        return np.clip(smooth + roughness * rng.uniform(-1, 1, pressure.shape), 130, 350)

    def sometimes(values: np.ndarray) -> np.ndarray:
        return values * (rng.random(layers) < 0.3)

    inputs = (
        jr.Atmosphere(
            pressure_interface=edges,
            temperature=temperature((edges[:, 1:] + edges[:, :-1]) / 2),
            temperature_interface=temperature(edges) if interfaces else None,
            specific_humidity=10 ** rng.uniform(-7, -1, layers),
            co2_vmr=10 ** rng.uniform(-6, -1.4, (BATCH, 1)),
        ),
        jr.Surface(
            temperature=temperature(edges[:, -1:])[:, 0],
            emissivity=np.minimum(rng.uniform(0.6, 1.4, BATCH), 1),
        ),
        jr.Sun(cos_zenith=0.0),
        jr.Clouds(
            fraction=np.minimum(rng.uniform(0, 1.5, layers), 1),
            liquid_path=sometimes(10 ** rng.uniform(-3.5, 0, layers)),
            ice_path=sometimes(10 ** rng.uniform(-3.5, 0, layers)),
            overlap_parameter=rng.random((BATCH, LAYERS - 1)),
        ),
    )
    return jax.tree.map(np.float32, inputs)


def _with_fixed_absorption(model: jr.Model) -> jr.Model:
    def is_absorbers(node: Any) -> bool:
        return isinstance(node, Absorbers)

    def fixed(node: Any) -> Any:
        return (
            node.replace(shape=node.shape * _WITHOUT_TEMPERATURE[None])
            if is_absorbers(node)
            else node
        )

    return jax.tree.map(fixed, model, is_leaf=is_absorbers)


@jax.jit
def _largest_flux_and_kernel(inputs: tuple[Any, ...], model: jr.Model, top: float) -> Any:
    atmosphere, surface, *others = inputs

    def leaving(layers: jax.Array, skin: jax.Array) -> tuple[jax.Array, jax.Array]:
        air, ground = atmosphere.replace(temperature=layers), surface.replace(temperature=skin)
        fluxes = jr.radiate(air, ground, *others, model)
        each = [x.max(1) for sky in (fluxes.lw, fluxes.lw_clear) for x in (sky.up, sky.down)]
        return (top * fluxes.lw.up[:, 0] + (1 - top) * fluxes.lw.down[:, -1]).sum(), each

    return jax.grad(leaving, (0, 1), has_aux=True)(atmosphere.temperature, surface.temperature)


def worst(model: jr.Model, seed: int, interfaces: bool) -> Worst:
    """Over one batch."""
    atmosphere, surface, *_ = inputs = wild_columns(seed, interfaces)
    bodies = [atmosphere.temperature, surface.temperature[:, None]]
    bodies += [atmosphere.temperature_interface] * interfaces
    hottest = STEFAN_BOLTZMANN * np.hstack(bodies).max(1).astype(float) ** 4
    _, fluxes = _largest_flux_and_kernel(inputs, model, 1.0)
    fixed = _with_fixed_absorption(model)
    kernels = [_largest_flux_and_kernel(inputs, fixed, top)[0] for top in (1.0, 0.0)]
    least = np.min([x.min() for x in jax.tree.leaves(kernels)])
    return Worst(float(np.max(np.array(fluxes) - hottest)), float(least))


def main() -> None:
    models = {
        "bands": model_of("bands", "tiers"),
        "absorbing": without_scattering(model_of("fast", "smeared")),
        "fast": jr.Model(overlap=jr.ExponentialOverlap(fractional_std=1.0)),
        "quick": model_of("quick", "tiers"),
    }
    parser = argument_parser(__doc__)
    parser.add_argument("--columns", type=float, default=1e6, help="for each scheme")
    parser.add_argument("--only", choices=models, nargs="+", default=list(models))
    args = parser.parse_args()

    def row(name: str) -> list[Any]:
        seeds = range(round(args.columns / BATCH))
        excess, kernel = np.transpose([worst(models[name], n, bool(n % 2)) for n in seeds])
        return [name, excess.max(), kernel[::2].min(), kernel[1::2].min()]

    header = ["longwave", "most over the hottest body", "least kernel", "with interfaces given"]
    print_table("W/m2, and W/m2 for each K", header, map(row, args.only), 2)


if __name__ == "__main__":
    main()
