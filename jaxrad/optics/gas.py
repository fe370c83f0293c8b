"""Gas absorption as a sum of smooth, positive functions of the local state.

There are no look-up tables: the cost is two small matrix products and one exponential per
absorber, and so is the cost of the gradient.

Equations G1 to G8 are in docs/derivations/gas_fits.md.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxrad.atmosphere.air import Air
from jaxrad.core.constants import GRAVITY
from jaxrad.core.numerics import mix
from jaxrad.core.record import Record, static
from jaxrad.core.shapes import ByTerm, Layers
from jaxrad.engine import kernel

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
        present = [gas for gas in REFERENCE_AMOUNTS if gas in self.gases]
        bent = [gas for gas in present if gas in _BENDS]
        factors = [(_Factor(gas, 1e-12), jnp.ones_like(self.exponent)) for gas in present]
        factors += [(_Factor(gas, _BENDS[gas][0]), self.exponent) for gas in bent]
        if self.exponent_rich is not None:
            factors += [(_Factor(gas, 1.0, _BENDS[gas][1]), self.exponent_rich) for gas in bent]
        powers = [jnp.where(np.equal(self.gases, x.gas), power, 0.0) for x, power in factors]
        predictors = _predictors(air, [factor for factor, _ in factors])
        return jnp.exp(mix(jnp.column_stack([self.shape, *powers]), predictors))


class _Factor(NamedTuple):
    """v / scale + offset"""

    gas: str
    offset: float
    scale: float = 1.0


@kernel
def _predictors(air: Air, factors: list[_Factor]) -> Float[Array, "predictor layer column"]:
    x = jnp.log((air.pressure + 2.0) / 3e4) / 3
    y = 2.5 * jnp.tanh((air.temperature - 250) / 125)  # bounded outside the fitted range
    amounts = [
        jnp.log(air.gases[gas] * (1 / (scale * REFERENCE_AMOUNTS[gas])) + offset)
        for gas, offset, scale in factors
    ]
    return jnp.stack([jnp.ones_like(x), x, y, x * x, x * y, y * y, *amounts])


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
