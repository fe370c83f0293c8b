"""Tabulate the effective cloud fraction with the Monte Carlo.

The cloud lies at 1-1.5 km over a Lambertian surface, with no air and no absorption, the C1 phase
function and explicit realisations. Without absorption, one Ne serves every flux.
"""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
from rich.progress import track

from calibration.common import argument_parser, write_table
from jaxrad import montecarlo as mc

AXES = {
    "fraction": [0.1, 0.3, 0.5, 0.7, 0.9],
    "aspect_ratio": [0, 0.1, 0.2, 0.4, 0.6, 0.8, 1, 1.5, 2],
    "zenith": [0, 20, 40, 60, 70, 80, 85],
    "depth": [0.5, 1, 2, 5, 10, 15, 20, 40, 60, 120],
    "albedo": [0, 0.3, 0.6, 0.9],
}
# Over a bright surface an overcast sky can pass as much light as a clear one, and Ne is 0 / 0.
# Below this contrast in transmission, Ne is drawn to its value over the next darker surface.
LEAST_CONTRAST = 0.04
LARGEST_SHIFT = 4.5

PHASE = mc.TabulatedPhase.c1()


@jax.jit
def _transmission(seed: int, photons: int, case: jax.Array) -> jax.Array:
    fraction, aspect_ratio, zenith, depth, albedo = case
    scene = mc.Scene(
        clouds=mc.PoissonClouds.single(fraction, depth, aspect_ratio),
        cos_zenith=jnp.cos(jnp.deg2rad(zenith)),
        surface_albedo=albedo,
        phase=PHASE,
    )
    return mc.trace(jax.random.key(seed), scene, photons, lanes=384).transmission.value


def shortfall(seed: int, photons: float, *case: float) -> float:
    """1 − the flux that reaches the surface."""
    return 1 - float(_transmission(seed, int(photons), np.array(case)))


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--photons", type=float, default=30_000, help="for a typical case")
    photons = parser.parse_args().photons
    seeds = itertools.count()
    shift = np.zeros([len(axis) for axis in AXES.values()])
    cases = list(
        itertools.product(
            enumerate(AXES["zenith"]), enumerate(AXES["depth"]), enumerate(AXES["albedo"])
        )
    )
    for (z, zenith), (d, depth), (a, albedo) in track(cases):
        overcast = shortfall(
            next(seeds), 12 * photons / (1 + depth / 10), 1, 0, zenith, depth, albedo
        )
        for (n, fraction), (g, aspect) in itertools.product(
            *(enumerate(AXES[k]) for k in list(AXES)[:2])
        ):
            if aspect == 0:
                continue
            # Thin and sparse clouds reflect few photons, and cost few steps.
            count = photons * (np.clip(0.25 / (fraction * overcast), 0.5, 8) if a == 0 else 0.4)
            broken = shortfall(next(seeds), count, fraction, aspect, zenith, depth, albedo)
            odds = fraction * np.exp(shift[n, g, z, d, a - 1])
            pull = LEAST_CONTRAST**2 if a else 0.0
            effective = (broken * overcast + pull * odds / (1 - fraction + odds)) / (
                overcast**2 + pull
            )
            effective = np.clip(effective, 1e-4, 1 - 1e-4)
            log_odds = np.log(effective / (1 - effective) * (1 - fraction) / fraction)
            shift[n, g, z, d, a] = np.clip(log_odds, -LARGEST_SHIFT, LARGEST_SHIFT)
    axes = {name: np.array(axis, float) for name, axis in AXES.items()}
    axes["log_depth"] = np.log(axes.pop("depth"))
    credit = "Computed with jaxrad's Monte Carlo, after Titov & Zhuravleva (1997)"
    write_table("effective_fraction", __file__, credit, {**axes, "shift": shift.round(2)})


if __name__ == "__main__":
    main()
