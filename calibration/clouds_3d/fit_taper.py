"""Fit how the 3D effect of clouds weakens as they narrow with height, on generated cumulus."""

import pickle

import jax
import numpy as np
from rich.progress import track
from scipy.optimize import least_squares

from calibration.clouds_3d.cumulus_fields import ZENITHS, Case, measure, plane_albedo
from calibration.common import argument_parser, print_table, write_table
from jaxrad.clouds.effective import as_cuboids, effective_fraction
from jaxrad.core.constants import SOLAR_CONSTANT

FIELDS, HELD_OUT, PHOTONS = 120, 30, 50_000
COSINES = np.cos(np.deg2rad(ZENITHS))


def errors(cases: list[Case], constants: np.ndarray | None) -> np.ndarray:
    """In the 3D effect on reflected sunlight, W/m2. With no constants, the effect is left out."""
    fraction, depths, aspect, surface, effect = map(np.array, zip(*cases, strict=True))
    cover = fraction.max(1, keepdims=True)
    depth = (fraction * depths).sum(1, keepdims=True) / cover
    taper = 1 - (fraction**2 * depths).sum(1, keepdims=True) / (cover**2 * depth)
    contrast = [
        [plane_albedo(x, zenith, a) - a for zenith in ZENITHS]
        for x, a in zip(depth[:, 0], surface, strict=True)
    ]
    effective = cover
    if constants is not None:
        cuboids = as_cuboids(taper, aspect[:, None], COSINES, *constants)
        effective = np.asarray(
            jax.jit(effective_fraction)(cover, *cuboids, depth, surface[:, None])
        )
    return ((effective - cover) * np.array(contrast) - effect) * SOLAR_CONSTANT * COSINES


def main() -> None:
    stored = argument_parser(__doc__, "work").parse_args().work / "cumulus.pickle"
    if not stored.exists():
        stored.write_bytes(pickle.dumps([measure(seed, PHOTONS) for seed in track(range(FIELDS))]))
    cases = pickle.loads(stored.read_bytes())
    unseen, training = cases[:HELD_OUT], cases[HELD_OUT:]
    constants = least_squares(lambda x: errors(training, x).ravel(), [1.0, 1.0], diff_step=1e-2).x
    choices = {"no 3D effect": None, "as cuboids": np.zeros(2), "with the taper": constants}
    rows = ([name, np.sqrt(np.mean(errors(unseen, x) ** 2))] for name, x in choices.items())
    print_table("Held-out fields", ["", "rms error, W/m2"], rows, 2)
    fitted = dict(zip(("slope", "shrinking"), constants, strict=True))
    write_table("taper", __file__, "Fitted to jaxrad's Monte Carlo", fitted, digits=3)


if __name__ == "__main__":
    main()
