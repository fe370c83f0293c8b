"""The two shortwave schemes: the same fitted spectral terms, solved by two streams or by four."""

import dataclasses
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxrad.atmosphere.air import Air
from jaxrad.core.numerics import by_layer, clamp, mix, parts, total
from jaxrad.core.record import Scheme
from jaxrad.core.shapes import ByTerm, Row, Stacked
from jaxrad.core.tables import load_table, shipped
from jaxrad.engine import kernel
from jaxrad.optics.aerosol import solar_aerosol
from jaxrad.optics.cloud import cloud_depth, phase_depths
from jaxrad.optics.gas import GasOptics, relative_mass
from jaxrad.optics.sunlight import PAR_BANDS, UV_BANDS, VISIBLE_BANDS, reflecting_ground
from jaxrad.optics.terms import SolarOptics, Spectrum, band_weights, term_mean
from jaxrad.records.fluxes import ShortwaveFlux
from jaxrad.records.state import Clouds, Sun, Surface
from jaxrad.solvers.eddington import Depths, Scatterer, without_scaling
from jaxrad.solvers.layout import Layout, Skies, Sky, in_regions
from jaxrad.solvers.methods import FOUR_STREAM, TWO_STREAM, Method


class Shortwave(Scheme):
    """What the two schemes share."""

    method: ClassVar[Method]

    spectrum: Float[Any, "term band"] = shipped("shortwave", "spectrum")  # sums to 1
    gas: GasOptics = shipped("shortwave", "gas", GasOptics.from_table)
    rayleigh: Float[Any, "term"] = shipped("shortwave", "rayleigh")  # depth of 1000 hPa of air
    cloud: Float[Any, "3 term basis"] = shipped("shortwave", "cloud")  # `Depths`, in m2/kg

    @classmethod
    def with_terms_of(cls, other: "Shortwave") -> Self:
        """This scheme on another's spectral terms, such as those of the quick preset."""
        return cls(
            spectrum=other.spectrum, gas=other.gas, rayleigh=other.rayleigh, cloud=other.cloud
        )

    def optics(self, air: Air, clouds: Clouds | None, method: Method | None = None) -> SolarOptics:
        """Every constituent's optical depths, for the scheme's method or another."""
        method = method or self.method
        return SolarOptics(
            spectrum=self.spectrum,
            gas=self.gas.depth(air),
            rayleigh=self.rayleigh[:, None, None] * relative_mass(air),
            aerosol=solar_aerosol(air, self.spectrum, method),
            cloud=None if clouds is None else self._cloud(clouds, method),
        )

    def clear_depths(self, air: Air) -> Depths:
        """The gases, with Rayleigh scattering and aerosol."""
        return _clear_depths(self.optics(air, None, TWO_STREAM), TWO_STREAM)

    def cloud_depths(self, clouds: Clouds) -> Depths:
        """In-cloud liquid and ice together."""
        return Depths(*map(by_layer, self._cloud(clouds, TWO_STREAM)))

    def visible_albedo(self, surface: Surface) -> Row:
        """The surface's diffuse albedo at 0.4-0.7 µm."""
        weights = self.spectrum[:, PAR_BANDS].sum(1, keepdims=True)
        albedo = reflecting_ground(surface, self.spectrum).reflectance
        return (weights * albedo).sum(0) / weights.sum()

    def skies(
        self,
        air: Air,
        surface: Surface,
        sun: Sun,
        clouds: Clouds | None,
        layout: Layout,
        optics: SolarOptics | None = None,
        by_term: bool = False,
    ) -> Skies[Sky]:
        """The all-sky and the clear-sky solution, with the scheme's optics or the given ones."""
        optics = optics or self.optics(air, clouds)
        layers = _scatterers(optics, layout, sun, self.method)
        shares = optics.spectrum.sum(1, keepdims=True) / optics.spectrum.sum()
        incoming = shares * jnp.where(sun.cos_zenith <= 0, 0.0, sun.cos_zenith * sun.irradiance)
        return layout.scatter(
            layers, reflecting_ground(surface, optics.spectrum), incoming, by_term
        )

    def broadband(self, sky: Sky, air: Air) -> ShortwaveFlux:
        return _broadband(sky, air, self.spectrum)

    def fluxes(
        self,
        air: Air,
        surface: Surface,
        sun: Sun,
        clouds: Clouds | None,
        layout: Layout,
        optics: SolarOptics | None = None,
        per_band: bool = False,
    ) -> Skies[ShortwaveFlux]:
        """All-sky and clear-sky fluxes in a block of columns."""
        skies = self.skies(air, surface, sun, clouds, layout, optics, per_band)
        describe = _with_bands if per_band else _broadband
        return Skies._make(describe(sky, air, (optics or self).spectrum) for sky in skies)

    def _cloud(self, clouds: Clouds, method: Method) -> Stacked:
        table, shape = self.cloud.reshape(-1, self.cloud.shape[-1]), self.cloud.shape[:-1]
        if method is TWO_STREAM:
            return cloud_depth(table, clouds).reshape(*shape, *clouds.liquid_path.shape)
        # Rescaling is not linear, so it is done for each phase before its amount comes in.
        phases = [x.reshape(*shape, *x.shape[1:]) for x in phase_depths(table, clouds)]
        return _rescaled(phases, [clouds.liquid_path, clouds.ice_path], method)


class DeltaEddington(Shortwave):
    """Sunlight in twelve spectral terms and two streams."""

    method: ClassVar[Method] = TWO_STREAM


def _with_true_scattering(spectrum: Spectrum, cloud: Any) -> Any:
    """A table of cloud optics with only its absorption left as it was fitted."""
    scattering = band_weights(spectrum) @ load_table("cloud_scattering")["depths"]
    return (np if isinstance(scattering, np.ndarray) else jnp).concatenate([cloud[:1], scattering])


def _shipped_true_cloud() -> np.ndarray:
    table = load_table("shortwave")
    return _with_true_scattering(table["spectrum"], table["cloud"])


class FourStream(Shortwave):
    """Sunlight in the same terms and four streams.

    The fitted cloud scattering of `DeltaEddington` mimics the errors of its two-stream reference,
    so this scheme's clouds scatter as drops and ice do, with no fitted factor.
    """

    method: ClassVar[Method] = FOUR_STREAM

    cloud: Float[Any, "3 term basis"] = dataclasses.field(
        default_factory=_shipped_true_cloud, repr=False
    )

    @classmethod
    def with_terms_of(cls, other: Shortwave) -> Self:
        scheme = super().with_terms_of(other)
        return scheme.replace(cloud=_with_true_scattering(other.spectrum, other.cloud))


@kernel
def _rescaled(phases: list[Stacked], paths: list[Array], method: Method) -> Stacked:
    # The absorption is kept as it is, since an albedo so near 1 cannot hold its digits.
    per_mass = (
        method.particles(*without_scaling(x))._replace(absorption=x.absorption)
        for x in (Depths(*parts(phase)) for phase in phases)
    )
    return total(
        jnp.stack([path * x for x in each]) for path, each in zip(paths, per_mass, strict=True)
    )


def _in_layers(depths: Stacked, method: Method) -> Any:
    return method.depths(*map(by_layer, parts(depths)))


def _clear_depths(optics: SolarOptics, method: Method) -> Any:
    gases = method.molecules(by_layer(optics.gas), by_layer(optics.rayleigh))
    return gases if optics.aerosol is None else total([gases, _in_layers(optics.aerosol, method)])


@kernel
def _scatterers(optics: SolarOptics, layout: Layout, sun: Sun, method: Method) -> Scatterer:
    """Every region of every layer."""
    depths = jax.tree.map(lambda depth: depth[:, None], _clear_depths(optics, method))
    if optics.cloud is not None:
        cloud = jax.tree.map(lambda x: in_regions(layout, x), _in_layers(optics.cloud, method))
        depths = total([depths, cloud])
    return method.layer(depths, 1 / clamp(sun.cos_zenith, 1e-4))


@kernel
def _broadband(sky: Sky, air: Air, spectrum: Spectrum) -> ShortwaveFlux:
    def in_bands(chosen: np.ndarray, by_term: Array) -> Row:
        return (term_mean(spectrum, chosen)[:, None] * by_term).sum(0)

    direct, diffuse = sky.surface_direct, clamp(sky.surface_down - sky.surface_direct)
    return ShortwaveFlux(
        up=clamp(sky.up),  # four streams leave rounding errors of either sign in the dark
        down=clamp(sky.down),
        direct=sky.direct,
        heating_rate=air.heating_rate(sky.streams.absorbed),
        surface_par=in_bands(PAR_BANDS, direct + diffuse),
        surface_visible_direct=in_bands(VISIBLE_BANDS, direct),
        surface_visible_diffuse=in_bands(VISIBLE_BANDS, diffuse),
        surface_near_ir_direct=in_bands(~VISIBLE_BANDS, direct),
        surface_near_ir_diffuse=in_bands(~VISIBLE_BANDS, diffuse),
        surface_uv=in_bands(UV_BANDS, direct + diffuse),
    )


def _with_bands(sky: Sky, air: Air, spectrum: Spectrum) -> ShortwaveFlux:
    """A term's flux is shared among the bands as its sunlight is."""

    def by_band(by_term: ByTerm) -> Array:
        return by_layer(mix(band_weights(spectrum).T, by_layer(clamp(by_term))))

    return _broadband(sky.summed(), air, spectrum).replace(
        band_up=by_band(sky.up), band_down=by_band(sky.down), band_direct=by_band(sky.direct)
    )
