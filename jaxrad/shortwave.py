"""The shortwave scheme: fitted spectral terms, solved by delta-Eddington."""

from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxrad.air import Air
from jaxrad.engine import kernel
from jaxrad.fluxes import ShortwaveFlux
from jaxrad.numerics import by_layer, clamp, parts, total
from jaxrad.optics.cloud import cloud_depth
from jaxrad.optics.gas import GasOptics, relative_mass
from jaxrad.optics.sunlight import PAR_BANDS, aerosol_depths, reflecting_ground, term_mean
from jaxrad.record import Record
from jaxrad.shapes import ByTerm, Row
from jaxrad.solvers.eddington import Depths, Scatterer, eddington
from jaxrad.solvers.layout import Layout, Skies, Sky, in_forms
from jaxrad.state import Clouds, Sun, Surface
from jaxrad.tables import shipped


class DeltaEddington(Record):
    """Sunlight in twelve spectral terms."""

    spectrum: Float[Any, "term band"] = shipped("shortwave", "spectrum")  # sums to 1
    gas: GasOptics = shipped("shortwave", "gas", GasOptics.from_table)
    rayleigh: Float[Any, "term"] = shipped("shortwave", "rayleigh")  # depth of 1000 hPa of air
    cloud: Float[Any, "3 term basis"] = shipped("shortwave", "cloud")  # `Depths`, in m2/kg

    def clear_depths(self, air: Air, gas: ByTerm) -> Depths:
        """The gases, given their unit depth, with Rayleigh scattering and aerosol."""
        mass = relative_mass(air)[:, None]
        scattering = self.rayleigh[:, None] * mass
        gases = Depths(by_layer(gas) * mass, scattering, jnp.zeros_like(scattering))
        if air.aerosol is None:
            return gases
        return total([gases, aerosol_depths(air.aerosol, self.spectrum)])

    def cloud_depths(self, clouds: Clouds) -> Float[Array, "3 term layer column"]:
        """The `Depths` of in-cloud liquid and ice together."""
        depths = cloud_depth(self.cloud.reshape(-1, self.cloud.shape[-1]), clouds)
        return depths.reshape(*self.cloud.shape[:-1], *depths.shape[1:])

    def visible_albedo(self, surface: Surface) -> Row:
        """The surface's diffuse albedo at 0.4-0.7 µm."""
        weights = self.spectrum[:, PAR_BANDS].sum(1, keepdims=True)
        return (weights * reflecting_ground(surface, self.spectrum).reflectance).sum(
            0
        ) / weights.sum()

    def skies(
        self, air: Air, surface: Surface, sun: Sun, clouds: Clouds | None, layout: Layout
    ) -> Skies[Sky]:
        """The all-sky and the clear-sky solution."""
        cloud = None if clouds is None else self.cloud_depths(clouds)
        layers = self._scatterers(air, sun, layout, self.gas.unit_depth(air), cloud)
        night = sun.cos_zenith <= 0
        shares = self.spectrum.sum(1, keepdims=True) / self.spectrum.sum()
        incoming = shares * jnp.where(night, 0.0, sun.cos_zenith * sun.irradiance)
        return layout.scatter(layers, reflecting_ground(surface, self.spectrum), incoming)

    @kernel
    def _scatterers(
        self, air: Air, sun: Sun, layout: Layout, gas: ByTerm, cloud: Array | None
    ) -> Scatterer:
        """Every form of every layer."""
        depths = jax.tree.map(lambda depth: depth[:, None], self.clear_depths(air, gas))
        if cloud is not None:
            depths = total([depths, Depths(*(in_forms(layout, by_layer(x)) for x in parts(cloud)))])
        return eddington(depths, 1 / clamp(sun.cos_zenith, 1e-4))

    @kernel
    def broadband(self, sky: Sky, air: Air) -> ShortwaveFlux:
        par_share = term_mean(self.spectrum, PAR_BANDS)[:, None]
        return ShortwaveFlux(
            up=sky.up,
            down=sky.down,
            direct=sky.direct,
            heating_rate=air.heating_rate(sky.streams.absorbed),
            surface_par=(par_share * sky.surface_down).sum(0),
        )

    def fluxes(
        self, air: Air, surface: Surface, sun: Sun, clouds: Clouds | None, layout: Layout
    ) -> Skies[ShortwaveFlux]:
        """All-sky and clear-sky fluxes in a block of columns."""
        skies = self.skies(air, surface, sun, clouds, layout)
        return Skies._make(self.broadband(sky, air) for sky in skies)
