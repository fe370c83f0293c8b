"""The two longwave schemes."""

from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Float

from jaxrad.atmosphere.air import Air
from jaxrad.core.constants import DIFFUSIVITY, ICE_DENSITY, WATER_DENSITY
from jaxrad.core.numerics import by_layer, total
from jaxrad.core.record import Scheme, static
from jaxrad.core.shapes import ByTerm, Layers, PerColumn, TermLayers
from jaxrad.core.tables import shipped
from jaxrad.engine import kernel
from jaxrad.optics.aerosol import thermal_aerosol
from jaxrad.optics.cloud import Shifrin, cloud_depth
from jaxrad.optics.gas import Absorbers, GasOptics, relative_mass
from jaxrad.optics.planck import Sources, across_layers, thermal_sources, typical_emission
from jaxrad.optics.terms import ThermalOptics
from jaxrad.records.fluxes import LongwaveFlux
from jaxrad.records.state import Clouds, Surface
from jaxrad.solvers.bands import band_absorption, solve_bands
from jaxrad.solvers.emission import Emitter, grey_emitter, scattering_emitter
from jaxrad.solvers.layout import Layout, Skies, Sky, in_regions
from jaxrad.solvers.pairs import BandFlux, GasPath


class BandLongwave(Scheme):
    """The 17-band Goody model with Shifrin's clouds. Its cost grows as the square of the layers.

    Each band has three sets of lines, each of one gas. The gas tables include the diffusivity.
    """

    cloud_diffusivity: PerColumn = DIFFUSIVITY  # the paper's eq. 12 has 1
    weak: Absorbers = shipped("bands", "weak", Absorbers)  # band by band, for each set in turn
    strong: Absorbers = shipped("bands", "strong", Absorbers)
    continuum: GasOptics = shipped("bands", "continuum", GasOptics.from_table)
    liquid: Shifrin = shipped("shifrin", "liquid", Shifrin)
    ice: Shifrin = shipped("shifrin", "ice", Shifrin)

    def gas_path(self, air: Air) -> GasPath:
        """The absorbers in each layer."""

        @kernel
        def in_layers(mass: Layers, weak: ByTerm, strong: ByTerm, grey: ByTerm) -> GasPath:
            sets = len(weak) // len(grey)
            paths = GasPath(jnp.split(weak, sets), jnp.split(strong, sets), grey)
            return jax.tree.map(lambda amounts: by_layer(amounts) * mass[:, None], paths)

        amounts = self.weak.amounts(air), self.strong.amounts(air), self.continuum.unit_depth(air)
        return in_layers(relative_mass(air), *amounts)

    @kernel
    def cloud_depth(self, clouds: Clouds) -> TermLayers:
        """Slant in-cloud optical depth; the two phases add (eq. 22)."""
        liquid = self.liquid.mass_absorption(clouds.liquid_radius, WATER_DENSITY)
        ice = self.ice.mass_absorption(clouds.ice_radius, ICE_DENSITY)
        depth = clouds.liquid_path[:, None] * liquid + clouds.ice_path[:, None] * ice
        return self.cloud_diffusivity * depth

    def optics(self, air: Air, clouds: Clouds | None) -> ThermalOptics:
        """All but the gases, whose lines have no optical depth that adds along a path."""
        bands = jnp.eye(len(self.continuum.strength), dtype=air.mass.dtype)
        cloud = None if clouds is None else by_layer(self.cloud_depth(clouds))
        return ThermalOptics(None, None, thermal_aerosol(air, bands), cloud, None)

    def fluxes(
        self,
        air: Air,
        surface: Surface,
        clouds: Clouds | None,
        layout: Layout,
        optics: ThermalOptics | None = None,
    ) -> Skies[LongwaveFlux]:
        """All-sky and clear-sky fluxes in a block of columns."""
        optics = optics or self.optics(air, clouds)
        if optics.gas is not None:
            return _solve_terms(air, surface, layout, optics)
        gas = self.gas_path(air)
        if optics.aerosol is not None:
            gas = gas._replace(grey=gas.grey + by_layer(optics.aerosol))
        cloud = jnp.zeros_like(gas.grey) if optics.cloud is None else by_layer(optics.cloud)
        planck, ground = thermal_sources(air, surface)
        skies = solve_bands(gas, in_regions(layout, cloud), across_layers(planck), ground, layout)
        return Skies._make(_from_bands(up, down, air) for up, down in skies)


@kernel
def _from_bands(up: BandFlux, down: BandFlux, air: Air) -> LongwaveFlux:
    heating_rate = air.heating_rate(band_absorption(up, down, air.mass))
    return LongwaveFlux(
        up=up.sum(1), down=down.sum(1), heating_rate=heating_rate, band_up=up, band_down=down
    )


class FastLongwave(Scheme):
    """Fitted k-terms, sixteen by default. Its cost grows in proportion to the layers.

    `scattering` lets clouds scatter as well as absorb. The tables include the diffusivity.
    """

    scattering: bool = static(default=False)
    spectrum: Float[Any, "term band"] = shipped("fast", "spectrum")  # each band's column sums to 1
    gas: GasOptics = shipped("fast", "gas", GasOptics.from_table)
    cloud_absorption: Float[Any, "term basis"] = shipped("fast", "cloud_absorption")  # m2/kg
    cloud_backscatter: Float[Any, "term basis"] = shipped("fast", "cloud_backscatter")  # m2/kg

    def optics(self, air: Air, clouds: Clouds | None) -> ThermalOptics:
        spectrum = self.spectrum / self.spectrum.sum(0)
        absorption = backscatter = None
        if clouds is not None:
            absorption = cloud_depth(self.cloud_absorption, clouds)
            backscatter = cloud_depth(self.cloud_backscatter, clouds) if self.scattering else None
        aerosol = thermal_aerosol(air, typical_emission(spectrum))
        return ThermalOptics(spectrum, self.gas.depth(air), aerosol, absorption, backscatter)

    def fluxes(
        self,
        air: Air,
        surface: Surface,
        clouds: Clouds | None,
        layout: Layout,
        optics: ThermalOptics | None = None,
    ) -> Skies[LongwaveFlux]:
        """All-sky and clear-sky fluxes in a block of columns."""
        return _solve_terms(air, surface, layout, optics or self.optics(air, clouds))


def _solve_terms(
    air: Air, surface: Surface, layout: Layout, optics: ThermalOptics
) -> Skies[LongwaveFlux]:
    planck, ground = thermal_sources(air, surface, optics.spectrum)
    return _broadband(layout.emit(_emitters(optics, layout, planck), ground), air)


@kernel
def _emitters(optics: ThermalOptics, layout: Layout, planck: Sources) -> Emitter:
    """Every region of every layer."""
    source = jax.tree.map(lambda x: x[:, None], across_layers(planck))
    depth = total(by_layer(x) for x in (optics.gas, optics.aerosol) if x is not None)[:, None]
    if optics.cloud is not None:
        depth += in_regions(layout, by_layer(optics.cloud))
    if optics.cloud_backscatter is None:
        return grey_emitter(depth, source)
    return scattering_emitter(depth, in_regions(layout, by_layer(optics.cloud_backscatter)), source)


@kernel
def _broadband(skies: Skies[Sky], air: Air) -> Skies[LongwaveFlux]:
    return Skies._make(
        LongwaveFlux(up=sky.up, down=sky.down, heating_rate=air.heating_rate(sky.streams.absorbed))
        for sky in skies
    )
