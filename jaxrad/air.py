"""A block of atmospheric columns as the physics wants it, with every default filled in."""

import jax.numpy as jnp
from jaxtyping import Array, Bool

from jaxrad.climatology import default_ozone
from jaxrad.constants import GRAVITY, HEAT_CAPACITY, WATER_TO_AIR
from jaxrad.engine import kernel
from jaxrad.numerics import clamp, ratio
from jaxrad.record import Record
from jaxrad.shapes import Interfaces, Layers, Row
from jaxrad.solvers.sweep import sweep
from jaxrad.state import Aerosol, Atmosphere
from jaxrad.thermodynamics import layer_thickness


class Air(Record):
    """Top first, with the level axis first and the column axis last."""

    pressure_interface: Interfaces  # Pa
    pressure: Layers  # Pa, at the middle
    mass: Layers  # kg/m2
    temperature: Layers  # K
    temperature_interface: Interfaces  # K
    bulge: Layers | None  # emission in excess of that at the edges' mean temperature, as a share
    gases: dict[str, Layers]  # mol/mol
    latitude: Row  # degrees
    aerosol: Aerosol | None

    @classmethod
    @kernel
    def from_block(cls, atmosphere: Atmosphere) -> "Air":
        """Complete an `Atmosphere` that is already in the kernels' layout."""
        pressure, temperature = atmosphere.pressure_interface, atmosphere.temperature
        edges, bulge = atmosphere.temperature_interface, None
        if edges is None:
            edges = _interface_temperature(temperature, pressure[1:] - pressure[:-1])
            # Interpolation hides a zigzag in temperature, which radiation would then never damp.
            bulge = (2 * temperature / (edges[1:] + edges[:-1])) ** 4 - 1
        ozone = atmosphere.o3_vmr
        if ozone is None:
            ozone = default_ozone(pressure[:-1], pressure[1:], atmosphere.latitude)
        gases = {
            "h2o": atmosphere.specific_humidity / WATER_TO_AIR,
            "o3": ozone,
            "co2": atmosphere.co2_vmr,
            "ch4": atmosphere.ch4_vmr,
            "n2o": atmosphere.n2o_vmr,
            "cfc11": atmosphere.cfc11_vmr,
            "cfc12": atmosphere.cfc12_vmr,
        }
        return cls(
            pressure_interface=pressure,
            pressure=(pressure[1:] + pressure[:-1]) / 2,
            mass=(pressure[1:] - pressure[:-1]) / GRAVITY,
            temperature=temperature,
            temperature_interface=edges,
            bulge=bulge,
            gases={name: clamp(amount) for name, amount in gases.items()},
            latitude=atmosphere.latitude,
            aerosol=atmosphere.aerosol,
        )

    @property
    def empty(self) -> Bool[Array, "layer column"]:
        """Layers of zero thickness, which must have no effect."""
        return self.mass == 0

    @property
    def thickness(self) -> Layers:
        """Of each layer, m."""
        pressure, humidity = self.pressure_interface, self.gases["h2o"] * WATER_TO_AIR
        return layer_thickness(pressure[:-1], pressure[1:], self.temperature, humidity)

    def heating_rate(self, absorbed: Layers) -> Layers:
        """K/s, from the net radiation that each layer absorbs in W/m2."""
        return ratio(absorbed, self.mass) / HEAT_CAPACITY


def _interface_temperature(temperature: Layers, thickness: Layers) -> Interfaces:
    """Interpolate linearly in pressure between the nearest layers that have any thickness."""
    empty = (thickness == 0)[:, None]
    layers = jnp.where(empty, 0.0, jnp.stack([temperature, thickness], axis=1))
    skip = jnp.broadcast_to(empty, layers.shape).astype(layers.dtype)
    passed_down = sweep(skip, layers)
    passed_up = sweep(skip, layers, upward=True)
    above = jnp.concatenate([passed_down, (skip * passed_down + layers)[-1:]])
    below = jnp.concatenate([(skip * passed_up + layers)[:1], passed_up])
    (t_above, dp_above), (t_below, dp_below) = above.swapaxes(0, 1), below.swapaxes(0, 1)

    # At the top and the surface, this first pass gives the temperature of the one neighbour.
    weight = jnp.where(dp_below == 0, 0.0, ratio(dp_above, dp_above + dp_below))
    inner = t_above + jnp.where(dp_above == 0, 1.0, weight) * (t_below - t_above)
    # Continue that layer's slope out to the boundary.
    at_top, at_surface = dp_above == 0, dp_below == 0
    first = ~empty[:, 0] & at_top[:-1]
    last = ~empty[:, 0] & at_surface[1:]
    top_step = jnp.where(first, temperature - inner[1:], 0.0).sum(0)
    surface_step = jnp.where(last, temperature - inner[:-1], 0.0).sum(0)
    return inner + jnp.where(at_top, top_step, 0.0) + jnp.where(at_surface, surface_step, 0.0)
