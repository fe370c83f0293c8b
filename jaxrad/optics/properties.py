"""Optical properties as users get and give them.

Every array is (..., term, layer), or broadcasts to that. Depths are vertical, and those of cloud
are in-cloud. What is None is left to the model.
"""

from typing import Any

from jaxtyping import Float

from jaxrad.core.record import Record
from jaxrad.core.shapes import PerTermAndLayer


class Particles(Record):
    """Aerosol or cloud in sunlight, with a Henyey-Greenstein phase function and no scaling."""

    optical_depth: PerTermAndLayer
    single_scattering_albedo: PerTermAndLayer
    asymmetry: PerTermAndLayer


class ShortwaveOptics(Record):
    """`spectrum` holds each term's share of each solar band, or of all if it has one column."""

    spectrum: Float[Any, "term band"] | None = None
    gas: PerTermAndLayer | None = None  # absorption
    rayleigh: PerTermAndLayer | None = None
    aerosol: Particles | None = None
    cloud: Particles | None = None


class LongwaveOptics(Record):
    """Depths of absorption. `spectrum` holds each term's share of each longwave band."""

    spectrum: Float[Any, "term band"] | None = None
    gas: PerTermAndLayer | None = None
    aerosol: PerTermAndLayer | None = None
    cloud: PerTermAndLayer | None = None
    cloud_backscatter: PerTermAndLayer | None = None  # half the scattering times 1 − asymmetry


class Optics(Record):
    """Both parts of the spectrum."""

    lw: LongwaveOptics | None = None
    sw: ShortwaveOptics | None = None
