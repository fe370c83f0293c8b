"""A block of atmospheric columns as the physics wants it, with every default filled in."""

import jax.numpy as jnp
from jaxtyping import Array, Bool

from jaxrad.atmosphere.cells import effective_size
from jaxrad.atmosphere.climatology import default_ozone
from jaxrad.atmosphere.thermodynamics import layer_thickness
from jaxrad.core.constants import GRAVITY, HEAT_CAPACITY, WATER_TO_AIR
from jaxrad.core.numerics import clamp, ratio
from jaxrad.core.record import Record
from jaxrad.core.shapes import Interfaces, Layers, Row
from jaxrad.records.state import Aerosol, AerosolSpecies, Atmosphere


class Air(Record):
    """Top first, with the level axis first and the column axis last."""

    pressure_interface: Interfaces  # Pa
    pressure: Layers  # Pa, at the middle
    mass: Layers  # kg/m2
    temperature: Layers  # K
    temperature_interface: Interfaces | None  # K
    gases: dict[str, Layers]  # mol/mol
    latitude: Row  # degrees
    aerosol: Aerosol | None
    aerosol_species: AerosolSpecies | None = None
    cell_size: Row | None = None  # m, with the allowance for a mean over time
    above: "Air | None" = None  # between space and the top interface

    @classmethod
    def from_block(cls, atmosphere: Atmosphere) -> "Air":
        """Complete an `Atmosphere` that is already in the physics' layout."""
        pressure = atmosphere.pressure_interface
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
            temperature=atmosphere.temperature,
            temperature_interface=atmosphere.temperature_interface,
            gases={name: clamp(amount) for name, amount in gases.items()},
            latitude=atmosphere.latitude,
            aerosol=atmosphere.aerosol,
            aerosol_species=atmosphere.aerosol_species,
            cell_size=effective_size(atmosphere),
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

    def clipped(self, amount: Array) -> Array:
        """Clip an optical depth or a path at zero, and set it to zero in empty layers."""
        return jnp.where(self.empty, 0.0, clamp(amount))

    def heating_rate(self, absorbed: Layers) -> Layers:
        """K/s, from the net radiation that each layer absorbs in W/m2."""
        return ratio(absorbed, self.mass) / HEAT_CAPACITY
