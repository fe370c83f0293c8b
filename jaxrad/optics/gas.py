"""Gas absorption as a sum of smooth, positive functions of the local state.

There are no look-up tables: the cost is a short sum and one exponential for each absorber, and a
small matrix product.

Equations G1 to G8 are in docs/derivations/gas_fits.md.
"""

import itertools
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxrad.atmosphere.air import Air
from jaxrad.core.constants import GRAVITY
from jaxrad.core.numerics import mix
from jaxrad.core.record import Record, static
from jaxrad.core.shapes import ByTerm, Layers

# Mole fractions to which amounts are scaled. "air" stands for O2 and N2.
REFERENCE_AMOUNTS = {
    "h2o": 3e-3,
    "o3": 5e-7,
    "co2": 4e-4,
    "ch4": 1.8e-6,
    "n2o": 3.2e-7,
    "cfc11": 8e-10,
    "cfc12": 5e-10,
}
REFERENCE_MASS = 1e5 / GRAVITY  # kg/m2

# v₀ and v₁, the multiples of its reference amount at which a gas's power law bends.
_BENDS = {
    "h2o": (1e-3, 3.0),
    "o3": (0.05, 5.0),
    "co2": (0.05, 8.0),
    "ch4": (0.05, 3.0),
    "n2o": (0.05, 2.5),
}


class Absorbers(Record):
    """Effective amounts per unit mass of air: v (v + v₀)^γ₀ (1 + v / v₁)^γ₁ × exp(a quadratic).

    This is eq. G2. v is the scaled mole fraction, and the quadratic is in x and y, the scaled log
    pressure and temperature of eq. G1.
    """

    gases: tuple[str, ...] = static()
    shape: Float[Any, "absorber 6"]  # coefficients of 1, x, y, x², xy, y²
    exponent: Float[Any, "absorber"]  # γ₀
    exponent_rich: Float[Any, "absorber"] | None = None  # γ₁; default: 0

    def amounts(self, air: Air) -> Float[Array, "absorber layer column"]:
        quadratic, by_gas = _predictors(air.pressure, air.temperature, air.gases)
        rich = 0 * self.exponent if self.exponent_rich is None else self.exponent_rich
        weights = jnp.column_stack([self.shape, self.exponent, rich])
        found, start = [], 0
        for gas, run in itertools.groupby(self.gases):
            amount, bends = by_gas.get(gas, (None, []))
            own = weights[start : (start := start + len(list(run))), : 6 + len(bends)]
            shaped = jnp.exp(mix(own, jnp.stack(quadratic + bends)))  # eq. G2
            found.append(shaped if amount is None else amount[None] * shaped)
        return jnp.concatenate(found)


@jax.jit
def _predictors(
    pressure: Layers, temperature: Layers, gases: dict[str, Layers]
) -> tuple[list[Layers], dict[str, tuple[Layers, list[Layers]]]]:
    """The terms of the quadratic, and for each gas v and the logarithms of its two bends."""
    x = jnp.log((pressure + 2.0) / 3e4) / 3
    y = 2.5 * jnp.tanh((temperature - 250) / 125)  # bounded outside the fitted range
    by_gas = {}
    for gas, reference in REFERENCE_AMOUNTS.items():
        v, bends = gases[gas] * (1 / reference), []
        if gas in _BENDS:
            lean, rich = _BENDS[gas]
            bends = [jnp.log(v + lean), jnp.log(1 + v * (1 / rich))]
        by_gas[gas] = v + 1e-12, bends
    return [jnp.ones_like(x), x, y, x * x, x * y, y * y], by_gas


class GasOptics(Record):
    """Optical depths of spectral terms, each a positive mixture of the absorbers (eq. G3)."""

    absorbers: Absorbers
    strength: Float[Any, "term absorber"]  # optical depth of REFERENCE_MASS at unit amount

    @classmethod
    def from_table(cls, absorbers: dict[str, Any], strength: Any) -> "GasOptics":
        return cls(absorbers=Absorbers(**absorbers), strength=strength)

    def unit_depth(self, air: Air) -> ByTerm:
        """Of REFERENCE_MASS of each layer's air."""
        return mix(self.strength, self.absorbers.amounts(air))

    def depth(self, air: Air) -> ByTerm:
        return mix(self.strength, self.absorbers.amounts(air) * relative_mass(air))


def relative_mass(air: Air) -> Layers:
    return air.mass / REFERENCE_MASS
