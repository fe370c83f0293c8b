"""Fit the shortwave terms to the reference fluxes and responses, through jaxrad's own solver."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

import jaxrad as jr
from calibration.common import write_table
from calibration.gas_optics import absorbers, fitting
from calibration.gas_optics.absorbers import Start
from calibration.gas_optics.fitting import Draw, Responses, Weights
from calibration.gas_optics.losses import Batch, Errors, as_block, flux_errors, response_errors
from calibration.tables.geometric_limit import no_more_than_black
from jaxrad.optics.sunlight import PAR_BANDS, SOLAR_EDGES

ABSORBERS = [
    *[Start("h2o", n) for n in (0.0, 0.3, 0.5, 0.7, 0.9, 1.0, 1.0, 1.0)],
    *[Start("o3", 0.0, n) for n in (1.0, 1.0, 0.7)],
    *[Start("co2", n, 0.7) for n in (-0.5, 0.0, 0.5, 0.8)],
    *[Start("air", n) for n in (-0.7, -0.3, 0.2, 1.0)],
    *[Start("ch4", 0.0, 0.7), Start("ch4", 0.5, 0.7), Start("n2o", 0.3, 0.8)],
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
QUICK_ABSORBERS = [
    *[Start("h2o", n, 0.8) for n in (0.0, 0.4, 0.7, 0.9, 1.0)],
    *[Start("o3", 0.0, n) for n in (1.0, 0.8, 0.6)],
    *[Start("co2", n, 0.6) for n in (-0.7, -0.3, 0.4)],
    *[Start("air", n) for n in (-0.8, -0.4, 0.5)],
    *[Start("ch4", 0.2, 0.6), Start("n2o", 0.3, 0.8)],
]
QUICK_TERMS = [
    ({2: 1, 3: 1, 4: 3, 5: 3, 6: 5}, {"h2o": 0.01, "air": 0.004, "co2": 0.001}),
    ({0: 0.3, 1: 4, 2: 4}, {"h2o": 0.02, "co2": 0.01, "ch4": 0.01}),
    ({0: 1, 1: 1.5, 2: 1.5, 3: 1.5, 4: 1, 5: 1, 6: 1}, {"h2o": 0.4, "co2": 0.03, "air": 0.03}),
    ({0: 2, 1: 1.5, 2: 1.2, 3: 0.7, 4: 0.2}, {"h2o": 20, "co2": 0.5, "air": 0.1}),
    ({7: 5, 8: 5, 9: 2}, {"o3": 0.025, "h2o": 0.003, "air": 0.003}),
    ({9: 3, 10: 4, 11: 4, 12: 1}, {"o3": 0.006}),
    ({12: 0.5, 13: 1}, {"o3": 10, "air": 0.1}),
]
WEIGHTS = Weights(
    near={
        **{"top": 2, "surface": 6, "profile": 0.3, "heating": 30, "heating aloft": 0.5},
        **{"forcing": 10, "direct": 0.1, "PAR": 0.1, "bands": 0.004, "cloud adjustment": 0.3},
        **{"cloudy top": 0.08, "cloudy surface": 0.08, "cloudy profile": 0.02, "cloudy heating": 1},
        **{"cloudy absorbed": 0.1, "slow heating": 150},
    },
    far={
        **{"top": 0.3, "surface": 0.1, "profile": 0.02, "heating": 10, "heating aloft": 0.15},
        **{"forcing": 0.1, "without ozone": 200},
    },
)
# Seven terms cannot serve everything, and would give up the clouds and the stratosphere first.
QUICK_WEIGHTS = Weights(
    near=WEIGHTS.near
    | {"top": 4, "surface": 1.2, "cloudy top": 0.2, "cloudy surface": 0.2, "heating aloft": 1.5},
    far=WEIGHTS.far | {"top": 0.08, "surface": 0.05, "heating": 3, "without ozone": 300},
)
RESPONSE_WEIGHTS = {"top": 0.06, "surface": 0.04, "upper": 0.15, "lower": 0.4, "troposphere": 0.02}
CLOUD_RESPONSE_WEIGHTS = {"top": 0.3, "surface": 0.1, "absorbed": 0.15, "troposphere": 0.3}
DRAWS = {8: Draw(24, 8, 0.1), 21: Draw(22, 10, 0.2), 54: Draw(11, 5, 0.65), 160: Draw(8, 0, 0.05)}
# The optical depth at 245 nm. Ozone hides most of the shortest term's scattering, so that without a
# limit the fit takes it far beyond that of its wavelengths.
MOST_RAYLEIGH = 3.0


def starting_point(starts: list[Start], terms: list[Any]) -> dict[str, Any]:
    spectrum = np.full((len(terms), len(SOLAR_EDGES) - 1), 0.01)
    for row, (bands, _) in zip(spectrum, terms, strict=True):
        row[list(bands)] = list(bands.values())
    return {
        "spectrum": np.log(spectrum),
        "gas": absorbers.initial_gas_optics(starts, [depths for _, depths in terms], 3e-4, 0.5),
        "rayleigh": np.zeros(len(terms)),
        "cloud": np.zeros((3, len(terms), 2, 2)),  # quantity, term, phase, level and tilt in radius
    }


def allowed_bands(terms: list[Any], edges: list[float]) -> np.ndarray:
    """For each term, the bands on its own side of the edges, which are in cm⁻¹."""
    region = np.searchsorted(edges, SOLAR_EDGES[1:])
    return region == np.array([region[min(bands)] for bands, _ in terms])[:, None]


def build(
    free: dict[str, Any], starts: list[Start], allowed: np.ndarray, solar: Any, mie: np.ndarray
) -> jr.DeltaEddington:
    """A term's Rayleigh and cloud optics are those of its bands, times a fitted factor."""
    spectrum = solar * jax.nn.softmax(free["spectrum"], axis=0, where=allowed)
    weights = spectrum / spectrum.sum(1, keepdims=True)
    micrometres = 2e4 / (SOLAR_EDGES[1:] + SOLAR_EDGES[:-1])
    rayleigh = weights @ (0.0087 * np.maximum(micrometres, 0.28) ** -4.05)
    scale = np.array([1.0, 0.1, 0.1])[:, None, None, None] * free["cloud"]
    adjustment = jnp.exp(scale[..., :1] + scale[..., 1:] * np.linspace(-1, 1, 5))
    cloud = (weights @ jnp.sqrt(mie + 1e-12)) ** 2 * adjustment.reshape(3, len(allowed), -1)
    return jr.DeltaEddington(
        spectrum=spectrum,
        gas=absorbers.gas_optics_from(free["gas"], absorbers.gases_of(starts)),
        rayleigh=jnp.minimum(rayleigh * jnp.exp(0.3 * free["rayleigh"]), MOST_RAYLEIGH),
        cloud=cloud.at[0].set(no_more_than_black(cloud[0])),
    )


def main() -> None:
    args = fitting.parse_arguments(__doc__, 20000, "quick")
    # No term straddles 0.7 µm, so the two albedos are exact. Twelve keep to PAR's other edge too.
    name, starts, terms, edges = "shortwave", ABSORBERS, TERMS, [14300, 25000]
    if args.quick:
        name, starts, terms, edges = "quick_shortwave", QUICK_ABSORBERS, QUICK_TERMS, [14300]
    solar = np.load(args.work / "solar_spectrum.npy")
    mie = np.load(args.work / "particles.npz")["solar"]
    fixed = starts, allowed_bands(terms, edges), solar, mie

    def errors_of(free: dict[str, Any], batch: Batch) -> Errors:
        scheme, block = build(free, *fixed), as_block(batch)
        skies = scheme.skies(*block)
        cloudy, clear = (scheme.broadband(sky, block.air) for sky in skies)
        weights = scheme.spectrum / scheme.spectrum.sum(1, keepdims=True)
        band_errors = skies[1].surface_down.T @ weights - batch["solar_band_down"]
        errors = flux_errors(clear, batch["flux_up_sw_clear"], batch["flux_dn_sw_clear"], block.air)
        # Only with little ozone can the other gases' share of the heating aloft be told.
        ozone_poor = batch["o3_mmr"].sum(1) < 0.5 * batch["o3_mmr_known"].sum(1)
        return {
            **errors,
            **flux_errors(cloudy, batch["flux_up_sw"], batch["flux_dn_sw"], block.air, "cloudy "),
            "without ozone": ozone_poor * errors["heating aloft"],
            "direct": (clear.direct[-1] - batch["flux_dn_direct_sw_clear"][:, -1]) ** 2,
            "PAR": (band_errors @ PAR_BANDS) ** 2,
            "bands": jnp.sum(band_errors**2, axis=1),
            "cloud adjustment": jnp.mean(free["cloud"] ** 2),
        }

    def clear_responses(free: dict[str, Any], batch: Batch) -> Errors:
        return response_errors(as_block(batch).clear_shortwave(build(free, *fixed)), batch, "sw")

    def cloud_responses(free: dict[str, Any], batch: Batch) -> Errors:
        return response_errors(build(free, *fixed).fluxes(*as_block(batch)).all_sky, batch, "sw")

    responses = {
        "solar": Responses(clear_responses, RESPONSE_WEIGHTS, Draw(24, 0, 0.7)),
        "cloud": Responses(cloud_responses, CLOUD_RESPONSE_WEIGHTS, Draw(16, 0, 0.3)),
    }
    weights = QUICK_WEIGHTS if args.quick else WEIGHTS
    start = starting_point(starts, terms)
    free = fitting.fit(name, args, start, errors_of, weights, DRAWS, responses)
    write_table(name, __file__, fitting.CREDIT, fitting.as_table(build(free, *fixed)))


if __name__ == "__main__":
    main()
