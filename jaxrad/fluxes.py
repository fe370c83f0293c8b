"""What `radiate` returns. Levels are in the caller's order; fluxes are in W/m2 and positive."""

from typing import Any

import jax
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


def flux_structure(per_band: bool) -> Any:
    """The pytree structure of `Fluxes`."""
    bands = 0.0 if per_band else None
    lw = LongwaveFlux(up=0.0, down=0.0, heating_rate=0.0, band_up=bands, band_down=bands)
    sw = ShortwaveFlux(up=0.0, down=0.0, heating_rate=0.0, direct=0.0, surface_par=0.0)
    return jax.tree.structure(Fluxes(lw=lw, sw=sw, lw_clear=lw, sw_clear=sw, cloud_cover=0.0))
