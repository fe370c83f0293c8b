"""A differentiable column radiation model in JAX."""

from jaxrad.atmosphere.climatology import standard_atmosphere
from jaxrad.atmosphere.sun import orbit_in, sun_position
from jaxrad.atmosphere.thermodynamics import relative_humidity, specific_humidity
from jaxrad.clouds.condensate import CondensateClouds
from jaxrad.clouds.diagnosis import DiagnosticClouds
from jaxrad.clouds.effective import broadband_fractions, effective_fraction
from jaxrad.clouds.exponential import ExponentialOverlap
from jaxrad.clouds.lidar import LidarCovers
from jaxrad.clouds.overlap import SmearedOverlap, TierOverlap, configuration_weights
from jaxrad.clouds.sizes import droplet_radius, ice_radius
from jaxrad.core.errors import DoubtfulInputWarning, InactiveParameterWarning
from jaxrad.engine import plain_mode, use_all_cores
from jaxrad.interface.api import (
    diagnose_clouds,
    optical_properties,
    radiate,
    radiate_daily,
)
from jaxrad.interface.forcing import Forcing, adjusted_forcing
from jaxrad.interface.host_clouds import clouds_from_condensate, clouds_from_mixing_ratios
from jaxrad.interface.hosts import (
    interfaces_from_hybrid,
    interfaces_from_layers,
    skin_temperature_derivative,
)
from jaxrad.interface.plain_solvers import MonochromaticFlux, solve_longwave, solve_shortwave
from jaxrad.interface.preflight import check_inputs
from jaxrad.interface.satellites import cloud_optical_depth, isccp_histogram, lidar_covers
from jaxrad.interface.training import trainable
from jaxrad.optics.planck import BAND_EDGES
from jaxrad.optics.properties import LongwaveOptics, Optics, Particles, ShortwaveOptics
from jaxrad.optics.sunlight import SOLAR_BAND_EDGES
from jaxrad.records.checks import InputError
from jaxrad.records.fluxes import Fluxes, LongwaveFlux, ShortwaveFlux
from jaxrad.records.state import (
    Aerosol,
    AerosolSpecies,
    Atmosphere,
    Clouds,
    Convection,
    Orbit,
    SpectralAlbedo,
    Sun,
    Surface,
)
from jaxrad.schemes.fitted_ranges import ExtrapolationWarning
from jaxrad.schemes.longwave import BandLongwave, FastLongwave
from jaxrad.schemes.model import Model
from jaxrad.schemes.presets import preset
from jaxrad.schemes.shortwave import DeltaEddington, FourStream

__version__ = "0.4.0"

__all__ = [
    "BAND_EDGES",
    "SOLAR_BAND_EDGES",
    "Aerosol",
    "AerosolSpecies",
    "Atmosphere",
    "BandLongwave",
    "Clouds",
    "CondensateClouds",
    "Convection",
    "DeltaEddington",
    "DiagnosticClouds",
    "DoubtfulInputWarning",
    "ExponentialOverlap",
    "ExtrapolationWarning",
    "FastLongwave",
    "Fluxes",
    "Forcing",
    "FourStream",
    "InactiveParameterWarning",
    "InputError",
    "LidarCovers",
    "LongwaveFlux",
    "LongwaveOptics",
    "Model",
    "MonochromaticFlux",
    "Optics",
    "Orbit",
    "Particles",
    "ShortwaveFlux",
    "ShortwaveOptics",
    "SmearedOverlap",
    "SpectralAlbedo",
    "Sun",
    "Surface",
    "TierOverlap",
    "adjusted_forcing",
    "broadband_fractions",
    "check_inputs",
    "cloud_optical_depth",
    "clouds_from_condensate",
    "clouds_from_mixing_ratios",
    "configuration_weights",
    "diagnose_clouds",
    "droplet_radius",
    "effective_fraction",
    "ice_radius",
    "interfaces_from_hybrid",
    "interfaces_from_layers",
    "isccp_histogram",
    "lidar_covers",
    "optical_properties",
    "orbit_in",
    "plain_mode",
    "preset",
    "radiate",
    "radiate_daily",
    "relative_humidity",
    "skin_temperature_derivative",
    "solve_longwave",
    "solve_shortwave",
    "specific_humidity",
    "standard_atmosphere",
    "sun_position",
    "trainable",
    "use_all_cores",
]
