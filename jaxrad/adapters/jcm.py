"""A radiation term for jcm, the JAX climate model."""

import dataclasses
import warnings
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
import tree_math
from flax import nnx
from jax_solar import direct_solar_irradiance
from jcm.physics import radiation as host
from jcm.physics.chemistry.simple_chemistry import ppmv_to_mole_fraction
from jcm.physics.clouds.cloud_data import radiation_cloud_fields
from jcm.physics.coords_util import column_lat_lon
from jcm.physics.physics_term import PhysicsTerm
from jcm.physics.radiation.aerosol_free import NOA_KEYS
from jcm.physics.radiation.cloud_optics import radiation_effective_radii
from jcm.physics.radiation.mcica import effective_cloud_fraction
from jcm.physics.radiation.radiation_types import (
    RADIATION_OUTPUT_ATTRS,
    RadiationParameters,
    lagged_convection_type,
    liquid_inhomogeneity,
)

import jaxrad as jr
from jaxrad.adapters import jcm_steps
from jaxrad.adapters.bands import thermal_weights
from jaxrad.adapters.grids import cell_size
from jaxrad.core.numerics import ratio
from jaxrad.core.precision import hide_settings, restore_settings
from jaxrad.records.checks import is_known

# The host scales in-cloud water by 0.8 for its variability; this spread does about the same.
_FRACTIONAL_STD = 0.7

_HOST_OVERLAP = {"cloud_overlap": 1, "cloud_decorrelation_km": 2.0}  # its defaults
_RANDOM, _MAXIMUM_RANDOM = 0, 1  # of the host's `cloud_overlap`

_PLACEHOLDER_OZONE = (
    "the forcing has no ozone_climatology, so jcm uses its analytic ozone profile. By default that "
    "holds about 2,100 Dobson units, which is outside the range for which the gas tables were "
    "fitted, so the fluxes may be far off. Give the forcing an OzoneClimatology"
)


@tree_math.struct
class SurfaceSunlight:
    """Downward, in W/m2. The first four are split at 0.7 µm; ultraviolet is below 0.4 µm."""

    visible_direct: Any
    visible_diffuse: Any
    near_ir_direct: Any
    near_ir_diffuse: Any
    uv: Any

    @classmethod
    def zeros(cls, nodal_shape: tuple[int, ...], layers: int) -> "SurfaceSunlight":
        return cls(**dict.fromkeys(_SUNLIGHT, jnp.zeros(nodal_shape)))


_SUNLIGHT = tuple(field.name for field in dataclasses.fields(SurfaceSunlight))  # type: ignore[arg-type]
# The sunlight's transmissivity is carried from step to step, but not written to the output.
_HELD = (jcm_steps.SUNLIGHT_TRANSMISSIVITY,) if jcm_steps.HOLDS_TRANSMISSIVITY else ()
_SLOTS = (jcm_steps.SUNLIGHT, *_HELD)


class JaxradRadiation(PhysicsTerm):
    """A jcm physics term that computes radiation from the host's clouds, gases and aerosol.

    Use it as `echam_physics(radiation_scheme=JaxradRadiation())`.

    Args:
        model: The schemes to use. The model is held as an `nnx.Param`, so gradients reach it. The
            default is `jaxrad.Model()`, with `fractional_std=0.7` and the overlap of `params`.
        params: jcm's `RadiationParameters`. The default is jcm's.

    Raises:
        InputError: If both arguments set the overlap, or if `params` has the emulator's settings.
    """

    name: ClassVar[str] = "jaxrad_radiation"
    category: ClassVar[str] = "radiation"
    requires: ClassVar[tuple[str, ...]] = (
        *("pressure_full", "pressure_half", "air_density"),
        *("chemistry", "aerosol", "radiation", "surface", "clouds"),
    )
    provides: ClassVar[tuple[str, ...]] = ("radiation", "clouds", *_SLOTS)
    carry_slots: ClassVar[dict[str, type]] = dict.fromkeys(_SLOTS, SurfaceSunlight)
    output_attrs: ClassVar[dict[str, dict[str, str]]] = dict(RADIATION_OUTPUT_ATTRS) | {
        f"surface_sunlight.{name}": {"units": "W m-2"} for name in _SUNLIGHT
    }

    def __init__(self, model: jr.Model | None = None, params: Any = None) -> None:
        params = params or RadiationParameters.default()
        model = _with_overlap(model, params)
        self.model = nnx.Param(jax.tree.map(jnp.asarray, hide_settings(model)))
        self.params = nnx.Param(params)

    def withheld_output_keys(self) -> tuple[str, ...]:
        """There is no second solve without the aerosol, and there are no sub-columns to count."""
        return (
            *(f"radiation.{x}" for key in NOA_KEYS for x in (f"{key}_noa", f"noa_frac_{key}")),
            "radiation.total_cloud_cover_tau",
            *(f"{slot}.{name}" for slot in _HELD for name in _SUNLIGHT),
        )

    def legacy_surface_albedo_quartet(self, visible: Any, near_ir: Any) -> tuple[Any, ...]:
        """The direct and diffuse albedos that a checkpoint of jcm 3.0 was solved with.

        Args:
            visible: The checkpoint's visible albedo.
            near_ir: Its near-infrared albedo.
        """
        return visible, visible, near_ir, near_ir

    def legacy_effective_radii_at_solve(self, liquid: Any, ice: Any) -> tuple[Any, Any]:
        """The effective radii that a checkpoint of jcm 3.0 was solved with.

        Args:
            liquid: The checkpoint's `clouds.r_eff_liq`.
            ice: Its `clouds.r_eff_ice`.
        """
        return liquid, ice

    def validate_forcing(self, forcing: Any, run_window: Any = None) -> None:
        """Check the forcing before a run, since the fitted ranges are not checked under `jit`.

        Args:
            forcing: jcm's `ForcingData`.
            run_window: The times of the run, which are not used.

        Warns:
            ExtrapolationWarning: If the forcing has no `ozone_climatology`.
        """
        if not forcing.ozone_climatology.is_loaded():
            warnings.warn(_PLACEHOLDER_OZONE, jr.ExtrapolationWarning, stacklevel=2)

    def cache_coords(self, coords: Any) -> None:
        self.degrees = nnx.Variable(jnp.rad2deg(jnp.stack(column_lat_lon(coords.horizontal))))
        self.cell_size = cell_size(column_lat_lon(coords.horizontal)[0])

    def __call__(
        self, state: Any, diagnostics: dict, forcing: Any, terrain: Any
    ) -> tuple[Any, dict]:
        """Solve on the host's radiation steps; between them, scale the shortwave to the sun."""
        last, cover = diagnostics["radiation"], diagnostics["clouds"]
        dark = SurfaceSunlight.zeros(last.cos_zenith.shape, 0)
        diagnostics = dict.fromkeys(_SLOTS, dark) | diagnostics
        params, (latitude, longitude) = self.params.get_value(), self.degrees.get_value()

        def solve(cos_zenith: Any) -> Any:
            fields, *others = self._solve(state, diagnostics, forcing, terrain, cos_zenith)
            return last.copy(**fields), *others

        due = host.radiation_should_compute(diagnostics, params)
        changed, radii = jcm_steps.step(
            solve, due, diagnostics, forcing.solar, (longitude, latitude), params
        )
        data = changed["radiation"].copy(step=last.step + 1)
        clouds = cover.copy(
            r_eff_liq=radii[0],
            r_eff_ice=radii[1],
            **{f"toa_{part}_up_all": getattr(data, f"toa_{part}_up") for part in ("lw", "sw")},
            **{
                f"toa_{part}_up_clear": getattr(data, f"toa_{part}_up_clear")
                for part in ("lw", "sw")
            },
        )
        tendency = host.cached_radiation_tendency(data, state.temperature.shape)
        tendency = jax.tree.map(lambda x: x.astype(state.temperature.dtype), tendency)
        return tendency, host.hold_land_albedo(
            diagnostics | changed | {"radiation": data, "clouds": clouds}, due
        )

    def _solve(
        self, state: Any, diagnostics: dict, forcing: Any, terrain: Any, cos_zenith: Any
    ) -> tuple[dict[str, Any], SurfaceSunlight, tuple[Any, Any]]:
        """The fields of the host's `RadiationData`, the sunlight, and the effective radii.

        The host's arrays are (level, column), top first.
        """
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
            cell_size=self.cell_size,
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
        # From jcm 3.1 on, the open sea has separate albedos for direct and for diffuse light.
        published = diagnostics.get(host.SURFACE_OPTICS_KEY) or {}
        albedos = {
            f"{band}_{beam}": published.get(f"albedo_{band}_{beam}", either).reshape(columns)
            for band, either in (("vis", visible), ("nir", near_ir))
            for beam in ("dir", "dif")
        }
        surface = jr.Surface(
            temperature=diagnostics["surface"].surface_temperature.reshape(columns),
            albedo_visible=albedos["vis_dif"],
            albedo_near_ir=albedos["nir_dif"],
            albedo_visible_direct=albedos["vis_dir"],
            albedo_near_ir_direct=albedos["nir_dir"],
            emissivity=emissivity,
        )
        liquid, ice, fraction = radiation_cloud_fields(state, diagnostics)
        radii = radiation_effective_radii(
            state, diagnostics, forcing, terrain, liquid, ice, fraction, params.cld_frac_min
        )
        more_liquid, more_ice = _inhomogeneity(params, lagged_convection_type(diagnostics, columns))
        clouds = jr.clouds_from_mixing_ratios(
            edges,
            effective_cloud_fraction(fraction, params.cld_frac_min).T,
            (more_liquid * liquid).T,
            (more_ice * ice).T,
            liquid_radius=1e-6 * radii[0].T,
            ice_radius=1e-6 * radii[1].T,
        )
        irradiance = direct_solar_irradiance(forcing.solar.orbital_phase, params.solar_constant)
        # A low sun takes the path of a higher one, and brings the same light.
        raised = jnp.where(cos_zenith > 0, jnp.maximum(cos_zenith, params.min_cos_zenith), 0.0)
        sun = jr.Sun(cos_zenith=raised, irradiance=irradiance * ratio(cos_zenith, raised))
        model = restore_settings(self.model.get_value())
        optics = _thermal_aerosol(aerosol, diagnostics.get("_band_config"), model, columns)
        fluxes = jr.radiate(atmosphere, surface, sun, clouds, model, optics=optics)

        fields = {
            "cos_zenith": cos_zenith,
            "surface_albedo_vis": visible,
            "surface_albedo_nir": near_ir,
            "surface_emissivity": emissivity,
            "toa_sw_down": fluxes.sw.down[:, 0],
            "total_cloud_cover": fluxes.cloud_cover,
        }
        if jcm_steps.HOLDS_TRANSMISSIVITY:
            fields |= {f"surface_albedo_{name}": values for name, values in albedos.items()}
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
        sunlight = {name: getattr(fluxes.sw, f"surface_{name}") for name in _SUNLIGHT}
        return fields, SurfaceSunlight(**sunlight), tuple(radii)


def _with_overlap(model: jr.Model | None, params: Any) -> jr.Model:
    """The host's three kinds of overlap are exponential overlap at three lengths."""
    for name, default in _HOST_OVERLAP.items():
        value = getattr(params, name)
        if model is not None and is_known(value) and np.asarray(value) != default:
            raise jr.InputError(f"params.{name} and model both set the overlap; give only one")
    for name in ("emulator_weights", "sw_scaling", "lw_scaling"):
        if getattr(params, name) is not None:
            raise jr.InputError(f"params.{name} is for jcm's emulator; see jr.Model(optics=...)")
    kinds = [params.cloud_overlap == kind for kind in (_RANDOM, _MAXIMUM_RANDOM)]
    length = jnp.select(kinds, [0.0, np.inf], 1e3 * params.cloud_decorrelation_km)
    overlap = jr.ExponentialOverlap(decorrelation_length=length, fractional_std=_FRACTIONAL_STD)
    return model or jr.Model(overlap=overlap)


def _thermal_aerosol(aerosol: Any, bands: Any, model: jr.Model, columns: int) -> jr.Optics | None:
    """The absorption in the host's longwave bands, if it has any. Scattering is left out."""
    count = len(aerosol.aod_lw_per_band)
    if not count:
        return None
    centres = np.asarray(getattr(bands, "lw_band_centers_nm", ()), float)
    if count == 1:
        centres = np.ones(1)  # one band covers everything, wherever its centre lies
    if len(centres) != count:
        raise jr.InputError(
            f"aod_lw_per_band has {count} bands, but the band_config of the physics has "
            f"{len(centres)} longwave bands"
        )
    order = np.argsort(-centres)
    wavenumbers = 1e7 / centres[order]  # cm⁻¹, rising
    edges = np.concatenate([[0], (wavenumbers[1:] + wavenumbers[:-1]) / 2, [np.inf]])
    absorption = aerosol.aod_lw_per_band * (1 - aerosol.ssa_lw_per_band)
    by_band = absorption.reshape(count, -1, columns)[order]
    depths = jnp.einsum("tb,blc->ctl", thermal_weights(model, edges), by_band, precision="highest")
    return jr.Optics(lw=jr.LongwaveOptics(aerosol=depths))


def _inhomogeneity(params: Any, convection_type: Any) -> tuple[Any, Any]:
    """The host's factors on liquid and ice, over its defaults, for which the model stands."""
    default = RadiationParameters.default()
    liquid = (liquid_inhomogeneity(convection_type, each) for each in (params, default))
    return jnp.divide(*liquid), params.cloud_inhomogeneity_ice / default.cloud_inhomogeneity_ice
