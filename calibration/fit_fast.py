"""Fit the sixteen longwave k-terms to the teacher, through the product's own solver."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

import jaxrad as jr
from calibration import fitting
from calibration.common import write_table
from calibration.planck import band_shares
from jaxrad.constants import DIFFUSIVITY
from jaxrad.optics.planck import BAND_EDGES

# Each absorber's gas, and its starting exponents of pressure and of the gas itself.
ABSORBERS = [
    *[("h2o", n, 0.0) for n in (0.0, 0.3, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0, 1.0, 1.0)],
    *[("h2o", 1.0, 1.0)] * 3,
    *[("co2", n, -0.2) for n in (-0.5, -0.2, 0.0, 0.3, 0.5, 0.7, 0.8, 0.9, 1.0, 1.0)],
    *[("o3", n, 0.0) for n in (-0.2, 0.0, 0.2, 0.4, 0.6)],
    *[("ch4", n, -0.4) for n in (0.2, 0.6)],
    *[("n2o", n, -0.3) for n in (0.2, 0.6)],
    ("cfc11", 0.0, 0.0),
    ("cfc12", 0.0, 0.0),
]
# Where each term starts: its weight in each band, and its column optical depth in each gas.
TERMS = [
    ({7: 3, 9: 2, 8: 0.5}, {"h2o": 0.02, "cfc11": 0.003, "cfc12": 0.003, "co2": 0.01}),
    ({7: 2, 9: 1, 10: 1, 8: 0.3}, {"h2o": 0.08, "o3": 0.05, "co2": 0.02}),
    ({3: 1, 6: 0.5, 7: 0.6, 10: 1, 11: 0.3}, {"h2o": 0.3, "co2": 0.1, "ch4": 0.03, "n2o": 0.03}),
    ({2: 0.3, 3: 2, 11: 1, 15: 0.5}, {"h2o": 1.5, "co2": 0.1, "ch4": 0.2, "n2o": 0.2}),
    ({2: 1, 3: 1, 11: 1, 12: 1, 15: 1}, {"h2o": 8, "ch4": 0.3, "n2o": 0.3}),
    ({1: 0.5, 2: 2, 3: 0.4, 12: 1, 13: 1, 14: 1, 15: 1}, {"h2o": 50, "ch4": 0.1}),
    ({0: 1, 1: 2, 2: 1, 13: 1, 14: 2}, {"h2o": 400}),
    ({0: 1, 1: 1, 2: 0.3, 14: 1}, {"h2o": 4000}),
    ({0: 0.2, 1: 0.1, 2: 0.03, 14: 0.1}, {"h2o": 1e5}),
    ({4: 1, 6: 2}, {"co2": 1.0, "h2o": 0.5, "o3": 0.05}),
    ({4: 2, 5: 0.2, 6: 1.5, 16: 1}, {"co2": 6, "h2o": 1, "o3": 0.1}),
    ({4: 1, 5: 3, 6: 0.6, 16: 1}, {"co2": 50, "h2o": 1}),
    ({4: 0.2, 5: 1, 6: 0.1}, {"co2": 500}),
    ({4: 0.02, 5: 0.12}, {"co2": 1e4}),
    ({8: 1}, {"o3": 1.5, "h2o": 0.03}),
    ({8: 0.4}, {"o3": 12, "h2o": 0.03}),
]
WEIGHTS = {
    **{"top": 1.5, "surface": 2, "profile": 0.4, "heating": 25, "heating aloft": 1, "forcing": 25},
    **{"cloudy top": 0.2, "cloudy surface": 0.2, "cloudy profile": 0.05, "cloudy heating": 0.5},
    **{"cloudy heating aloft": 0, "cloudy forcing": 0, "scattering": 0.1, "cloud adjustment": 0.5},
}
BATCHES = {8: (64, 0.1), 21: (64, 0.2), 54: (48, 0.62), 160: (16, 0.08)}
GASES = tuple(gas for gas, *_ in ABSORBERS)


def starting_point() -> dict[str, Any]:
    rng = np.random.default_rng(0)
    spectrum = np.full((len(TERMS), len(BAND_EDGES) - 1), 0.003)
    strength = np.empty((len(TERMS), len(GASES)))
    for term, (bands, depths) in enumerate(TERMS):
        spectrum[term, list(bands)] = list(bands.values())
        strength[term] = [depths.get(gas, 1e-3) / GASES.count(gas) for gas in GASES]
    _, pressure_exponents, exponents = zip(*ABSORBERS, strict=True)
    return {
        "spectrum": np.log(spectrum),
        "gas": {
            **fitting.initial_absorbers(pressure_exponents, np.array(exponents)),
            "strength": np.log(strength) + 0.7 * rng.normal(size=strength.shape),
        },
        "cloud": np.zeros((2, len(TERMS), 2)),  # absorption and backscatter, term, phase
    }


def build(free: dict[str, Any], mie: np.ndarray) -> jr.FastLongwave:
    """A term's cloud optics are those of its bands, times a fitted factor."""
    spectrum = jax.nn.softmax(free["spectrum"], axis=0)
    weights = spectrum * band_shares(260.0)
    cloud = DIFFUSIVITY * (weights / weights.sum(1, keepdims=True)) @ mie
    absorption, backscatter = cloud * jnp.repeat(jnp.exp(0.3 * free["cloud"]), 5, axis=2)
    return jr.FastLongwave(
        spectrum=spectrum,
        gas=fitting.gas_optics_from(free["gas"], GASES),
        cloud_absorption=absorption,
        cloud_backscatter=backscatter,
    )


def main() -> None:
    args = fitting.parse_arguments(__doc__, steps=20000)
    mie = np.load(args.work / "particles.npz")["thermal"]

    def errors_of(free: dict[str, Any], batch: fitting.Batch) -> fitting.Errors:
        scheme = build(free, mie)
        air, surface, _, clouds, layout = fitting.as_block(batch)
        cloudy, clear = scheme.fluxes(air, surface, clouds, layout)
        scattered, _ = scheme.replace(scattering=True).fluxes(air, surface, clouds, layout)
        change = jr.LongwaveFlux(
            up=scattered.up - cloudy.up, down=scattered.down - cloudy.down, heating_rate=0.0
        )
        up, down = batch["flux_up_lw"], batch["flux_dn_lw"]
        gap = fitting.flux_errors(
            change, batch["flux_up_lw_scattering"] - up, batch["flux_dn_lw_scattering"] - down, air
        )
        return {
            **fitting.flux_errors(clear, batch["flux_up_lw_clear"], batch["flux_dn_lw_clear"], air),
            **fitting.flux_errors(cloudy, up, down, air, "cloudy "),
            "scattering": gap["top"] + gap["surface"],
            "cloud adjustment": jnp.mean(free["cloud"] ** 2),
        }

    scheme = build(fitting.fit("fast", args, starting_point(), errors_of, WEIGHTS, BATCHES), mie)
    tables = fitting.as_table(scheme, "spectrum", "gas", "cloud_absorption", "cloud_backscatter")
    write_table("fast", __file__, fitting.CREDIT, tables)


if __name__ == "__main__":
    main()
