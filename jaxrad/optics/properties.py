"""Optical properties as users get and give them."""

from typing import Any

from jaxtyping import Float

from jaxrad.core.record import Record
from jaxrad.core.shapes import PerTermAndLayer


class Particles(Record):
    """The shortwave optical properties of aerosol or cloud, with no delta scaling.

    The phase function is Henyey-Greenstein's. Each field has shape (..., spectral term, L) for L
    layers, or broadcasts to that shape.

    Attributes:
        optical_depth: Vertical extinction optical depth. For cloud it is the in-cloud value.
        single_scattering_albedo: From 0 to 1.
        asymmetry: Asymmetry parameter, from 0 to 1.
    """

    optical_depth: PerTermAndLayer
    single_scattering_albedo: PerTermAndLayer
    asymmetry: PerTermAndLayer


class ShortwaveOptics(Record):
    """The shortwave optical properties of each constituent.

    Optical depths are vertical, and have shape (..., spectral term, L) for L layers, or broadcast
    to that shape. A field that is None is left to the model.

    Attributes:
        spectrum: Each term's share of each solar band, of shape (term, 14), or its share of all
            sunlight, of shape (term, 1). The default is the model's terms. If it is given, `gas`
            must be given too.
        gas: Absorption optical depth of the gases. The default is the model's.
        rayleigh: Optical depth of Rayleigh scattering. The default is the model's.
        aerosol: The aerosol, as `Particles`. The default is the model's.
        cloud: The cloud, as `Particles` with in-cloud optical depths. The default is the model's.
    """

    spectrum: Float[Any, "term band"] | None = None
    gas: PerTermAndLayer | None = None
    rayleigh: PerTermAndLayer | None = None
    aerosol: Particles | None = None
    cloud: Particles | None = None


class LongwaveOptics(Record):
    """The longwave optical properties of each constituent.

    Optical depths are vertical, and have shape (..., spectral term, L) for L layers, or broadcast
    to that shape. A field that is None is left to the model.

    Attributes:
        spectrum: Each term's share of each longwave band, of shape (term, 17), or its share of all
            emission, of shape (term, 1). The default is the model's terms. If it is given, `gas`
            must be given too.
        gas: Absorption optical depth of the gases. The default is the model's. `BandLongwave` shows
            None, because its lines have no optical depth that adds along a path.
        aerosol: Absorption optical depth of the aerosol. The default is the model's.
        cloud: In-cloud absorption optical depth. The default is the model's.
        cloud_backscatter: Half the in-cloud scattering optical depth, times 1 − asymmetry. The
            default is the model's.
    """

    spectrum: Float[Any, "term band"] | None = None
    gas: PerTermAndLayer | None = None
    aerosol: PerTermAndLayer | None = None
    cloud: PerTermAndLayer | None = None
    cloud_backscatter: PerTermAndLayer | None = None


class Optics(Record):
    """The optical properties in both parts of the spectrum.

    Attributes:
        lw: A `LongwaveOptics`. The default, None, leaves the longwave to the model.
        sw: A `ShortwaveOptics`. The default, None, leaves the shortwave to the model.
    """

    lw: LongwaveOptics | None = None
    sw: ShortwaveOptics | None = None
