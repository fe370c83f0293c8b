"""The shortwave scheme: fitted spectral terms, solved by delta-Eddington."""

from typing import Any

import jax.numpy as jnp
from jaxtyping import Float

from jaxrad.air import Air
from jaxrad.fluxes import ShortwaveFlux
from jaxrad.numerics import clamp
from jaxrad.optics.cloud import cloud_depth
from jaxrad.optics.gas import GasOptics, relative_mass
from jaxrad.optics.sunlight import PAR_BANDS, aerosol_depths, reflecting_ground, term_mean
from jaxrad.record import Record
from jaxrad.shapes import Row
from jaxrad.solvers.eddington import Depths, eddington
from jaxrad.solvers.layout import Layout, Sky, in_forms
from jaxrad.state import Clouds, Sun, Surface
from jaxrad.tables import shipped


class DeltaEddington(Record):
    """Sunlight in twelve spectral terms."""

    spectrum: Float[Any, "term band"] = shipped("shortwave", "spectrum")  # sums to 1
    gas: GasOptics = shipped("shortwave", "gas", GasOptics.from_table)
    rayleigh: Float[Any, "term"] = shipped("shortwave", "rayleigh")  # depth of 1000 hPa of air
    cloud: Float[Any, "3 term basis"] = shipped("shortwave", "cloud")  # `Depths`, in m2/kg

    def clear_depths(self, air: Air) -> Depths:
        """Gases, Rayleigh scattering and aerosol."""
        absorption = self.gas.depth(air)
        scattering = self.rayleigh[:, None] * relative_mass(air)
        gases = Depths(absorption, scattering, jnp.zeros_like(scattering))
        if air.aerosol is None:
            return gases
        return Depths(*map(jnp.add, gases, aerosol_depths(air.aerosol, self.spectrum)))

    def cloud_depths(self, clouds: Clouds) -> Depths:
        """In-cloud liquid and ice together."""
        return Depths(*(cloud_depth(table, clouds) for table in self.cloud))

    def visible_albedo(self, surface: Surface) -> Row:
        """The surface's diffuse albedo at 0.4-0.7 µm."""
        weights = self.spectrum[:, PAR_BANDS].sum(1, keepdims=True)
        return (weights * reflecting_ground(surface, self.spectrum).reflectance).sum(
            0
        ) / weights.sum()

    def skies(
        self, air: Air, surface: Surface, sun: Sun, clouds: Clouds | None, layout: Layout
    ) -> list[Sky]:
        """The all-sky and the clear-sky solution."""
        depths = [depth[:, None] for depth in self.clear_depths(air)]
        if clouds is not None:
            depths = [
                clear + in_forms(layout, cloud)
                for clear, cloud in zip(depths, self.cloud_depths(clouds), strict=True)
            ]
        night = sun.cos_zenith <= 0
        layers = eddington(Depths(*depths), 1 / clamp(sun.cos_zenith, 1e-4))
        shares = self.spectrum.sum(1, keepdims=True) / self.spectrum.sum()
        incoming = shares * jnp.where(night, 0.0, sun.cos_zenith * sun.irradiance)
        return layout.scatter(layers, reflecting_ground(surface, self.spectrum), incoming)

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
    ) -> list[ShortwaveFlux]:
        """All-sky and clear-sky fluxes in a block of columns."""
        return [self.broadband(sky, air) for sky in self.skies(air, surface, sun, clouds, layout)]
