"""The two longwave schemes."""

from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Float

from jaxrad.air import Air
from jaxrad.constants import DIFFUSIVITY, ICE_DENSITY, WATER_DENSITY
from jaxrad.fluxes import LongwaveFlux
from jaxrad.numerics import add_up
from jaxrad.optics.cloud import Shifrin, cloud_depth
from jaxrad.optics.gas import Absorbers, GasOptics, relative_mass
from jaxrad.optics.planck import BAND_EDGES, thermal_sources
from jaxrad.record import Record, static
from jaxrad.shapes import PerColumn, TermLayers
from jaxrad.solvers.bands import band_absorption, solve_bands
from jaxrad.solvers.emission import grey_emitter, scattering_emitter
from jaxrad.solvers.layout import Layout, in_forms
from jaxrad.solvers.pairs import GasPath
from jaxrad.state import Clouds, Surface
from jaxrad.tables import shipped


class BandLongwave(Record):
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

        def line_sets(lines: Absorbers) -> list[TermLayers]:
            amounts = lines.amounts(air) * relative_mass(air)
            return jnp.split(amounts, len(lines.gases) // (len(BAND_EDGES) - 1), axis=1)

        return GasPath(line_sets(self.weak), line_sets(self.strong), self.continuum.depth(air))

    def cloud_depth(self, clouds: Clouds) -> TermLayers:
        """Slant in-cloud optical depth; the two phases add (eq. 22)."""
        liquid = self.liquid.mass_absorption(clouds.liquid_radius, WATER_DENSITY)
        ice = self.ice.mass_absorption(clouds.ice_radius, ICE_DENSITY)
        depth = clouds.liquid_path[:, None] * liquid + clouds.ice_path[:, None] * ice
        return self.cloud_diffusivity * depth

    def fluxes(
        self, air: Air, surface: Surface, clouds: Clouds | None, layout: Layout
    ) -> list[LongwaveFlux]:
        """All-sky and clear-sky fluxes in a block of columns."""
        gas = self.gas_path(air)
        cloud = jnp.zeros_like(gas.grey) if clouds is None else self.cloud_depth(clouds)
        forms = in_forms(layout, cloud)
        return [
            LongwaveFlux(
                up=add_up(up, 1),
                down=add_up(down, 1),
                heating_rate=air.heating_rate(band_absorption(up, down, air.mass)),
                band_up=up,
                band_down=down,
            )
            for up, down in solve_bands(gas, forms, *thermal_sources(air, surface), layout)
        ]


class FastLongwave(Record):
    """Sixteen fitted k-terms. Its cost grows in proportion to the layers.

    `scattering` lets clouds scatter as well as absorb. The tables include the diffusivity.
    """

    scattering: bool = static(default=False)
    spectrum: Float[Any, "term band"] = shipped("fast", "spectrum")  # each band's column sums to 1
    gas: GasOptics = shipped("fast", "gas", GasOptics.from_table)
    cloud_absorption: Float[Any, "term basis"] = shipped("fast", "cloud_absorption")  # m2/kg
    cloud_backscatter: Float[Any, "term basis"] = shipped("fast", "cloud_backscatter")  # m2/kg

    def fluxes(
        self, air: Air, surface: Surface, clouds: Clouds | None, layout: Layout
    ) -> list[LongwaveFlux]:
        """All-sky and clear-sky fluxes in a block of columns."""
        planck, ground = thermal_sources(air, surface, self.spectrum / self.spectrum.sum(0))
        planck, depth = jax.tree.map(lambda x: x[:, None], (planck, self.gas.depth(air)))
        if clouds is not None:
            depth += in_forms(layout, cloud_depth(self.cloud_absorption, clouds))
        if clouds is not None and self.scattering:
            backscatter = in_forms(layout, cloud_depth(self.cloud_backscatter, clouds))
            layers = scattering_emitter(depth, backscatter, planck)
        else:
            layers = grey_emitter(depth, planck)
        return [
            LongwaveFlux(
                up=sky.up,
                down=sky.down,
                heating_rate=air.heating_rate(sky.streams.absorbed),
            )
            for sky in layout.emit(layers, ground)
        ]
