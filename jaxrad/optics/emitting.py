"""The temperatures at which air emits: at each interface, and on average through each layer.

Each lies between the temperatures that it is made from, so no flux exceeds the hottest body's.
"""

import jax.numpy as jnp

from jaxrad.atmosphere.air import Air
from jaxrad.core.constants import DRY_GAS_CONSTANT, GRAVITY, HEAT_CAPACITY
from jaxrad.core.numerics import clamp, ratio
from jaxrad.core.shapes import Interfaces, Layers, Row
from jaxrad.solvers.sweep import sweep

_DEEPEST_LAPSE = 0.08  # scale heights
_LEAST_GAP = 0.5  # K; keeps the slope gentle under a very thin layer
_NEARLY_ISOTHERMAL = 10.0  # K, as the root of the layers' summed squares


def emitting_temperatures(air: Air, skin: Row) -> tuple[Interfaces, Layers]:
    if air.temperature_interface is None:
        return _interpolated_edges(air, skin), air.temperature
    return air.temperature_interface, _along_edges(air.temperature, air.temperature_interface)


def _along_edges(temperature: Layers, edges: Interfaces) -> Layers:
    """A layer between its edges' temperatures emits as if T⁴, not T, were linear across it.

    That is how ecRad and CKDMIP read interface temperatures. It adds 0.06 K where they are 6.5 K
    apart, and fades out across a jump.
    """
    top, bottom = edges[:-1], edges[1:]
    between = clamp((temperature - top) * (bottom - temperature))
    eased = between**2 / (between + 0.1)
    return temperature + 1.5 * eased / (temperature * (1 + ((bottom - top) / 40) ** 4))


def _interpolated_edges(air: Air, skin: Row) -> Interfaces:
    """Linear in pressure between the nearest layers that have any thickness."""
    empty = air.empty[:, None]
    layers = jnp.where(empty, 0.0, jnp.stack([air.temperature, air.mass], axis=1))
    skip = jnp.broadcast_to(empty, layers.shape).astype(layers.dtype)
    passed_down = sweep(skip, layers)
    passed_up = sweep(skip, layers, upward=True)
    above = jnp.concatenate([passed_down, (skip * passed_down + layers)[-1:]])
    below = jnp.concatenate([(skip * passed_up + layers)[:1], passed_up])
    (t_above, mass_above), (t_below, mass_below) = above.swapaxes(0, 1), below.swapaxes(0, 1)

    weight = jnp.where(mass_above == 0, 1.0, ratio(mass_above, mass_above + mass_below))
    at_ground = _air_at_ground(air, t_above[-1], mass_above[-1], skin)
    return jnp.where(mass_below == 0, at_ground, t_above + weight * (t_below - t_above))


def _air_at_ground(air: Air, lowest: Row, lowest_mass: Row, skin: Row) -> Row:
    """From the lowest layer's temperature towards the skin's, but no further than a dry adiabat.

    Continuing the slope between two layers would make the upper one's kernel negative.
    """
    depth = ratio(lowest_mass * GRAVITY / 2, air.pressure_interface[-1])  # in scale heights
    depth /= _softer_max(1.0, depth / _DEEPEST_LAPSE)
    reach = depth * lowest * DRY_GAS_CONSTANT / HEAT_CAPACITY
    gap = skin - lowest
    step = reach * gap / _softer_max(gap, reach, _LEAST_GAP)
    # Air that is all of one temperature stays so, over any surface. Only within a few degrees of
    # that can a layer's kernel be negative.
    spread = (jnp.where(air.empty, 0.0, air.temperature - lowest) ** 2).sum(0)
    return lowest + step * spread / (spread + _NEARLY_ISOTHERMAL**2)


def _softer_max(*magnitudes: Row | float) -> Row:
    return jnp.sqrt(jnp.sqrt(sum(x**4 for x in magnitudes)))
