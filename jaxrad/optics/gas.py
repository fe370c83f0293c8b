"""Gas absorption as a sum of smooth, positive functions of the local state.

There are no look-up tables: the cost is a short sum and one exponential for each absorber, and a
small matrix product.

Equations G1 to G8 are in docs/derivations/gas_fits.md.
"""

import functools
import operator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_derivatives import SymbolicZero
from jaxtyping import Array, Float

from jaxrad.atmosphere.air import Air
from jaxrad.core.constants import GRAVITY
from jaxrad.core.numerics import mix, total
from jaxrad.core.record import Record, recalled, static
from jaxrad.core.shapes import ByTerm, Layers
from jaxrad.engine import kernel

Predictors = Float[Array, "predictor layer column"]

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


class _Factor(NamedTuple):
    """v / scale + offset"""

    gas: str
    offset: float
    scale: float = 1.0


_AMOUNTS = {gas: _Factor(gas, 1e-12) for gas in REFERENCE_AMOUNTS}
_LEAN = {gas: _Factor(gas, lean) for gas, (lean, _) in _BENDS.items()}
_RICH = {gas: _Factor(gas, 1.0, rich) for gas, (_, rich) in _BENDS.items()}
# Where each factor's logarithm is among the predictors, after the six of the quadratic.
_ROWS: dict[Any, int] = {
    x: n for n, x in enumerate([*_LEAN.values(), *_RICH.values(), *_AMOUNTS.values()], start=6)
}
_FITTED = 6 + len(_LEAN) + len(_RICH)  # predictors; the others have a fixed power of 1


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
        predictors = recalled(air, gas_predictors)
        # An absorber has a power of each of its own gas's factors. Some gases have only the first.
        rows = tuple(
            tuple(_ROWS.get(factors.get(gas), 0) for gas in self.gases)
            for factors in (_AMOUNTS, _LEAN, _RICH)
        )
        rich = 0 * self.exponent if self.exponent_rich is None else self.exponent_rich
        powers = jnp.where(
            np.transpose(rows) > 0, jnp.stack([1 + 0 * rich, self.exponent, rich], 1), 0
        )
        weights = jnp.concatenate([self.shape, powers], axis=1).astype(predictors.dtype)
        return jnp.exp(_log_amounts(rows, weights, predictors))


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _log_amounts(
    rows: tuple[tuple[int, ...], ...], weights: Float[Array, "absorber 9"], predictors: Predictors
) -> Float[Array, "absorber layer column"]:
    """The logarithm of eq. G2. Of all the predictors, each absorber needs only nine."""

    @kernel
    def sum_terms(c: Array, flat: Array) -> Array:
        x, y = flat[1:2], flat[2:3]
        own = (flat[np.array(each)] for each in rows)
        return total(map(operator.mul, c, [1.0, x, y, x * x, x * y, y * y, *own]))

    flat = sum_terms(weights.T[..., None], predictors.reshape(len(predictors), -1))
    return flat.reshape(-1, *predictors.shape[1:])


@functools.partial(_log_amounts.defjvp, symbolic_zeros=True)
def _log_amounts_jvp(rows: Any, primals: Any, tangents: Any) -> tuple[Array, Array]:
    """As a product with the whole matrix, whose transposes are far quicker."""
    (weights, predictors), (d_weights, d_predictors) = primals, tangents
    places = np.concatenate([np.tile(np.arange(6), (len(weights), 1)), np.transpose(rows)], axis=1)
    spread = (places[..., None] == np.arange(len(predictors))).astype(weights.dtype)

    def matrix(weights: Array) -> Array:
        return (weights[..., None] * spread).sum(1)

    changes = []
    if not isinstance(d_weights, SymbolicZero):
        changes.append(mix(matrix(d_weights)[:, :_FITTED], predictors[:_FITTED]))
    if not isinstance(d_predictors, SymbolicZero):
        changes.append(mix(matrix(weights), d_predictors))
    return _log_amounts(rows, *primals), total(changes)


@kernel
def gas_predictors(air: Air) -> Predictors:
    x = jnp.log((air.pressure + 2.0) / 3e4) / 3
    y = 2.5 * jnp.tanh((air.temperature - 250) / 125)  # bounded outside the fitted range
    amounts = [
        jnp.log(air.gases[gas] * (1 / (scale * REFERENCE_AMOUNTS[gas])) + offset)
        for gas, offset, scale in _ROWS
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
