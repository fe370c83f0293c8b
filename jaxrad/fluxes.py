"""What `radiate` returns. Levels are in the caller's order; fluxes are in W/m2 and positive."""

from typing import Any

import jax.numpy as jnp
from jaxtyping import Float

from jaxrad.record import Record
from jaxrad.shapes import PerColumn, PerInterface, PerLayer


class Flux(Record):
    """Broadband fluxes through the interfaces, and the heating of the layers between them."""

    up: PerInterface
    down: PerInterface
    heating_rate: PerLayer  # K/s

    @property
    def net(self) -> PerInterface:
        """Downward minus upward flux."""
        return self.down - self.up


class LongwaveFlux(Flux):
    """Thermal radiation. The band fluxes are there when `per_band` was asked for."""

    band_up: Float[Any, "*batch band interface"] | None = None
    band_down: Float[Any, "*batch band interface"] | None = None


class ShortwaveFlux(Flux):
    """Sunlight. `down` includes `direct`, and `direct` the forward peak of scattered light."""

    direct: PerInterface  # on a horizontal plane
    surface_par: PerColumn  # downward, 0.4-0.7 µm


class Fluxes(Record):
    """All-sky and clear-sky radiation."""

    lw: LongwaveFlux
    sw: ShortwaveFlux
    lw_clear: LongwaveFlux
    sw_clear: ShortwaveFlux
    cloud_cover: PerColumn

    @property
    def heating_rate(self) -> PerLayer:
        """All-sky heating by longwave and shortwave together, K/s."""
        return self.lw.heating_rate + self.sw.heating_rate


def zero_fluxes(dtype: Any, layers: int, bands: int | None = None) -> Fluxes:
    """Zeros in the shape of one column's result."""

    def zeros(*shape: int) -> Any:
        return jnp.zeros(shape, dtype)

    levels, by_band = zeros(layers + 1), bands and zeros(bands, layers + 1)
    shared = {"up": levels, "down": levels, "heating_rate": zeros(layers)}
    lw = LongwaveFlux(**shared, band_up=by_band, band_down=by_band)
    sw = ShortwaveFlux(**shared, direct=levels, surface_par=zeros())
    return Fluxes(lw=lw, sw=sw, lw_clear=lw, sw_clear=sw, cloud_cover=zeros())
