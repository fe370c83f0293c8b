"""Between the schemes' optical depths and the records that users see, in the physics' layout."""

from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array

from jaxrad.atmosphere.air import Air
from jaxrad.core.constants import DIFFUSIVITY
from jaxrad.core.numerics import by_layer, clamp, mix
from jaxrad.core.shapes import ByTerm, Stacked, TermLayers
from jaxrad.optics.planck import BAND_EDGES, typical_emission
from jaxrad.optics.properties import LongwaveOptics, Particles, ShortwaveOptics
from jaxrad.optics.terms import SolarOptics, Spectrum, ThermalOptics, term_mean
from jaxrad.records.checks import InputError
from jaxrad.solvers.eddington import Depths, without_scaling
from jaxrad.solvers.methods import Method

Own = TypeVar("Own", SolarOptics, ThermalOptics)

_TRACE = 1e-12  # of scattering, so that absent particles have an albedo and the right gradient
_BANDS = len(BAND_EDGES) - 1


def show_solar(optics: SolarOptics) -> ShortwaveOptics:
    """From the depths of the two-stream method."""

    def particles(depths: Stacked | None) -> Particles | None:
        if depths is None:
            return None
        absorption, scattering, forward = map(by_layer, depths)
        depth, albedo, asymmetry = without_scaling(Depths(absorption, scattering + _TRACE, forward))
        return Particles(optical_depth=depth, single_scattering_albedo=albedo, asymmetry=asymmetry)

    return ShortwaveOptics(
        spectrum=optics.spectrum / optics.spectrum.sum(0),
        gas=by_layer(optics.gas),
        rayleigh=by_layer(optics.rayleigh),
        aerosol=particles(optics.aerosol),
        cloud=particles(optics.cloud),
    )


def show_thermal(optics: ThermalOptics) -> LongwaveOptics:
    depths = jax.tree.map(lambda x: by_layer(x) / DIFFUSIVITY, optics._replace(spectrum=None))
    return LongwaveOptics(**depths._replace(spectrum=optics.spectrum)._asdict())


def adopt_solar(own: SolarOptics, given: ShortwaveOptics, air: Air, method: Method) -> SolarOptics:
    """The scheme's optics, with whatever is given in their place."""
    if given.spectrum is not None:
        spectrum = own.spectrum.sum(0) * _shares("sw", given, own.spectrum.shape[1])
        own = _on_terms(own, own.spectrum, spectrum)._replace(spectrum=spectrum)

    def depth(name: str, value: TermLayers) -> ByTerm:
        return air.clipped(_by_term(f"sw.{name}", value, len(own.spectrum)))

    def particles(name: str, x: Particles) -> Stacked:
        albedo, asymmetry = (
            _by_term(f"sw.{name}.{field}", getattr(x, field), len(own.spectrum))
            for field in ("single_scattering_albedo", "asymmetry")
        )
        extinction = depth(f"{name}.optical_depth", x.optical_depth)
        return jnp.stack(
            method.particles(extinction, clamp(albedo, 0.0, 1.0), clamp(asymmetry, 0.0, 1.0))
        )

    _require_clouds("sw", own, given)
    changes = _given_depths(given).items()
    return own._replace(
        **{k: particles(k, x) if isinstance(x, Particles) else depth(k, x) for k, x in changes}
    )


def adopt_thermal(own: ThermalOptics, given: LongwaveOptics, air: Air) -> ThermalOptics:
    """Like `adopt_solar`."""
    if given.spectrum is not None:
        old = jnp.eye(_BANDS, dtype=air.mass.dtype) if own.spectrum is None else own.spectrum
        spectrum = _shares("lw", given, _BANDS)
        own = _on_terms(own, typical_emission(old), typical_emission(spectrum))
        own = own._replace(spectrum=spectrum)
    _require_clouds("lw", own, given)
    terms = _BANDS if own.spectrum is None else len(own.spectrum)
    changes = _given_depths(given).items()
    own = own._replace(
        **{k: DIFFUSIVITY * air.clipped(_by_term(f"lw.{k}", x, terms)) for k, x in changes}
    )
    if own.gas is None and own.cloud_backscatter is not None:
        raise InputError("optics.lw.cloud_backscatter needs FastLongwave; the bands do not scatter")
    return own


def _given_depths(given: Any) -> dict[str, Any]:
    return {name: x for name, x in vars(given).items() if x is not None and name != "spectrum"}


def _shares(part: str, given: Any, bands: int) -> Spectrum:
    spectrum = jnp.asarray(given.spectrum)
    if spectrum.ndim != 2 or spectrum.shape[1] not in (1, bands):
        raise InputError(
            f"optics.{part}.spectrum has shape {spectrum.shape}, not (terms, {bands}) or (terms, 1)"
        )
    if given.gas is None:
        raise InputError(f"optics.{part} has a spectrum of its own, so it needs its own gas too")
    return jnp.broadcast_to(spectrum / spectrum.sum(0), (len(spectrum), bands))


def _on_terms(own: Own, old: Spectrum, new: Spectrum) -> Own:
    """Average each depth over the old terms in a band, and then over the bands of a new term."""
    weights = term_mean(new, (old / old.sum(0)).T)

    def averaged(depths: Array) -> Array:
        return mix(weights, depths) if depths.ndim == 3 else jnp.stack(list(map(averaged, depths)))

    return jax.tree.map(averaged, own._replace(spectrum=None))


def _by_term(name: str, value: TermLayers, terms: int) -> ByTerm:
    layers, count, columns = value.shape
    if count not in (1, terms):
        raise InputError(f"optics.{name} has {count} spectral terms, but the spectrum has {terms}")
    return jnp.broadcast_to(by_layer(value), (terms, layers, columns))


def _require_clouds(part: str, own: Own, given: Any) -> None:
    if own.cloud is None and any(name.startswith("cloud") for name in _given_depths(given)):
        raise InputError(f"optics.{part} has cloud, but there are no `Clouds` to give its fraction")
