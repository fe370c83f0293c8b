"""Gas absorption as a sum of smooth, positive functions of the local state.

There are no look-up tables: the cost is two small matrix products and one exponential per
absorber, and so is the cost of the gradient.
"""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxrad.air import Air
from jaxrad.constants import GRAVITY
from jaxrad.engine import kernel
from jaxrad.numerics import mix
from jaxrad.record import Record, static
from jaxrad.shapes import ByTerm, Layers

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

# Absorption is linear in a gas below this multiple of its reference amount.
_LINEAR_BELOW = {"h2o": 1e-3, "o3": 0.05, "co2": 0.05, "ch4": 0.05, "n2o": 0.05}


class Absorbers(Record):
    """Effective amounts per unit mass of air: v (v + v₀)^γ × exp(a quadratic in x and y).

    v is the scaled mole fraction, and x and y are scaled log pressure and temperature. An
    exponent γ of 1 gives the vapour's self-continuum, and a negative one saturating lines.
    """

    gases: tuple[str, ...] = static()
    shape: Float[Any, "absorber 6"]  # coefficients of 1, x, y, x², xy, y²
    exponent: Float[Any, "absorber"]  # γ, above −1

    def amounts(self, air: Air) -> Float[Array, "absorber layer column"]:
        # The factors v and v + v₀ of each gas, whose logarithms have the coefficients 1 and γ.
        factors = [(gas, 1e-12, False) for gas in REFERENCE_AMOUNTS if gas in self.gases]
        factors += [(gas, _LINEAR_BELOW[gas], True) for gas, *_ in factors if gas in _LINEAR_BELOW]
        owners, offsets, fitted = zip(*factors, strict=True)
        powers = jnp.where(np.array(fitted), self.exponent[:, None], 1.0)
        powers = jnp.where(np.equal.outer(self.gases, owners), powers, 0.0)
        return jnp.exp(mix(jnp.hstack([self.shape, powers]), _predictors(air, owners, offsets)))


@kernel
def _predictors(
    air: Air, gases: tuple[str, ...], offsets: tuple[float, ...]
) -> Float[Array, "predictor layer column"]:
    x = jnp.log((air.pressure + 2.0) / 3e4) / 3
    y = 2.5 * jnp.tanh((air.temperature - 250) / 125)  # bounded outside the fitted range
    amounts = [
        jnp.log(air.gases[gas] / REFERENCE_AMOUNTS[gas] + offset)
        for gas, offset in zip(gases, offsets, strict=True)
    ]
    return jnp.stack([jnp.ones_like(x), x, y, x * x, x * y, y * y, *amounts])


class GasOptics(Record):
    """Optical depths of spectral terms, each a positive mixture of the absorbers."""

    absorbers: Absorbers
    strength: Float[Any, "term absorber"]  # optical depth of REFERENCE_MASS at unit amount

    @classmethod
    def from_table(cls, absorbers: dict[str, Any], strength: Any) -> "GasOptics":
        return cls(absorbers=Absorbers(**absorbers), strength=strength)

    def unit_depth(self, air: Air) -> ByTerm:
        """Of REFERENCE_MASS of each layer's air."""
        return mix(self.strength, self.absorbers.amounts(air))


def relative_mass(air: Air) -> Layers:
    return air.mass / REFERENCE_MASS
