"""Tabulate the effective cloud fraction with the Monte Carlo.

The cloud lies at 1-1.5 km over a Lambertian surface, with no air and no absorption, the C1 phase
function and explicit realisations. Without absorption, one Ne serves every flux.
"""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
from rich.progress import track
from scipy.interpolate import make_interp_spline
from scipy.special import logit

from calibration.common import argument_parser, write_table
from jaxrad import montecarlo as mc

AXES = {
    "fraction": [0.1, 0.3, 0.5, 0.7, 0.9],
    "aspect_ratio": [0, 0.1, 0.2, 0.4, 0.6, 0.8, 1, 1.5, 2],
    "zenith": [0, 20, 40, 60, 70, 80, 85],
    "depth": [0.5, 1, 2, 5, 10, 15, 20, 40, 60, 120],
    "albedo": [0, 0.3, 0.6, 0.9],
}
ALBEDOS = [0, 0.2, 0.4, 0.55, 0.7, 0.8, 0.9]  # in the table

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


def measure(photons: float) -> tuple[np.ndarray, np.ndarray]:
    """The flux that reaches the surface under broken cloud, on all axes, and under overcast."""
    seeds = itertools.count()
    broken = np.zeros([len(axis) for axis in AXES.values()])
    overcast = np.zeros(broken.shape[2:])

    def trace(count: float, *case: float) -> float:
        return float(_transmission(next(seeds), int(count), np.array(case)))

    fractions, aspects, *lighting = (list(enumerate(axis)) for axis in AXES.values())
    for (z, zenith), (d, depth), (a, albedo) in track(list(itertools.product(*lighting))):
        full = overcast[z, d, a] = trace(
            24 * photons / (1 + depth / 10), 1, 0, zenith, depth, albedo
        )
        for (n, fraction), (g, aspect) in itertools.product(fractions, aspects):
            # Thin and sparse clouds reflect few photons, and cost few steps.
            count = photons * (np.clip(0.25 / (fraction * (1 - full)), 0.6, 8) if a == 0 else 0.6)
            broken[n, g, z, d, a] = (
                trace(count, fraction, aspect, zenith, depth, albedo)
                if aspect
                else 1 + fraction * (full - 1)
            )
    return broken, overcast


def tabulate(broken: np.ndarray, overcast: np.ndarray) -> dict[str, np.ndarray]:
    """Ne over a black surface, and the flux that it leaves unexplained over brighter ones."""

    def shortfall(transmission: np.ndarray) -> np.ndarray:
        # Bounces between surface and cloud make the reciprocal almost linear in the albedo.
        smooth = make_interp_spline(AXES["albedo"], 1 / transmission, k=2, axis=-1)
        return 1 - 1 / smooth(ALBEDOS)

    broken, contrast = shortfall(broken), shortfall(overcast)
    cover = np.reshape(AXES["fraction"], (-1, 1, 1, 1, 1))
    black = np.clip(broken[..., :1] / contrast[..., :1], 1e-3, 1 - 1e-3)
    flat = np.equal(AXES["aspect_ratio"], 0)[:, None, None, None]
    residual = np.where(flat, 0, broken - black * contrast) / (cover * (1 - cover))
    residual[..., 0] = 0
    return {
        "shift": (logit(black) - logit(cover))[..., 0].round(2),
        "residual": residual.round(2),
        "contrast": contrast.round(3),
    }


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--photons", type=float, default=80_000, help="for a typical case")
    tables = tabulate(*measure(parser.parse_args().photons))
    axes = {name: np.array(axis, float) for name, axis in (AXES | {"albedo": ALBEDOS}).items()}
    axes["log_depth"] = np.log(axes.pop("depth"))
    credit = "Computed with jaxrad's Monte Carlo, after Titov & Zhuravleva (1997)"
    write_table("effective_fraction", __file__, credit, axes | tables)


if __name__ == "__main__":
    main()
