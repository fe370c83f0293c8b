"""Air above a column that stops short of space, from the standard atmospheres."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxrad.atmosphere.air import Air
from jaxrad.atmosphere.climatology import STANDARD_LATITUDES, standard_atmosphere
from jaxrad.core.numerics import by_layer, clamp, ratio
from jaxrad.core.record import Axes, Tree, map_fields
from jaxrad.core.shapes import ByTerm, Interfaces, Layers, Row
from jaxrad.engine import skip_if
from jaxrad.records.checks import is_known
from jaxrad.records.state import Atmosphere, Clouds

ADDED_LAYERS = 20
# Pa. Higher air is out of local thermodynamic equilibrium, and a top above this counts as space.
SPACE = 10.0
# As shares of the column's top pressure. The lowest layers are 1 km deep, like the standard ones.
_LEVELS = np.linspace(0, 1, ADDED_LAYERS + 1) ** 2.5
_TOP_DEPTH = 0.02  # scale heights: the part of the column that the added air must join on to
_LEAST_MISMATCH = 0.3  # K
_MOST_PRESSURE = 2.01e5  # Pa
_NODES = np.linspace(0, 1, 768) ** 4 * _MOST_PRESSURE  # of the standard atmospheres' table


class _Standard(NamedTuple):
    """Standard atmospheres on the interfaces and the layers of some grid."""

    temperature_interface: Float[Array, "*standard interface column"]
    temperature: Float[Array, "*standard layer column"]
    specific_humidity: Float[Array, "*standard layer column"]
    o3_vmr: Float[Array, "*standard layer column"]


def without_needless_air(atmosphere: Atmosphere) -> Atmosphere:
    """Turn the air above off where all columns are known to reach space, to compile less."""
    edges = atmosphere.pressure_interface
    if atmosphere.air_above is not None or not is_known(edges):
        return atmosphere
    edges = np.asarray(edges)
    has_low_top = (np.minimum(edges[..., 0], edges[..., -1]) > SPACE).any()
    return atmosphere if has_low_top else atmosphere.replace(air_above=False)


def air_above(atmosphere: Atmosphere) -> Air | None:
    """The air over a block, or None if it is turned off. It is empty if the block reaches space."""
    if atmosphere.air_above is False:
        return None
    reaches_space = atmosphere.pressure_interface[0] <= SPACE
    return skip_if(reaches_space, lambda: Air.from_block(_continuation(atmosphere)))


def continued_depths(depths: ByTerm, air: Air, above: Air) -> ByTerm:
    """Optical depths of the air above, if each kg of it is like those at the column's top."""
    per_mass = ratio(depths, air.mass)
    at_top = _at_top(by_layer(per_mass), air.pressure_interface[:, None])
    return at_top[:, None] * above.mass


def extended(atmosphere: Atmosphere, clouds: Clouds | None) -> tuple[Atmosphere, Clouds | None]:
    """A block with the air above as `ADDED_LAYERS` more layers of its own."""
    above = _continuation(atmosphere)

    def extend(name: str, axes: Axes, value: Any) -> Any:
        if not axes:
            return value
        if (added := getattr(above, name, None)) is None:
            return jnp.pad(value, ((ADDED_LAYERS, 0), (0, 0)))
        return jnp.concatenate([added[:ADDED_LAYERS], value])

    return map_fields(extend, (atmosphere.replace(air_above=False), clouds))


def without_added(block: Tree) -> Tree:
    """The results for an `extended` block, on the caller's own levels."""
    return map_fields(lambda name, axes, value: value[ADDED_LAYERS:] if axes else value, block)


def _continuation(atmosphere: Atmosphere) -> Atmosphere:
    """`ADDED_LAYERS` of clean air, from space to the top of a block.

    It is a blend of the standard atmospheres that are most like the column in temperature. The
    column's own departure from that, at its top, fades over a scale height.
    """
    edges = atmosphere.pressure_interface
    levels = jnp.asarray(_LEVELS, edges.dtype)[:, None]
    # Its mass comes in gradually as the top sinks to twice `SPACE`, so that no flux jumps.
    sunk = clamp(edges[0] / SPACE - 1, 0.0, 1.0)
    added = edges[0] * (1 - sunk**2 * (3 - 2 * sunk) * (1 - levels))
    name = atmosphere.air_above
    names = (name,) if isinstance(name, str) else tuple(STANDARD_LATITUDES)
    inside, above = _on_grid(names, edges), _on_grid(names, added)
    weights = _likeness(atmosphere, inside.temperature)[:, None]
    inside, above = jax.tree.map(lambda x: (weights * x).sum(0), (inside, above))

    warmer = _at_top(atmosphere.temperature - inside.temperature, edges)
    own, usual = clamp(atmosphere.specific_humidity), inside.specific_humidity
    moister = ratio(_at_top(own, edges), _at_top(usual, edges), 1.0)
    middles = (levels[1:] + levels[:-1]) / 2
    at_edges = above.temperature_interface + levels * warmer
    if atmosphere.temperature_interface is not None:
        at_edges = jnp.concatenate([at_edges[:-1], atmosphere.temperature_interface[:1]])
    mixed: dict[str, Any] = {
        name: jnp.broadcast_to(amount[0], above.temperature.shape)
        for name, amount in vars(atmosphere).items()
        if name.endswith("_vmr") and name != "o3_vmr"
    }
    return Atmosphere(
        pressure_interface=added,
        temperature=above.temperature + middles * warmer,
        temperature_interface=at_edges,
        specific_humidity=above.specific_humidity * (1 + middles**2 * (moister - 1)),
        o3_vmr=above.o3_vmr,
        latitude=atmosphere.latitude,
        **mixed,
    )


def _at_top(values: Array, edges: Array) -> Row:
    """The mean of the layers' values just below the top interface."""
    fading = jnp.exp(-(edges - edges[0]) / (_TOP_DEPTH * clamp(edges[0]) + 1e-3))
    return (values * (fading[:-1] - fading[1:])).sum(0) / clamp(1 - fading[-1], 1e-6)


def _on_grid(names: tuple[str, ...], edges: Interfaces) -> _Standard:
    """Layers keep the mass of each gas."""
    # A very thin layer is widened, to keep the difference below above rounding.
    middle = (edges[1:] + edges[:-1]) / 2
    half = jnp.maximum((edges[1:] - edges[:-1]) / 2, 0.002 * middle + 1e-6)
    temperature, *integrals = np.stack(list(map(_tabulated, names)), axis=1)
    across = (_looked_up(x, middle + half) - _looked_up(x, middle - half) for x in integrals)
    return _Standard(_looked_up(temperature, edges), *(x / (2 * half) for x in across))


def _looked_up(table: Float[np.ndarray, "... node"], pressure: Array) -> Array:
    """Linear in pressure. The nodes are evenly spaced in its fourth root, so none is sought."""
    root = jnp.sqrt(jnp.sqrt(clamp(jax.lax.stop_gradient(pressure)) / _MOST_PRESSURE))
    node = jnp.clip((root * (len(_NODES) - 1)).astype(jnp.int32), 0, len(_NODES) - 2)
    start, value, slope = (
        jnp.take(jnp.asarray(x, pressure.dtype), node, axis=-1, mode="clip")
        for x in (_NODES, table, np.diff(table) / np.diff(_NODES))
    )
    return value + slope * (pressure - start)


@functools.cache
def _tabulated(name: str) -> Float[np.ndarray, "4 node"]:
    """The temperature, and the integrals over pressure of the fields that `_Standard` has."""
    standard: Any = standard_atmosphere(name)
    edges = np.append(np.float64(standard.pressure_interface), _MOST_PRESSURE)
    integrals = (
        np.cumsum(np.r_[0, np.append(x, x[-1]) * np.diff(edges)])
        for x in (standard.temperature, standard.specific_humidity, standard.o3_vmr)
    )
    temperature = np.interp(_NODES, edges[:-1], np.asarray(standard.temperature_interface))
    return np.stack([temperature, *(np.interp(_NODES, np.r_[0, edges[1:]], x) for x in integrals)])


def _likeness(atmosphere: Atmosphere, temperatures: Layers) -> Float[Array, "standard column"]:
    """Shepard's weights, which are smooth, and all but 1 for a column that is a standard one."""
    thickness = jnp.diff(atmosphere.pressure_interface, axis=0)
    mismatch = (thickness * (atmosphere.temperature - temperatures) ** 2).sum(1)
    mismatch = ratio(mismatch, thickness.sum(0)) + _LEAST_MISMATCH**2
    return jax.nn.softmax(-2 * jnp.log(mismatch), axis=0)
