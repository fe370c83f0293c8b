"""A radiation term for jcm, the JAX climate model.

physics = echam_physics(radiation_scheme=JaxradRadiation())
"""

from typing import Any, ClassVar

import jax
import jax.numpy as jnp
from flax import nnx
from jax_solar import direct_solar_irradiance
from jcm.physics import radiation as host
from jcm.physics.chemistry.simple_chemistry import ppmv_to_mole_fraction
from jcm.physics.clouds.cloud_data import radiation_cloud_fields
from jcm.physics.coords_util import column_lat_lon
from jcm.physics.physics_term import PhysicsTerm
from jcm.physics.radiation.cloud_optics import radiation_effective_radii
from jcm.physics.radiation.radiation_types import RADIATION_OUTPUT_ATTRS, RadiationParameters

import jaxrad as jr

# The host scales in-cloud water by 0.8 for its variability; this spread does about the same.
_FRACTIONAL_STD = 0.7


class JaxradRadiation(PhysicsTerm):
    """The host's clouds, gases and aerosol, radiated by a jaxrad `Model`.

    `model` is an `nnx.Param`, so gradients reach it. Of the host's `params`, the radiation
    interval and the solar constant are used; overlap and variability are the model's.
    """

    name: ClassVar[str] = "jaxrad_radiation"
    category: ClassVar[str] = "radiation"
    requires: ClassVar[tuple[str, ...]] = (
        *("pressure_full", "pressure_half", "air_density"),
        *("chemistry", "aerosol", "radiation", "surface", "clouds"),
    )
    provides: ClassVar[tuple[str, ...]] = ("radiation", "clouds")
    output_attrs: ClassVar[dict[str, dict[str, str]]] = RADIATION_OUTPUT_ATTRS

    def __init__(self, model: jr.Model | None = None, params: Any = None) -> None:
        overlap = jr.ExponentialOverlap(fractional_std=_FRACTIONAL_STD)
        model = model or jr.Model(longwave=jr.FastLongwave(), overlap=overlap)
        self.model = nnx.Param(jax.tree.map(jnp.asarray, model))
        self.params = nnx.Param(params or RadiationParameters.default())

    def cache_coords(self, coords: Any) -> None:
        self.degrees = nnx.Variable(jnp.rad2deg(jnp.stack(column_lat_lon(coords.horizontal))))

    def __call__(
        self, state: Any, diagnostics: dict, forcing: Any, terrain: Any
    ) -> tuple[Any, dict]:
        """Solve on the host's radiation steps; between them, rescale the last sunlight."""
        last = diagnostics["radiation"]
        latitude, longitude = self.degrees.get_value()
        cos_zenith = host.current_cos_zenith(forcing.solar, longitude, latitude)

        def like_last(data: Any) -> Any:
            return jax.tree.map(lambda new, old: new.astype(old.dtype), data, last)

        due = host.radiation_should_compute(diagnostics, self.params.get_value())
        data = jax.lax.cond(
            due,
            lambda: like_last(
                last.copy(**self._solve(state, diagnostics, forcing, terrain, cos_zenith))
            ),
            lambda: like_last(host.rescale_cached_radiation(last, cos_zenith)),
        ).copy(step=last.step + 1)
        clouds = diagnostics["clouds"].copy(
            **{f"toa_{part}_up_all": getattr(data, f"toa_{part}_up") for part in ("lw", "sw")},
            **{
                f"toa_{part}_up_clear": getattr(data, f"toa_{part}_up_clear")
                for part in ("lw", "sw")
            },
        )
        tendency = host.cached_radiation_tendency(data, state.temperature.shape)
        tendency = jax.tree.map(lambda x: x.astype(state.temperature.dtype), tendency)
        return tendency, host.hold_land_albedo(
            diagnostics | {"radiation": data, "clouds": clouds}, due
        )

    def _solve(
        self, state: Any, diagnostics: dict, forcing: Any, terrain: Any, cos_zenith: Any
    ) -> dict[str, Any]:
        """The fields of the host's `RadiationData`. Its arrays are (level, column), top first."""
        params, (layers, columns) = self.params.get_value(), state.temperature.shape

        def profile(values: Any) -> Any:
            values = jnp.reshape(values, (-1, columns)) if jnp.size(values) >= columns else values
            return jnp.broadcast_to(values, (layers, columns)).T

        chemistry, aerosol, edges = (
            diagnostics["chemistry"],
            diagnostics["aerosol"],
            diagnostics["pressure_half"].T,
        )
        atmosphere = jr.Atmosphere(
            pressure_interface=edges,
            temperature=state.temperature.T,
            specific_humidity=state.specific_humidity.T,
            latitude=self.degrees.get_value()[0],
            o3_vmr=profile(chemistry.ozone_mole_fraction()),
            ch4_vmr=profile(chemistry.methane_mole_fraction()),
            co2_vmr=profile(ppmv_to_mole_fraction(forcing.co2_vmr)),
            n2o_vmr=profile(ppmv_to_mole_fraction(forcing.n2o_vmr)),
            aerosol=jr.Aerosol(
                optical_depth=profile(aerosol.aod_profile),
                single_scattering_albedo=profile(aerosol.ssa_profile),
                asymmetry=profile(aerosol.asy_profile),
                angstrom_exponent=profile(aerosol.angstrom),
            ),
        )
        visible, near_ir, emissivity = host.surface_optics_for_solve(diagnostics, columns)
        surface = jr.Surface(
            temperature=diagnostics["surface"].surface_temperature.reshape(columns),
            albedo_visible=visible,
            albedo_near_ir=near_ir,
            emissivity=emissivity,
        )
        liquid, ice, fraction = radiation_cloud_fields(state, diagnostics)
        radii = radiation_effective_radii(
            state, diagnostics, forcing, terrain, liquid, ice, fraction, params.cld_frac_min
        )
        clouds = jr.clouds_from_mixing_ratios(
            edges,
            fraction.T,
            liquid.T,
            ice.T,
            liquid_radius=1e-6 * radii[0].T,
            ice_radius=1e-6 * radii[1].T,
        )
        irradiance = direct_solar_irradiance(forcing.solar.orbital_phase, params.solar_constant)
        sun = jr.Sun(cos_zenith=cos_zenith, irradiance=irradiance)
        fluxes = jr.radiate(atmosphere, surface, sun, clouds, self.model.get_value())

        fields = {
            "cos_zenith": cos_zenith,
            "surface_albedo_vis": visible,
            "surface_albedo_nir": near_ir,
            "surface_emissivity": emissivity,
            "toa_sw_down": fluxes.sw.down[:, 0],
            "total_cloud_cover": fluxes.cloud_cover,
        }
        for part in ("lw", "sw"):
            whole, clear = getattr(fluxes, part), getattr(fluxes, f"{part}_clear")
            fields |= {
                f"{part}_flux_up": whole.up.T,
                f"{part}_flux_down": whole.down.T,
                f"{part}_flux_up_clear": clear.up.T,
                f"{part}_flux_down_clear": clear.down.T,
                f"{part}_heating_rate": whole.heating_rate.T,
                f"surface_{part}_up": whole.up[:, -1],
                f"surface_{part}_down": whole.down[:, -1],
                f"toa_{part}_up": whole.up[:, 0],
                f"toa_{part}_up_clear": clear.up[:, 0],
            }
        return fields
