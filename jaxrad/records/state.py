"""What a caller describes: the atmosphere, the surface, the sun and the clouds.

The level axis is last and may run top first or surface first. Leading axes are batch axes and
broadcast. A per-layer field also takes a scalar, or shape (..., 1) for one value per column.
"""

import dataclasses
from typing import Any

from jaxtyping import Float

from jaxrad.core.constants import SOLAR_CONSTANT
from jaxrad.core.record import Record, static
from jaxrad.core.shapes import PerColumn, PerInnerInterface, PerInterface, PerLayer


class Aerosol(Record):
    """Aerosol described by its optical properties. The defaults suit a mixed continental haze.

    Each field has shape (..., L) for L layers, or broadcasts to that shape.

    Attributes:
        optical_depth: Extinction optical depth of each layer at 550 nm.
        single_scattering_albedo: From 0 to 1, at all solar wavelengths. The default is 0.95.
        asymmetry: Asymmetry parameter, from 0 to 1, at all solar wavelengths. The default is 0.7.
        angstrom_exponent: The optical depth varies as wavelength to the power of minus this number.
            The default is 1.3.
        longwave_absorption: Absorption optical depth of each layer, the same at all longwave
            wavelengths. By default the aerosol has no longwave effect.
    """

    optical_depth: PerLayer
    single_scattering_albedo: PerLayer = 0.95
    asymmetry: PerLayer = 0.7
    angstrom_exponent: PerLayer = 1.3
    longwave_absorption: PerLayer | None = None


class AerosolSpecies(Record):
    """The aerosol species of ECMWF's IFS and of CAMS, as mass mixing ratios.

    Each field has shape (..., L) for L layers, or broadcasts to that shape. Masses are dry, except
    that sea salt includes its water at 80% relative humidity, as in CAMS.

    Attributes:
        sea_salt_fine: Sea salt with radii of 0.03-0.5 µm (kg/kg). The default is none.
        sea_salt_medium: Sea salt with radii of 0.5-5 µm (kg/kg). The default is none.
        sea_salt_coarse: Sea salt with radii of 5-20 µm (kg/kg). The default is none.
        dust_fine: Mineral dust with radii of 0.03-0.55 µm (kg/kg). The default is none.
        dust_medium: Mineral dust with radii of 0.55-0.9 µm (kg/kg). The default is none.
        dust_coarse: Mineral dust with radii of 0.9-20 µm (kg/kg). The default is none.
        organic_hydrophilic: Organic matter that takes up water (kg/kg). The default is none.
        organic_hydrophobic: Organic matter that stays dry (kg/kg). The default is none.
        black_carbon_hydrophilic: Aged black carbon (kg/kg). The default is none.
        black_carbon_hydrophobic: Fresh black carbon, which has the same optics as the aged kind
            (kg/kg). The default is none.
        sulphate: Tropospheric sulphate, which takes up water (kg/kg). The default is none.
        stratospheric_sulphate: Stratospheric sulphate (kg/kg). The default is none.
        nitrate_fine: Fine-mode nitrate, which takes up water (kg/kg). The default is none.
        nitrate_coarse: Coarse-mode nitrate, which takes up water (kg/kg). The default is none.
        ammonium: Ammonium, with the optics of fine ammonium sulphate (kg/kg). The default is none.
        secondary_organic_biogenic: Secondary organic aerosol from plants (kg/kg). The default is
            none.
        secondary_organic_anthropogenic: Secondary organic aerosol from human sources (kg/kg). The
            default is none.

    References:
        Bozzo et al. (2020).
    """

    sea_salt_fine: PerLayer | None = None
    sea_salt_medium: PerLayer | None = None
    sea_salt_coarse: PerLayer | None = None
    dust_fine: PerLayer | None = None
    dust_medium: PerLayer | None = None
    dust_coarse: PerLayer | None = None
    organic_hydrophilic: PerLayer | None = None
    organic_hydrophobic: PerLayer | None = None
    black_carbon_hydrophilic: PerLayer | None = None
    black_carbon_hydrophobic: PerLayer | None = None
    sulphate: PerLayer | None = None
    stratospheric_sulphate: PerLayer | None = None
    nitrate_fine: PerLayer | None = None
    nitrate_coarse: PerLayer | None = None
    ammonium: PerLayer | None = None
    secondary_organic_biogenic: PerLayer | None = None
    secondary_organic_anthropogenic: PerLayer | None = None


SPECIES = tuple(field.name for field in dataclasses.fields(AerosolSpecies))  # type: ignore[arg-type]


class Atmosphere(Record):
    """Columns of air. The well-mixed gases default to their mole fractions in 2020.

    In the shapes below, L is the number of layers and the leading axes are batch axes, which
    broadcast. The levels may run top first or surface first. The humidity and each gas may also be
    one number, or have shape (..., 1).

    Attributes:
        pressure_interface: Pressure at the edges of the layers (Pa), of shape (..., L + 1). The top
            may be at 0 Pa.
        temperature: Temperature of each layer (K), of shape (..., L).
        specific_humidity: Specific humidity of each layer (kg/kg), of shape (..., L).
        temperature_interface: Temperature at the edges of the layers (K), of shape (..., L + 1). By
            default it is interpolated in pressure.
        latitude: Latitude of each column (degrees north). It sets the default ozone, the tropopause
            of the cloud scheme, the overlap of tiers and the daily mean sun. The default is 45.
        aerosol: An `Aerosol`, described by its optical properties. The default is none.
        o3_vmr: Mole fraction of ozone (mol/mol), of shape (..., L). The default is an annual mean
            of the AFGL profiles for the latitude.
        co2_vmr: Mole fraction of CO₂ (mol/mol), of shape (..., L). The default is 415e-6.
        ch4_vmr: Mole fraction of CH₄ (mol/mol), of shape (..., L). The default is 1921e-9.
        n2o_vmr: Mole fraction of N₂O (mol/mol), of shape (..., L). The default is 332e-9.
        cfc11_vmr: Mole fraction of CFC-11 (mol/mol), of shape (..., L). The default is 861e-12, an
            equivalent amount that includes the effect of the minor halocarbons.
        cfc12_vmr: Mole fraction of CFC-12 (mol/mol), of shape (..., L). The default is 495e-12.
        aerosol_species: An `AerosolSpecies`, whose effect adds to that of `aerosol`. The default is
            none.
        cell_size: The width of each column's grid cell (m). The default cloud schemes and the
            variability of in-cloud water depend on it. By default it is taken to be 100 km.
        averaging_period: The time that each column's values are means over (s). A mean hides
            variability as a wider cell does. By default the values are those of an instant.
        air_above: The air between space and a top interface of over 10 Pa. By default it is a blend
            of the standard atmospheres, and False leaves it out. The name of a standard atmosphere
            chooses that one. With a name or with True, `Model.optics` sees that air as further
            layers. This field is static under `jit`.
    """

    pressure_interface: PerInterface
    temperature: PerLayer
    specific_humidity: PerLayer
    temperature_interface: PerInterface | None = None
    latitude: PerColumn = 45.0
    aerosol: Aerosol | None = None
    o3_vmr: PerLayer | None = None
    co2_vmr: PerLayer = 415e-6
    ch4_vmr: PerLayer = 1921e-9
    n2o_vmr: PerLayer = 332e-9
    cfc11_vmr: PerLayer = 861e-12
    cfc12_vmr: PerLayer = 495e-12
    aerosol_species: AerosolSpecies | None = None
    cell_size: PerColumn | None = None
    averaging_period: PerColumn | None = None
    air_above: bool | str | None = static(default=None)


class SpectralAlbedo(Record):
    """Surface albedo in any number N of wavelength intervals.

    Attributes:
        edges: The N − 1 wavelengths between the intervals (m), in increasing order. This field is
            static under `jit`.
        diffuse: Albedo for diffuse light, from 0 to 1, of shape (..., N).
        direct: Albedo for the direct beam, from 0 to 1, of shape (..., N). The default is
            `diffuse`.
    """

    edges: tuple[float, ...] = static()
    diffuse: Float[Any, "*batch interval"]
    direct: Float[Any, "*batch interval"] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        vars(self)["edges"] = tuple(map(float, self.edges))


class Surface(Record):
    """A Lambertian surface.

    Each array has one value for each column, or broadcasts to that. Albedos and emissivities run
    from 0 to 1. Visible light is that below 0.7 µm, and the near infrared is the rest of the
    sunlight.

    Attributes:
        temperature: Skin temperature (K).
        albedo: Albedo for all sunlight. The default is 0.07.
        emissivity: Longwave emissivity. The default is 1.
        albedo_direct: Albedo for the direct beam. The default is the diffuse albedo.
        albedo_visible: Albedo for visible light. The default is `albedo`.
        albedo_near_ir: Albedo for the near infrared. The default is `albedo`.
        albedo_visible_direct: Albedo for the visible direct beam. The default is `albedo_direct` if
            that is given, and otherwise the diffuse visible albedo.
        albedo_near_ir_direct: Albedo for the near-infrared direct beam. The default is
            `albedo_direct` if that is given, and otherwise the diffuse near-infrared albedo.
        spectral_albedo: A `SpectralAlbedo`, which replaces all the other albedos. The default is
            none.
        emissivity_window: Emissivity at 8-13 µm. The default is `emissivity`.
    """

    temperature: PerColumn
    albedo: PerColumn = 0.07
    emissivity: PerColumn = 1.0
    albedo_direct: PerColumn | None = None
    albedo_visible: PerColumn | None = None
    albedo_near_ir: PerColumn | None = None
    albedo_visible_direct: PerColumn | None = None
    albedo_near_ir_direct: PerColumn | None = None
    spectral_albedo: SpectralAlbedo | None = None
    emissivity_window: PerColumn | None = None


class Sun(Record):
    """The sun, with one value for each column or one for all.

    Attributes:
        cos_zenith: Cosine of the solar zenith angle. Where it is 0 or less, it is night,
            unless the shortwave scheme allows for the Earth's curvature.
        irradiance: Solar flux at the top, normal to the beam (W/m²). The default is 1361.
    """

    cos_zenith: PerColumn
    irradiance: PerColumn = SOLAR_CONSTANT


class Orbit(Record):
    """The Earth's orbit, with one value for each column or one for all.

    The defaults are those of the year 2000, in a calendar of 365 days.

    Attributes:
        eccentricity: From 0 to 0.5. The default is 0.016709.
        obliquity: Tilt of the Earth's axis (degrees). The default is 23.439.
        perihelion: The sun's longitude at perihelion (degrees from the March equinox). The default
            is 282.94.
        equinox: Time of the March equinox (days since 1 January, 00:00 UTC). The default is 79.3.
    """

    eccentricity: PerColumn = 0.016709
    obliquity: PerColumn = 23.439
    perihelion: PerColumn = 282.94
    equinox: PerColumn = 79.3


class Clouds(Record):
    """The clouds in each layer.

    Each field has shape (..., L) for L layers, or broadcasts to that shape, unless another is
    stated. Water paths are in-cloud values: the grid mean divided by the cloud fraction. A radius
    of 0 stands for that field's default.

    Attributes:
        fraction: Cloud fraction, from 0 to 1.
        liquid_path: In-cloud liquid water path (kg/m²). The default is 0.
        ice_path: In-cloud ice water path (kg/m²). The default is 0.
        liquid_radius: Effective radius of the drops (m). The default is 10e-6.
        ice_radius: Effective radius of the ice crystals (m). The default is 30e-6.
        overlap_parameter: Overlap of each pair of adjacent layers, from 0 (random) to 1 (maximum),
            of shape (..., L − 1). Only `ExponentialOverlap` reads it. By default it follows from
            that scheme's decorrelation length.
        fractional_std: Standard deviation of the in-cloud water divided by its mean. Only
            `ExponentialOverlap` reads it, and the default is that scheme's own value.
        snow_path: In-cloud path of snow (kg/m²), with the optics of ice. The default is none.
        rain_path: In-cloud path of rain (kg/m²), with the optics of drops. The default is none.
        snow_radius: Effective radius of the snow (m). The default is 100e-6.
        rain_radius: Effective radius of the rain (m). The default is 400e-6.
    """

    fraction: PerLayer
    liquid_path: PerLayer = 0.0
    ice_path: PerLayer = 0.0
    liquid_radius: PerLayer = 10e-6
    ice_radius: PerLayer = 30e-6
    overlap_parameter: PerInnerInterface | None = None
    fractional_std: PerLayer | None = None
    snow_path: PerLayer | None = None
    rain_path: PerLayer | None = None
    snow_radius: PerLayer | None = None
    rain_radius: PerLayer | None = None


PRECIPITATION = ("snow", "rain")
WATERS = ("liquid", "ice", *PRECIPITATION)  # `Clouds` has a path and a radius for each


class Convection(Record):
    """Convective activity in each column, from which `diagnose_clouds` makes convective cloud.

    Attributes:
        precipitation: Convective precipitation at the surface (kg/(m² s)).
        base_pressure: Pressure at the base of the convective cloud (Pa).
        top_pressure: Pressure at the top of the convective cloud (Pa).
    """

    precipitation: PerColumn
    base_pressure: PerColumn
    top_pressure: PerColumn
