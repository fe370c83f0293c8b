"""Air above a column that stops short of space, from the standard atmospheres."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxrad.atmosphere.climatology import STANDARD_LATITUDES, standard_atmosphere
from jaxrad.core.numerics import clamp, ratio
from jaxrad.core.record import Axes, Tree, map_fields
from jaxrad.core.shapes import Interfaces, Layers, Row
from jaxrad.records.state import Atmosphere, Clouds

ADDED_LAYERS = 20
# As shares of the column's top pressure. The lowest layers are 1 km deep, like the standard ones.
_LEVELS = np.linspace(0, 1, ADDED_LAYERS + 1) ** 2.5
_TOP_DEPTH = 0.02  # scale heights: the part of the column that the added air must join on to
_LEAST_MISMATCH = 0.3  # K


class _Standard(NamedTuple):
    """A standard atmosphere on the interfaces and the layers of some grid."""

    temperature_interface: Interfaces
    temperature: Layers
    specific_humidity: Layers
    o3_vmr: Layers


def extended(atmosphere: Atmosphere, clouds: Clouds | None) -> tuple[Atmosphere, Clouds | None]:
    """A block with `ADDED_LAYERS` of clean, clear air on top.

    It is a blend of the standard atmospheres that are most like the column in temperature. The
    column's own departure from that, at its top, fades over a scale height.
    """
    edges = atmosphere.pressure_interface
    levels = jnp.asarray(_LEVELS, edges.dtype)[:, None]
    added = levels * edges[0]
    names = (
        list(STANDARD_LATITUDES) if atmosphere.air_above is True else [str(atmosphere.air_above)]
    )
    candidates = [[_on_grid(name, grid) for name in names] for grid in (edges, added)]
    weights = _likeness(atmosphere, [each.temperature for each in candidates[0]])
    inside, above = (
        jax.tree.map(lambda *values: (weights[:, None] * jnp.stack(values)).sum(0), *each)
        for each in candidates
    )

    fading = jnp.exp(-(edges - edges[0]) / (_TOP_DEPTH * edges[0] + 1e-3))

    def at_top(values: Layers) -> Row:
        return (values * (fading[:-1] - fading[1:])).sum(0) / clamp(1 - fading[-1], 1e-6)

    warmer = at_top(atmosphere.temperature - inside.temperature)
    moister = ratio(
        at_top(clamp(atmosphere.specific_humidity)), at_top(inside.specific_humidity), 1.0
    )
    middles = (levels[1:] + levels[:-1]) / 2
    profiles = {
        "pressure_interface": added[:-1],
        "temperature": above.temperature + middles * warmer,
        "temperature_interface": (above.temperature_interface + levels * warmer)[:-1],
        "specific_humidity": above.specific_humidity * (1 + middles**2 * (moister - 1)),
        "o3_vmr": above.o3_vmr,
    }

    def extend(name: str, axes: Axes, value: Any) -> Any:
        if not axes:
            return value
        if name in profiles:
            return jnp.concatenate([profiles[name], value])
        mode = "edge" if name.endswith("_vmr") else "constant"
        return jnp.pad(value, ((ADDED_LAYERS, 0), (0, 0)), mode)

    return map_fields(extend, (atmosphere.replace(air_above=False), clouds))


def without_added(block: Tree) -> Tree:
    """Results on the caller's own levels."""
    return map_fields(lambda name, axes, value: value[ADDED_LAYERS:] if axes else value, block)


def _on_grid(name: str, edges: Interfaces) -> _Standard:
    """Layers keep the mass of each gas."""
    standard = jax.tree.map(lambda x: jnp.asarray(x, edges.dtype), standard_atmosphere(name))
    nodes = standard.pressure_interface
    # A very thin layer is widened, to keep the difference below above rounding.
    middle = (edges[1:] + edges[:-1]) / 2
    half = jnp.maximum((edges[1:] - edges[:-1]) / 2, 0.002 * middle + 1e-6)

    def mean(values: Array) -> Layers:
        integral = jnp.cumsum(jnp.pad(values * jnp.diff(nodes), (1, 0)))
        ends = jnp.stack([middle - half, middle + half])
        ends = jnp.interp(ends, nodes, integral, "extrapolate", "extrapolate")
        return (ends[1] - ends[0]) / (2 * half)

    return _Standard(
        jnp.interp(edges, nodes, standard.temperature_interface),
        *map(mean, (standard.temperature, standard.specific_humidity, standard.o3_vmr)),
    )


def _likeness(
    atmosphere: Atmosphere, temperatures: list[Layers]
) -> Float[Array, "standard column"]:
    """Shepard's weights, which are smooth, and all but 1 for a column that is a standard one."""
    thickness = jnp.diff(atmosphere.pressure_interface, axis=0)
    mismatch = (thickness * (atmosphere.temperature - jnp.stack(temperatures)) ** 2).sum(1)
    mismatch = ratio(mismatch, thickness.sum(0)) + _LEAST_MISMATCH**2
    return jax.nn.softmax(-2 * jnp.log(mismatch), axis=0)
