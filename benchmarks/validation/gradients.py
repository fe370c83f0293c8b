"""Reverse-mode gradients against float64 finite differences, for every input and parameter."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

import jaxrad as jr
from benchmarks.common import LONGWAVES, OVERLAPS, model_of
from calibration.common import argument_parser, print_table
from jaxrad.core.record import list_fields


def example_inputs(model: jr.Model) -> tuple[Any, ...]:
    """Two cloudy columns with every optional field given, and none on a corner."""
    rng, shape = np.random.default_rng(0), (2, 9)
    edges = np.array([50, 3e3, 1.2e4, 2.5e4, 3.8e4, 5.2e4, 6.6e4, 8e4, 9.2e4, 1e5]) * [[1], [0.98]]
    edge_temperature = np.maximum(293 * (edges / 1e5) ** 0.19, 215) + rng.normal(0, 2, edges.shape)
    temperature, pressure = ((x[:, 1:] + x[:, :-1]) / 2 for x in (edge_temperature, edges))
    humidity = np.where(
        pressure > 1.5e4,
        jr.specific_humidity(rng.uniform(0.8, 0.97, shape), temperature, pressure),
        3e-6,
    )
    atmosphere = jr.Atmosphere(
        pressure_interface=edges,
        temperature=temperature,
        temperature_interface=edge_temperature,
        specific_humidity=humidity,
        latitude=[20.0, -55.0],
        o3_vmr=4e-6 / (1 + pressure / 2e3),
        aerosol=jr.Aerosol(optical_depth=rng.uniform(0.01, 0.03, shape)),
    )
    albedos = ("albedo_visible", "albedo_near_ir", "albedo_visible_direct", "albedo_near_ir_direct")
    surface = jr.Surface(
        temperature=[295.0, 288.0],
        emissivity=0.97,
        emissivity_window=0.93,
        **dict(zip(albedos, rng.uniform(0.1, 0.4, 4), strict=True)),
    )
    convection = jr.Convection(precipitation=[5e-5, 2e-5], base_pressure=8.7e4, top_pressure=3.3e4)
    overlap = {"smoothing": 0.3, "aspect_ratio": 0.7, "fractional_std": 0.8}
    model = model.replace(
        cloud_scheme=jr.DiagnosticClouds(rounding=0.05, exponent=1.2, boundary_layer_cap=0.02),
        overlap=model.overlap.replace(
            **{k: v for k, v in overlap.items() if hasattr(model.overlap, k)}
        ),
    )
    return atmosphere, surface, jr.Sun(cos_zenith=[0.8, 0.37]), convection, model


def blend_of_outputs(inputs: tuple[Any, ...]) -> jax.Array:
    """One number that every output feeds. The diagnosis passes the gradient through `Clouds`."""
    atmosphere, surface, sun, convection, model = inputs
    clouds = jr.diagnose_clouds(atmosphere, model, convection=convection)
    rng, total = np.random.default_rng(1), jnp.zeros(())
    for name, _, values in list_fields(jr.radiate(atmosphere, surface, sun, clouds, model)):
        scale = 1e5 if "heating" in name else 100 if "cover" in name else 1
        total += (scale * rng.normal(size=values.shape) * values).sum()
    return total


def gradient_errors(model: jr.Model) -> dict[str, float]:
    """For each leaf, the relative error of the slope along a random direction."""
    with jax.enable_x64(True):
        inputs = jax.tree.map(lambda x: np.asarray(x, float), example_inputs(model))
        blend, gradient = jax.jit(blend_of_outputs), jax.jit(jax.grad(blend_of_outputs))(inputs)
        leaves, structure = jax.tree.flatten(inputs)
        rng, errors = np.random.default_rng(2), {}
        for n, (path, slope) in enumerate(jax.tree.leaves_with_path(gradient)):
            step = 1e-6 * rng.normal(size=leaves[n].shape) * leaves[n]
            ends = [
                blend(structure.unflatten([*leaves[:n], leaves[n] + s * step, *leaves[n + 1 :]]))
                for s in (1, -1)
            ]
            difference = float(ends[0] - ends[1]) / 2
            # The floor is float64's rounding of the blend, for leaves that barely move it.
            error = abs(float(np.sum(slope * step)) - difference) / (abs(difference) + 1e-6)
            errors[jax.tree_util.keystr(path)] = error
    return errors


def main() -> None:
    argument_parser(__doc__).parse_args()
    rows = []
    for longwave in LONGWAVES:
        for overlap in OVERLAPS:
            errors = gradient_errors(model_of(longwave, overlap))
            rows.append(
                [longwave, overlap, len(errors), max(errors.values()), max(errors, key=errors.get)]
            )
    print_table(
        "Gradients", ["longwave", "overlap", "leaves", "largest relative error", "in"], rows, 2
    )


if __name__ == "__main__":
    main()
