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
    """Aerosol, by its optical properties. The defaults suit a mixed continental haze."""

    optical_depth: PerLayer  # of each layer, at 550 nm
    single_scattering_albedo: PerLayer = 0.95
    asymmetry: PerLayer = 0.7
    angstrom_exponent: PerLayer = 1.3
    longwave_absorption: PerLayer | None = None  # optical depth of each layer, at all wavelengths


class AerosolSpecies(Record):
    """The aerosols of ECMWF's IFS and of CAMS, in their order, as mass mixing ratios in kg/kg.

    Masses are dry, but sea salt's includes its water at 80% relative humidity, as in CAMS.
    """

    sea_salt_fine: PerLayer | None = None  # radii of 0.03-0.5 µm
    sea_salt_medium: PerLayer | None = None  # 0.5-5 µm
    sea_salt_coarse: PerLayer | None = None  # 5-20 µm
    dust_fine: PerLayer | None = None  # 0.03-0.55 µm
    dust_medium: PerLayer | None = None  # 0.55-0.9 µm
    dust_coarse: PerLayer | None = None  # 0.9-20 µm
    organic_hydrophilic: PerLayer | None = None
    organic_hydrophobic: PerLayer | None = None
    black_carbon_hydrophilic: PerLayer | None = None
    black_carbon_hydrophobic: PerLayer | None = None
    sulphate: PerLayer | None = None
    stratospheric_sulphate: PerLayer | None = None


SPECIES = tuple(field.name for field in dataclasses.fields(AerosolSpecies))  # type: ignore[arg-type]


class Atmosphere(Record):
    """Columns of air. Well-mixed gases default to their 2020 mole fractions."""

    pressure_interface: PerInterface  # Pa; the top may be 0
    temperature: PerLayer  # K
    specific_humidity: PerLayer  # kg/kg
    temperature_interface: PerInterface | None = None  # K; default: interpolated in pressure
    latitude: PerColumn = 45.0  # degrees north
    aerosol: Aerosol | None = None
    o3_vmr: PerLayer | None = None  # mol/mol; default: AFGL profiles, by latitude
    co2_vmr: PerLayer = 415e-6
    ch4_vmr: PerLayer = 1921e-9
    n2o_vmr: PerLayer = 332e-9
    cfc11_vmr: PerLayer = 861e-12  # an equivalent amount that stands for the minor halocarbons too
    cfc12_vmr: PerLayer = 495e-12
    aerosol_species: AerosolSpecies | None = None  # adds to `aerosol`
    # Continue the column to space: True, by climatology; or the name of a standard atmosphere.
    air_above: bool | str = static(default=False)


class SpectralAlbedo(Record):
    """Albedo in any number of wavelength intervals."""

    edges: tuple[float, ...] = static()  # m, increasing: the boundaries between the intervals
    diffuse: Float[Any, "*batch interval"]
    direct: Float[Any, "*batch interval"] | None = None  # default: diffuse

    def __post_init__(self) -> None:
        super().__post_init__()
        vars(self)["edges"] = tuple(map(float, self.edges))


class Surface(Record):
    """A Lambertian surface.

    Each albedo left out falls back on a more general one: `albedo_visible_direct` on
    `albedo_direct`, then `albedo_visible`, then `albedo`. Visible means below 0.7 µm.
    `spectral_albedo` replaces them all.
    """

    temperature: PerColumn  # K, of the skin
    albedo: PerColumn = 0.07
    emissivity: PerColumn = 1.0
    albedo_direct: PerColumn | None = None
    albedo_visible: PerColumn | None = None
    albedo_near_ir: PerColumn | None = None
    albedo_visible_direct: PerColumn | None = None
    albedo_near_ir_direct: PerColumn | None = None
    spectral_albedo: SpectralAlbedo | None = None
    emissivity_window: PerColumn | None = None  # at 8-13 µm; default: emissivity


class Sun(Record):
    """The sun. Where `cos_zenith` is 0 or less it is night."""

    cos_zenith: PerColumn
    irradiance: PerColumn = SOLAR_CONSTANT  # W/m2, normal to the beam


class Orbit(Record):
    """The Earth's orbit. Angles are in degrees, and the defaults are those of 2000."""

    eccentricity: PerColumn = 0.016709
    obliquity: PerColumn = 23.439
    perihelion: PerColumn = 282.94  # the sun's longitude then, from the March equinox
    equinox: PerColumn = 79.3  # the `day` of the March equinox


class Clouds(Record):
    """Clouds by layer. Water paths are in-cloud: the grid mean divided by the fraction."""

    fraction: PerLayer
    liquid_path: PerLayer = 0.0  # kg/m2
    ice_path: PerLayer = 0.0  # kg/m2
    liquid_radius: PerLayer = 10e-6  # m, effective
    ice_radius: PerLayer = 30e-6  # m, effective
    # Read by ExponentialOverlap alone, in place of its own parameters.
    overlap_parameter: PerInnerInterface | None = None  # 1 is maximum overlap, 0 random
    fractional_std: PerLayer | None = None  # of in-cloud water


class Convection(Record):
    """Convective activity, from which `diagnose_clouds` makes convective cover."""

    precipitation: PerColumn  # kg/(m2 s)
    base_pressure: PerColumn  # Pa
    top_pressure: PerColumn  # Pa
