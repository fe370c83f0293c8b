"""Fit the Goody coefficients to the teacher, holding each band to its own spectrum.

Each set of lines starts from SOCRATES's transmission in its band, and the continuum from
Roberts et al. (1976). Cloud absorption is Shifrin's formula and is not fitted.
"""

from typing import Any

import jax.numpy as jnp
import numpy as np
from scipy.optimize import least_squares

import jaxrad as jr
from calibration import fitting
from calibration.common import write_table
from calibration.socrates import AIR_MOLAR_MASS, MOLAR_MASS, Spectrum
from jaxrad.constants import DIFFUSIVITY, WATER_TO_AIR
from jaxrad.optics.gas import REFERENCE_AMOUNTS, REFERENCE_MASS
from jaxrad.optics.planck import BAND_EDGES
from jaxrad.solvers.tiers import Tiers

# The three sets of lines in each band. A gas named twice has a weak and a strong set.
LINES = [
    *["h2o h2o o3", "h2o h2o h2o", "h2o h2o h2o", "h2o h2o co2", "h2o co2 co2", "h2o co2 co2"],
    *["h2o co2 co2", "h2o h2o co2", "o3 o3 co2", "h2o o3 co2", "h2o ch4 n2o", "h2o ch4 n2o"],
    *["h2o ch4 n2o", "h2o h2o ch4", "h2o h2o ch4", "h2o h2o co2", "h2o co2 n2o"],
]
LINE_GASES = tuple(np.array([band.split() for band in LINES]).T.ravel().tolist())
# Grey absorbers: each one's gas, and its starting exponents of pressure and of the gas itself.
GREY = [
    *[("h2o", 1.0, 1.0)] * 2,
    *[("h2o", 1.0, 0.0), ("h2o", 0.5, 0.0), ("o3", 0.0, 0.0), ("co2", 0.3, 0.0)],
    *[("ch4", 0.2, -0.2), ("n2o", 0.2, -0.2), ("cfc11", 0.0, 0.0), ("cfc12", 0.0, 0.0)],
]
GREY_GASES = tuple(gas for gas, *_ in GREY)
WEIGHTS = {
    **{
        "top": 1.5,
        "surface": 4,
        "profile": 0.4,
        "heating": 25,
        "heating aloft": 1,
        "forcing": 25,
    },
    "bands": 0.03,
}
BATCHES = {8: (64, 0.4), 21: (32, 0.25), 54: (16, 0.6), 160: (8, 0.03)}


def homogeneous_transmission(
    spectrum: Spectrum, gas: str, amounts: np.ndarray, temperature: float
) -> np.ndarray:
    """(amount, band) at 300 hPa, for multiples of the gas's reference column."""
    mass = REFERENCE_MASS * REFERENCE_AMOUNTS[gas] * MOLAR_MASS[gas] / AIR_MOLAR_MASS
    ones = np.ones((len(amounts), 1))
    seen = spectrum.transmission(
        {gas: mass * amounts[:, None]}, 3e4 * ones, temperature * ones, None
    )
    return spectrum.band_mean(seen[:, 0])


def match_goody(amounts: np.ndarray, transmission: np.ndarray) -> np.ndarray:
    """The logarithms of the weak and the strong coefficient that give a curve of transmission."""

    def misfit(logs: np.ndarray) -> np.ndarray:
        weak, strong = np.exp(logs)[:, None] * amounts
        error = np.exp(-weak / np.sqrt(1 + weak**2 / strong)) - transmission
        return np.r_[error / np.sqrt(1.01 - transmission), 1e-3 * (logs[0] - logs[1])]

    guess = np.log(np.max(-np.log(transmission + 1e-9) / amounts).clip(1e-4))
    return least_squares(misfit, [guess, guess - 1], bounds=(-16, 16)).x


def starting_point(spectrum: Spectrum) -> dict[str, Any]:
    amounts = np.geomspace(1e-4, 10, 16)
    curves = {
        gas: [homogeneous_transmission(spectrum, gas, amounts, t) for t in (225.0, 275.0)]
        for gas in REFERENCE_AMOUNTS
    }
    weak = fitting.initial_absorbers(np.zeros(len(LINE_GASES)))
    strong = fitting.initial_absorbers(np.full(len(LINE_GASES), 0.9))
    for line, gas in enumerate(LINE_GASES):
        place, band = divmod(line, len(LINES))
        cold, warm = (match_goody(amounts, curve[:, band]) for curve in curves[gas])
        # Sets of one gas share its absorption: each later one has weaker but more numerous lines.
        rank, sets = LINES[band].split()[:place].count(gas), LINES[band].split().count(gas)
        shifts = (-np.log(sets) - 3 * rank, -2 * np.log(sets))
        for n, free in enumerate((weak, strong)):
            free["shape"][line, [0, 2]] = (cold[n] + warm[n]) / 2 + shifts[n], warm[n] - cold[n]

    _, pressure_exponents, exponents = zip(*GREY, strict=True)
    grey = fitting.initial_absorbers(pressure_exponents, np.array(exponents))
    strength = np.empty((len(LINES), len(GREY)))
    for n, gas in enumerate(GREY_GASES):
        missing = [gas not in band.split() for band in LINES]
        depth = -np.log(homogeneous_transmission(spectrum, gas, np.ones(1), 260.0)[0] + 1e-9)
        strength[:, n] = np.where(missing, np.clip(depth / GREY_GASES.count(gas), 1e-5, 0.1), 1e-3)
    strength[:, :2] = roberts_continuum()[:, None] / 2
    grey["shape"][:2, 2] = -1.7, -1.2  # exp(1800 K / T) is −1.44
    return {"weak": weak, "strong": strong, "continuum": {**grey, "strength": np.log(strength)}}


def roberts_continuum() -> np.ndarray:
    """Self-continuum optical depth of the reference column at 300 hPa and 250 K."""
    centres = np.maximum((np.array(BAND_EDGES[1:]) + BAND_EDGES[:-1]) / 2, 350)
    per_atmosphere = 0.418 + 557.8 * np.exp(-7.87e-3 * centres)  # m2/kg at 296 K
    vapour = REFERENCE_AMOUNTS["h2o"]
    path = DIFFUSIVITY * REFERENCE_MASS * vapour * WATER_TO_AIR
    return path * per_atmosphere * vapour * 3e4 / 101325 * np.exp(1800 * (1 / 250 - 1 / 296))


def build(free: dict[str, Any]) -> jr.BandLongwave:
    return jr.BandLongwave(
        weak=fitting.absorbers_from(free["weak"], LINE_GASES),
        strong=fitting.absorbers_from(free["strong"], LINE_GASES),
        continuum=fitting.gas_optics_from(free["continuum"], GREY_GASES),
    )


def errors_of(free: dict[str, Any], batch: fitting.Batch) -> fitting.Errors:
    air, surface, *_ = fitting.as_block(batch)
    clear, _ = build(free).fluxes(air, surface, None, Tiers.clear(air.temperature))
    errors = fitting.flux_errors(clear, batch["flux_up_lw_clear"], batch["flux_dn_lw_clear"], air)
    if "band_top_up" in batch:
        top = clear.band_up[0].T - batch["band_top_up"]
        surface_down = clear.band_down[-1].T - batch["band_surface_down"]
        # SOCRATES has an older continuum than the teacher, so it must not rule in moist air.
        errors["bands"] = jnp.mean(
            jnp.sum(fitting.robust(top, 1.0) + fitting.robust(surface_down, 1.0), axis=1)
        )
    return errors


def main() -> None:
    args = fitting.parse_arguments(__doc__, 12000, "reference")
    start = starting_point(Spectrum(args.reference))
    scheme = build(fitting.fit("bands", args, start, errors_of, WEIGHTS, BATCHES))
    write_table(
        "bands", __file__, fitting.CREDIT, fitting.as_table(scheme, "weak", "strong", "continuum")
    )


if __name__ == "__main__":
    main()
