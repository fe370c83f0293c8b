"""What `radiate` returns. Levels are in the caller's order; fluxes are in W/m2 and positive."""

from typing import Any, TypeAlias

import jax.numpy as jnp
from jaxtyping import Float

from jaxrad.core.record import Record
from jaxrad.core.shapes import PerColumn, PerInterface, PerLayer

PerBand: TypeAlias = Float[Any, "*batch band interface"]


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
    """Thermal radiation. The band fluxes are there when `per_band` was asked of `BandLongwave`."""

    band_up: PerBand | None = None
    band_down: PerBand | None = None


class ShortwaveFlux(Flux):
    """Sunlight. `down` includes `direct`, and `direct` the forward peak of scattered light."""

    direct: PerInterface  # on a horizontal plane
    surface_par: PerColumn  # downward, 0.4-0.7 µm
    # Downward at the surface too. The first four are split at 0.7 µm, and sum to `down` there.
    surface_visible_direct: PerColumn = None
    surface_visible_diffuse: PerColumn = None
    surface_near_ir_direct: PerColumn = None
    surface_near_ir_diffuse: PerColumn = None
    surface_uv: PerColumn = None  # below 0.4 µm
    band_up: PerBand | None = None
    band_down: PerBand | None = None
    band_direct: PerBand | None = None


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


def zero_fluxes(dtype: Any, layers: int, lw_bands: int = 0, sw_bands: int = 0) -> Fluxes:
    """Zeros in the shape of one column's result."""

    def zeros(*shape: int) -> Any:
        return jnp.zeros(shape, dtype)

    def by_band(bands: int, *ways: str) -> dict[str, Any]:
        return {f"band_{way}": zeros(bands, layers + 1) for way in ways if bands}

    levels = zeros(layers + 1)
    shared = {"up": levels, "down": levels, "heating_rate": zeros(layers)}
    at_surface = {name: zeros() for name in ShortwaveFlux.__annotations__ if "surface" in name}
    lw = LongwaveFlux(**shared, **by_band(lw_bands, "up", "down"))
    sw = ShortwaveFlux(
        **shared, direct=levels, **at_surface, **by_band(sw_bands, "up", "down", "direct")
    )
    return Fluxes(lw=lw, sw=sw, lw_clear=lw, sw_clear=sw, cloud_cover=zeros())
