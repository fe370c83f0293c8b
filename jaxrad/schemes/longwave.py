"""The two longwave schemes."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Float

from jaxrad.atmosphere.air import Air
from jaxrad.atmosphere.air_above import continued_depths
from jaxrad.core.constants import DIFFUSIVITY
from jaxrad.core.numerics import by_layer, total
from jaxrad.core.record import Scheme, static
from jaxrad.core.shapes import PerColumn, TermLayers, TermRow
from jaxrad.core.tables import shipped
from jaxrad.engine import skip_if, sum_over_terms
from jaxrad.optics.aerosol import thermal_aerosol
from jaxrad.optics.cloud import (
    DENSITY,
    Hydrometeor,
    Shifrin,
    cloud_depth,
    mie_absorption,
    particles,
)
from jaxrad.optics.gas import Absorbers, GasOptics, relative_mass
from jaxrad.optics.planck import (
    Sources,
    across_layers,
    thermal_sources,
    top_mean_and_bottom,
    typical_emission,
)
from jaxrad.optics.terms import Spectrum, ThermalOptics
from jaxrad.records.fluxes import LongwaveFlux
from jaxrad.records.state import Clouds, Surface
from jaxrad.solvers.adding import falling_from
from jaxrad.solvers.bands import AirAbove, band_absorption, solve_bands
from jaxrad.solvers.emission import Emitter, Planck, grey_emitter, scattering_emitter
from jaxrad.solvers.layout import Ground, Layout, Skies, Sky, in_regions
from jaxrad.solvers.medium import Medium, Water, layer_by_layer
from jaxrad.solvers.pairs import BandFlux, GasPath

GasOf = Callable[[Air], Any]  # its optical depth in each term


class BandLongwave(Scheme):
    """The 17-band longwave scheme, with Goody's transmission and Shifrin's cloud absorption.

    Its cost grows as the square of the number of layers. Each band has three sets of lines, and
    each set belongs to one gas. The gas tables include the diffusivity factor. All columns share
    the tables.

    Attributes:
        cloud_diffusivity: The factor from vertical to slant optical depth in cloud, as one number
            or one for each column. The default is 1.66; eq. 12 of the paper has 1.
        mie_drops: Whether drops absorb as Mie theory has it, in place of Shifrin's formula, whose
            response to their radius is too strong. The default is True. This field is static under
            `jit`.
        weak: Coefficients of the weak-line absorption, for the 17 bands of each set in turn. The
            default is the shipped fit.
        strong: Coefficients of the strong-line absorption, in the same order. The default is the
            shipped fit.
        continuum: Grey absorption in each band, by the water-vapour continuum and by weak
            absorbers. The default is the shipped fit.
        liquid: The constants of Shifrin's formula for drops, in each band. The default is the
            shipped table.
        ice: The same constants for ice. The default is the shipped table.

    References:
        The longwave paper, eqs. 1-22.
    """

    cloud_diffusivity: PerColumn = DIFFUSIVITY
    mie_drops: bool = static(default=True)
    weak: Absorbers = shipped("bands", "weak", Absorbers)
    strong: Absorbers = shipped("bands", "strong", Absorbers)
    continuum: GasOptics = shipped("bands", "continuum", GasOptics.from_table)
    liquid: Shifrin = shipped("shifrin", "liquid", Shifrin)
    ice: Shifrin = shipped("shifrin", "ice", Shifrin)

    def gas_path(self, air: Air) -> GasPath:
        """Compute the absorber amounts of each layer (eq. G6).

        Args:
            air: A block of columns, top first, with arrays of shape (layer, column).

        Returns:
            Dimensionless slant amounts, of shape (layer, band, column).
        """

        weak, strong, grey = (
            self.weak.amounts(air),
            self.strong.amounts(air),
            self.continuum.unit_depth(air),
        )
        sets, mass = len(weak) // len(grey), relative_mass(air)
        paths = GasPath(jnp.split(weak, sets), jnp.split(strong, sets), grey)
        return jax.tree.map(lambda amounts: by_layer(amounts) * mass[:, None], paths)

    def cloud_depth(self, clouds: Clouds) -> TermLayers:
        """Compute the slant in-cloud optical depth, in which the two phases add (eq. 22).

        Args:
            clouds: A block of columns, top first, with arrays of shape (layer, column).

        Returns:
            The absorption optical depth, of shape (layer, band, column).
        """

        def absorption(each: Hydrometeor) -> TermLayers:
            if self.mie_drops and each.phase == "liquid":
                return mie_absorption(each.radius)
            return getattr(self, each.phase).mass_absorption(each.radius, DENSITY[each.phase])

        depth = total(each.path[:, None] * absorption(each) for each in particles(clouds))
        return self.cloud_diffusivity * depth

    def optics(self, air: Air, clouds: Clouds | None) -> ThermalOptics:
        """Compute the optical depths of aerosol and cloud in each band.

        The gases are left out, because their lines have no optical depth that adds along a path.

        Args:
            air: A block of columns, top first, with arrays of shape (layer, column).
            clouds: Their clouds in the same layout, or None.

        Returns:
            Slant optical depths, of shape (band, layer, column).
        """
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
        """Solve a block of columns. `radiate` calls this for each block.

        Args:
            air: The air, top first, with arrays of shape (layer, column).
            surface: The surface of each column.
            clouds: The clouds in the layout of `air`, or None.
            layout: The result of the overlap scheme's `arrange`.
            optics: Slant optical depths. The default is the scheme's own.

        Returns:
            All-sky and clear-sky fluxes (W/m²) and heating rates (K/s), with the level axis first.
        """
        optics = optics or self.optics(air, clouds)
        if optics.gas is not None:
            return _term_fluxes(air, surface, layout, optics)
        gas = self.gas_path(air)
        if optics.aerosol is not None:
            gas = gas._replace(grey=gas.grey + by_layer(optics.aerosol))
        cloud = jnp.zeros_like(gas.grey) if optics.cloud is None else by_layer(optics.cloud)
        planck, ground = thermal_sources(air, surface)
        overhead = None
        if (above := air.above) is not None:
            overhead = AirAbove(
                above.empty, lambda: (self.gas_path(above), across_layers(_sources(above)))
            )
        cloud, sources = in_regions(layout, cloud), across_layers(planck)
        skies = solve_bands(gas, cloud, sources, ground, layout, overhead)
        return Skies._make(_from_bands(up, down, air) for up, down in skies)


def _from_bands(up: BandFlux, down: BandFlux, air: Air) -> LongwaveFlux:
    heating_rate = air.heating_rate(band_absorption(up, down, air.mass))
    return LongwaveFlux(
        up=up.sum(1), down=down.sum(1), heating_rate=heating_rate, band_up=up, band_down=down
    )


class FastLongwave(Scheme):
    """A longwave scheme of fitted spectral terms (k-terms), eighteen by default.

    Its cost grows in proportion to the number of layers. The tables include the diffusivity factor,
    and all columns share them.

    Attributes:
        scattering: Whether clouds scatter as well as absorb. The default is True. This field is
            static under `jit`.
        spectrum: Each term's share of the emission in each band, of shape (term, 17). The default
            is the shipped fit.
        gas: The gas absorption of each term. The default is the shipped fit.
        cloud_absorption: Mass absorption coefficients (m²/kg) of shape (term, 10), for five
            functions of the drops' radius and five of the ice's. The default is the shipped fit.
        cloud_backscatter: Mass backscatter coefficients (m²/kg), of the same shape. The default is
            the shipped fit.
    """

    scattering: bool = static(default=True)
    spectrum: Float[Any, "term band"] = shipped("fast", "spectrum")
    gas: GasOptics = shipped("fast", "gas", GasOptics.from_table)
    cloud_absorption: Float[Any, "term basis"] = shipped("fast", "cloud_absorption")
    cloud_backscatter: Float[Any, "term basis"] = shipped("fast", "cloud_backscatter")

    def optics(self, air: Air, clouds: Clouds | None) -> ThermalOptics:
        """Compute the optical depth of each constituent in each term.

        Args:
            air: A block of columns, top first, with arrays of shape (layer, column).
            clouds: Their clouds in the same layout, or None.

        Returns:
            Slant optical depths, of shape (term, layer, column).
        """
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
        """Solve a block of columns. `radiate` calls this for each block.

        Args:
            air: The air, top first, with arrays of shape (layer, column).
            surface: The surface of each column.
            clouds: The clouds in the layout of `air`, or None.
            layout: The result of the overlap scheme's `arrange`.
            optics: Slant optical depths. The default is the scheme's own.

        Returns:
            All-sky and clear-sky fluxes (W/m²) and heating rates (K/s), with the level axis first.
        """
        optics = optics or self.optics(air, clouds)
        gas = None if has_other_terms(self, optics) else lambda above: self.optics(above, None).gas
        return _term_fluxes(air, surface, layout, optics, gas)


def has_other_terms(scheme: Any, optics: ThermalOptics) -> bool:
    """Whether a user's gases are on spectral terms for which the scheme has no optics."""
    return optics.gas is not None and len(optics.gas) != len(getattr(scheme, "spectrum", ()))


class _Terms(NamedTuple):
    """All that differs between the spectral terms, with the term axis first."""

    optics: ThermalOptics
    planck: Sources
    ground: Ground
    falling: TermRow | None  # from the air above

    @classmethod
    def of(
        cls, air: Air, surface: Surface, optics: ThermalOptics, gas_above: GasOf | None
    ) -> "_Terms":
        """Without `gas_above`, the air above is like the top layers."""

        def from_above(above: Air) -> TermRow:
            own: Any = optics.gas
            depth = gas_above(above) if gas_above else continued_depths(own, air, above)
            clear = ThermalOptics(None, depth, None, None, None)
            return falling_from(_medium(clear, _sources(above, optics.spectrum)))

        above = air.above
        falling = None if above is None else skip_if(above.empty, lambda: from_above(above))
        planck, ground = thermal_sources(air, surface, optics.spectrum)
        return cls(optics._replace(spectrum=None), planck, ground, falling)

    def skies(self, layout: Layout, by_term: bool = False) -> Skies[Sky]:
        return layout.emit(_medium(self.optics, self.planck), self.ground, by_term, self.falling)


def term_skies(
    air: Air, surface: Surface, layout: Layout, optics: ThermalOptics, by_term: bool = False
) -> Skies[Sky]:
    """The solution in spectral terms."""
    return _Terms.of(air, surface, optics, None).skies(layout, by_term)


def _term_fluxes(
    air: Air,
    surface: Surface,
    layout: Layout,
    optics: ThermalOptics,
    gas_above: GasOf | None = None,
) -> Skies[LongwaveFlux]:
    warming = air.heating_rate(jnp.ones_like(air.mass))  # by 1 W/m2

    def fluxes(terms: _Terms) -> Skies[LongwaveFlux]:
        return Skies._make(
            LongwaveFlux(up=sky.up, down=sky.down, heating_rate=warming * sky.streams.absorbed)
            for sky in terms.skies(layout)
        )

    return sum_over_terms(fluxes, _Terms.of(air, surface, optics, gas_above))


def _medium(optics: ThermalOptics, planck: Sources) -> Medium[Emitter]:
    return Medium((layer_by_layer(optics), top_mean_and_bottom(planck)), _emitter)


def _sources(air: Air, spectrum: Spectrum | None = None) -> Sources:
    """Of air that lies on no ground, and has temperatures at its interfaces."""
    unused = Surface(temperature=air.temperature[-1])
    return thermal_sources(air, unused, spectrum)[0]


def _emitter(layer: tuple[ThermalOptics, list[TermRow]], water: Water | None) -> Emitter:
    optics, source = layer[0], Planck.through(*layer[1])
    depth = total(x for x in (optics.gas, optics.aerosol) if x is not None)
    if optics.cloud is not None and water is not None:
        depth += water[:, None] * optics.cloud
    if optics.cloud_backscatter is None:
        return grey_emitter(depth, source)
    backscatter = 0 * depth if water is None else water[:, None] * optics.cloud_backscatter
    return scattering_emitter(depth, backscatter, source)
