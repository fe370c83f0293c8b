"""Gas absorbers as functions of free parameters, whose every value gives a sound form."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxrad.optics.gas import Absorbers, GasOptics


class Start(NamedTuple):
    """An absorber, and the power laws that its fit starts from."""

    gas: str
    pressure: float = 0.0
    amount: float = 1.0


def _steepest(gases: tuple[str, ...]) -> np.ndarray:
    """Absorption is at most linear in a gas, but vapour also broadens its own lines."""
    return np.where(np.equal(gases, "h2o"), 2.0, 1.0)


def gases_of(starts: list[Start]) -> tuple[str, ...]:
    return tuple(start.gas for start in starts)


def initial_absorbers(starts: list[Start]) -> dict[str, np.ndarray]:
    gases, pressure, amount = zip(*starts, strict=True)
    shape = np.zeros((len(starts), 6))
    shape[:, 1] = 3 * np.array(pressure)
    flattening = np.sqrt(np.maximum(_steepest(gases) / amount - 1, 0.02))
    return {"shape": shape, "flattening": np.stack([flattening, flattening])}


def initial_gas_optics(
    starts: list[Start], depths: list[dict[str, float]], least: float, scatter: float
) -> dict[str, np.ndarray]:
    """Each term's column optical depth in each gas is shared at random among its absorbers."""
    gases = gases_of(starts)
    strength = np.log(
        [[term.get(gas, least) / gases.count(gas) for gas in gases] for term in depths]
    )
    strength += scatter * np.random.default_rng(0).normal(size=strength.shape)
    return {**initial_absorbers(starts), "strength": strength}


def absorbers_from(free: dict[str, Any], gases: tuple[str, ...]) -> Absorbers:
    usual, rich = _steepest(gases) / (1 + free["flattening"] ** 2)  # powers of the amount
    return Absorbers(
        gases=gases, shape=free["shape"], exponent=usual - 1, exponent_rich=rich - usual
    )


def gas_optics_from(free: dict[str, Any], gases: tuple[str, ...]) -> GasOptics:
    """The quadratic is −(ax + by)² − (cy)², so that no absorber can run away outside the data."""
    a, b, c = (free["shape"][:, 3:] + np.array([0.3, 0.0, 0.3])).T
    shape = jnp.column_stack([free["shape"][:, :3], -(a**2), -2 * a * b, -(b**2) - c**2])
    absorbers = absorbers_from(free | {"shape": shape}, gases)
    return GasOptics(absorbers=absorbers, strength=jnp.exp(free["strength"]))
