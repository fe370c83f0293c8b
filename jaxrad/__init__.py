"""A differentiable column radiation model in pure JAX."""

from jaxrad.api import diagnose_clouds, radiate, radiate_daily
from jaxrad.checks import InputError
from jaxrad.climatology import standard_atmosphere
from jaxrad.clouds.diagnosis import DiagnosticClouds
from jaxrad.clouds.exponential import ExponentialOverlap
from jaxrad.clouds.overlap import SmearedOverlap, TierOverlap
from jaxrad.fluxes import Fluxes, LongwaveFlux, ShortwaveFlux
from jaxrad.longwave import BandLongwave, FastLongwave
from jaxrad.model import Model
from jaxrad.shortwave import DeltaEddington
from jaxrad.state import Aerosol, Atmosphere, Clouds, Convection, SpectralAlbedo, Sun, Surface
from jaxrad.sun import sun_position
