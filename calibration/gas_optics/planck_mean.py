"""The most that a longwave fit may absorb where a gas is too scarce to shield itself.

A little of any gas cools or warms a layer in proportion to its Planck-mean absorption, which is
set by the sum of its line strengths. Fluxes hardly constrain that. Left free, a fit can give a term
that is transparent near the ground an enormous strength, and with it a false heating.
"""

import itertools

import jax
import jax.numpy as jnp
import numpy as np

import jaxrad as jr
from calibration.reference_models.socrates import AIR_MOLAR_MASS, MOLAR_MASS, Spectrum
from jaxrad.atmosphere.air import Air
from jaxrad.core.constants import DIFFUSIVITY, STEFAN_BOLTZMANN
from jaxrad.optics.gas import REFERENCE_AMOUNTS, REFERENCE_MASS
from jaxrad.optics.planck import band_planck

# Multiples of the spectroscopic value: where the penalty starts, and where a fit is refused.
FREE, REFUSED = 2.0, 3.0
PRESSURES, TEMPERATURES = (1e2, 1e3, 1e4, 3e4, 6e4, 1.05e5), (200.0, 260.0, 320.0)
AMOUNTS = (1e-3, 0.05, 1.0)  # multiples of the gas's reference amount

Longwave = jr.BandLongwave | jr.FastLongwave


def spectroscopic_means(spectrum: Spectrum) -> np.ndarray:
    """Each gas's Planck-mean slant depth for its reference column, at the worst temperature."""
    shares = spectrum.planck(np.array(TEMPERATURES))
    shares /= shares.sum(1, keepdims=True)
    means = []
    for gas, amount in REFERENCE_AMOUNTS.items():
        lines = [x for x in spectrum.lines if x["gas"] == gas]
        per_mass = sum(shares[:, x["band"] - 1] * np.dot(x["k"], x["w"]) for x in lines)
        mass = REFERENCE_MASS * amount * MOLAR_MASS[gas] / AIR_MOLAR_MASS
        means.append(DIFFUSIVITY * mass * np.max(per_mass))
    return np.array(means)


def fitted_means(scheme: Longwave) -> jax.Array:
    """The same for a scheme, as (gas, state), over all of the states above."""
    states = np.array(list(itertools.product(PRESSURES, TEMPERATURES, AMOUNTS)), "f4")
    pressure, temperature, amount = np.repeat(states.T[:, None], len(REFERENCE_AMOUNTS), axis=1)
    alone = np.eye(len(REFERENCE_AMOUNTS), dtype="f4")[:, :, None] * amount
    gases = {gas: x * own for (gas, x), own in zip(REFERENCE_AMOUNTS.items(), alone, strict=True)}
    air = Air(
        pressure_interface=pressure, pressure=pressure, mass=pressure, temperature=temperature,
        temperature_interface=None, gases=gases, latitude=pressure[0], aerosol=None,
    )  # fmt: skip
    shares = band_planck(temperature) / (STEFAN_BOLTZMANN * temperature**4)
    if isinstance(scheme, jr.FastLongwave):
        depth = jnp.tensordot(scheme.spectrum.T, scheme.gas.unit_depth(air), 1)
    else:
        lines = scheme.weak.amounts(air).reshape(-1, *shares.shape).sum(0)
        depth = lines + scheme.continuum.unit_depth(air)
    return (shares * depth).sum(0) / amount


def penalty(scheme: Longwave, spectroscopic: np.ndarray) -> jax.Array:
    excess = jnp.log(fitted_means(scheme) / (FREE * spectroscopic[:, None]) + 1e-6)
    return 0.05 * jnp.sum(jnp.maximum(excess, 0) ** 2)


def require_physical(scheme: Longwave, spectroscopic: np.ndarray) -> None:
    worst = np.max(fitted_means(scheme), axis=1) / spectroscopic
    if worst.max() > REFUSED:
        gas = list(REFERENCE_AMOUNTS)[worst.argmax()]
        raise ValueError(
            f"the fit's Planck-mean absorption by {gas} is {worst.max():.1f} times the real one"
        )
