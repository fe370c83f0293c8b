"""Fit the twelve shortwave terms to the teacher, through the product's own solver."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

import jaxrad as jr
from calibration import fitting
from calibration.common import write_table
from jaxrad.optics.sunlight import PAR_BANDS, SOLAR_EDGES

# Each absorber's gas and starting pressure exponent.
ABSORBERS = [
    *[("h2o", n) for n in (0.0, 0.3, 0.5, 0.7, 0.9, 1.0, 1.0, 1.0)],
    *[("o3", 0.0)] * 3,
    *[("co2", n) for n in (-0.5, 0.0, 0.5, 0.8)],
    *[("air", n) for n in (-0.7, -0.3, 0.2, 1.0)],
    *[("ch4", 0.0), ("ch4", 0.5), ("n2o", 0.3)],
]
# Where each term starts: its weight in each band, and its column optical depth in each gas.
TERMS = [
    ({1: 1, 2: 2, 3: 1, 4: 1, 5: 1, 6: 2}, {"h2o": 0.002, "air": 0.002}),
    ({3: 0.3, 4: 2, 5: 2, 6: 3}, {"h2o": 0.01, "air": 0.005, "o3": 0.005}),
    ({0: 0.3, 1: 4, 2: 4}, {"h2o": 0.02, "co2": 0.01, "ch4": 0.01}),
    ({0: 0.3, 1: 1, 2: 1, 3: 1, 4: 1, 5: 1, 6: 1}, {"h2o": 0.15, "co2": 0.005, "air": 0.01}),
    ({0: 1, 1: 1, 2: 1, 3: 1, 4: 0.6, 5: 0.2, 6: 0.2}, {"h2o": 1.0, "co2": 0.05, "air": 0.05}),
    ({0: 1, 1: 1, 2: 1, 3: 0.6, 4: 0.2}, {"h2o": 10, "co2": 0.1, "n2o": 0.01}),
    ({0: 1, 1: 0.5, 2: 0.2, 3: 0.1}, {"h2o": 200, "co2": 3, "air": 0.5}),
    ({7: 5, 8: 3}, {"o3": 0.03, "h2o": 0.004, "air": 0.003}),
    ({8: 1, 9: 4, 10: 4}, {"o3": 0.006}),
    ({11: 4, 12: 1}, {"o3": 0.005}),
    ({12: 1, 13: 0.3}, {"o3": 1.5}),
    ({13: 1}, {"o3": 60, "air": 1}),
]
WEIGHTS = {
    **{
        "top": 1.5,
        "surface": 1,
        "profile": 0.3,
        "heating": 30,
        "heating aloft": 0.5,
        "forcing": 10,
    },
    **{"direct": 0.1, "PAR": 0.1, "bands": 0.004, "cloud adjustment": 0.3},
    **{"cloudy top": 0.08, "cloudy surface": 0.08, "cloudy profile": 0.02, "cloudy heating": 1},
    **{"cloudy heating aloft": 0, "cloudy forcing": 0},
}
BATCHES = {8: (64, 0.1), 21: (64, 0.2), 54: (32, 0.65), 160: (16, 0.05)}
GASES = tuple(gas for gas, _ in ABSORBERS)


def starting_point() -> dict[str, Any]:
    rng = np.random.default_rng(0)
    spectrum = np.full((len(TERMS), len(SOLAR_EDGES) - 1), 0.01)
    strength = np.empty((len(TERMS), len(GASES)))
    for term, (bands, depths) in enumerate(TERMS):
        spectrum[term, list(bands)] = list(bands.values())
        strength[term] = [depths.get(gas, 3e-4) / GASES.count(gas) for gas in GASES]
    return {
        "spectrum": np.log(spectrum),
        "gas": {
            **fitting.initial_absorbers([n for _, n in ABSORBERS]),
            "strength": np.log(strength) + 0.5 * rng.normal(size=strength.shape),
        },
        "rayleigh": np.zeros(len(TERMS)),
        "cloud": np.zeros((3, len(TERMS), 2, 2)),  # quantity, term, phase, level and tilt in radius
    }


def build(free: dict[str, Any], solar: np.ndarray, mie: np.ndarray) -> jr.DeltaEddington:
    """A term's Rayleigh and cloud optics are those of its bands, times a fitted factor."""
    # No term straddles 0.4 or 0.7 µm, so that PAR and the two albedos are exact.
    region = np.searchsorted([14300, 25000], SOLAR_EDGES[1:])
    allowed = region == np.array([region[min(bands)] for bands, _ in TERMS])[:, None]
    spectrum = solar * jax.nn.softmax(free["spectrum"], axis=0, where=allowed)
    weights = spectrum / spectrum.sum(1, keepdims=True)
    micrometres = 2e4 / (SOLAR_EDGES[1:] + SOLAR_EDGES[:-1])
    rayleigh = weights @ (0.0087 * np.maximum(micrometres, 0.28) ** -4.05)
    scale = np.array([1.0, 0.1, 0.1])[:, None, None, None] * free["cloud"]
    adjustment = jnp.exp(scale[..., :1] + scale[..., 1:] * np.linspace(-1, 1, 5))
    return jr.DeltaEddington(
        spectrum=spectrum,
        gas=fitting.gas_optics_from(free["gas"], GASES),
        rayleigh=rayleigh * jnp.exp(0.3 * free["rayleigh"]),
        cloud=(weights @ jnp.sqrt(mie + 1e-12)) ** 2 * adjustment.reshape(3, len(TERMS), -1),
    )


def main() -> None:
    args = fitting.parse_arguments(__doc__, steps=20000)
    solar = np.load(args.work / "solar_spectrum.npy")
    mie = np.load(args.work / "particles.npz")["solar"]

    def errors_of(free: dict[str, Any], batch: fitting.Batch) -> fitting.Errors:
        scheme, block = build(free, solar, mie), fitting.as_block(batch)
        skies = scheme.skies(*block)
        cloudy, clear = (scheme.broadband(sky, block.air) for sky in skies)
        weights = scheme.spectrum / scheme.spectrum.sum(1, keepdims=True)
        band_errors = skies[1].surface_down.T @ weights - batch["solar_band_down"]
        return {
            **fitting.flux_errors(
                clear, batch["flux_up_sw_clear"], batch["flux_dn_sw_clear"], block.air
            ),
            **fitting.flux_errors(
                cloudy, batch["flux_up_sw"], batch["flux_dn_sw"], block.air, "cloudy "
            ),
            "direct": jnp.mean((clear.direct[-1] - batch["flux_dn_direct_sw_clear"][:, -1]) ** 2),
            "PAR": jnp.mean((band_errors @ PAR_BANDS) ** 2),
            "bands": jnp.mean(jnp.sum(band_errors**2, axis=1)),
            "cloud adjustment": jnp.mean(free["cloud"] ** 2),
        }

    free = fitting.fit("shortwave", args, starting_point(), errors_of, WEIGHTS, BATCHES)
    write_table("shortwave", __file__, fitting.CREDIT, fitting.as_table(build(free, solar, mie)))


if __name__ == "__main__":
    main()
