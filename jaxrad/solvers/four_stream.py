"""Reflection and transmission of one layer by four discrete ordinates (Liou et al. 1988).

The sum S and the difference D of the downward and the upward light obey eq. F3,

    dD/dτ = −(even) S + (even source) × beam,    dS/dτ = −(odd) D + (odd source) × beam,

where the 2 × 2 matrices hold the phase function's even and odd moments. In the right basis these
are two separate two-stream problems, a slow mode and a fast one. They are solved for light that
enters both faces alike, and with opposite signs; half the sum of the two enters one face alone.

Equations F1 to F10 are in docs/derivations/four_streams.md.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxrad.core.numerics import Values, decay_series, mean_decay, near_zero, reciprocal
from jaxrad.solvers.diffuse import (
    COSINES,
    Matrix,
    Pair,
    Symmetric,
    backwards,
    flux,
    symmetric,
)
from jaxrad.solvers.eddington import Scatterer

_LEAST_DEPTH = 1e-12  # of absorption, so that an empty layer has modes and a gradient
_RAYLEIGH_SECOND_MOMENT = 0.1


class Moments(NamedTuple):
    """Optical depths with the forward peak removed. Constituents combine by adding them."""

    absorption: Values
    scattering: Values
    first: Values  # scattering times each Legendre moment of the phase function
    second: Values
    third: Values


def delta_m(extinction: Values, albedo: Values, asymmetry: Values) -> Moments:
    """Henyey-Greenstein scattering, less a forward peak of g⁴ (Wiscombe 1977; eq. F1)."""
    g = asymmetry
    turned = extinction * albedo * (1 - g)
    third = turned * g**3
    second = third + turned * g**2
    first = second + turned * g
    return Moments(extinction * (1 - albedo), first + turned, first, second, third)


def molecular_moments(absorption: Values, scattering: Values) -> Moments:
    none = jnp.zeros_like(scattering)
    return Moments(absorption, scattering, none, _RAYLEIGH_SECOND_MOMENT * scattering, none)


def _legendre_2(cosine: Values | float) -> Values | float:
    return 1.5 * cosine**2 - 0.5


def _legendre_3(cosine: Values | float) -> Values | float:
    return cosine * (2.5 * cosine**2 - 1.5)


# The even matrix (eq. F4) is diagonal in a basis of isotropic light and of the polynomial P₂.
# These take S and D from that basis to the streams; each is the other's inverse transpose.
_SUMS, _DIFFERENCES = (
    Matrix(x**power * 0.5**0.5, -(x**power) * 0.5**0.5, y**power * 0.5**0.5, y**power * 0.5**0.5)
    for x, y in [COSINES]
    for power in (0.5, -0.5)
)
_P2 = _legendre_2(COSINES[1])  # and its negative at the other node
_P1, _P3 = (
    backwards(_DIFFERENCES) * Pair(*(f(x) * (0.5 / x) ** 0.5 for x in COSINES))
    for f in (lambda x: x, _legendre_3)
)
_ODD_EXTINCTION = symmetric(
    backwards(_DIFFERENCES).scale_columns(Pair(*(1 / x for x in COSINES))) * _DIFFERENCES
)


def _outer(vector: Pair) -> Symmetric:
    return Symmetric(vector.first**2, vector.first * vector.second, vector.second**2)


class _Modes(NamedTuple):
    """Two-stream problems, dD/dτ = −even S and dS/dτ = −odd D. Each `Pair` is (slow, fast)."""

    even: Pair
    odd: Pair
    sums: Matrix  # from the modes to the basis above
    differences: Matrix


def _modes(albedos: Moments) -> _Modes:
    """The eigenvectors of odd × even (eq. F5), written to stay accurate as absorption vanishes."""
    isotropic, shaped = albedos.absorption, 1 - 5 * _P2**2 * albedos.second
    odd = _ODD_EXTINCTION - albedos.first * (3 * _outer(_P1)) - albedos.third * (7 * _outer(_P3))
    half_gap = (shaped * odd.d - isotropic * odd.a) / 2
    gap = half_gap + jnp.sqrt(half_gap**2 + isotropic * shaped * odd.b**2)
    fast = isotropic * odd.a + gap  # the larger eigenvalue
    coupling = odd.b * reciprocal(gap)
    slow_tilt, fast_tilt = isotropic * coupling, shaped * coupling
    norm = 1 + slow_tilt * fast_tilt
    inverse = reciprocal(norm * fast * shaped)
    return _Modes(
        even=norm * Pair(isotropic, shaped),
        odd=inverse * Pair(shaped**2 * (odd.a * odd.d - odd.b**2), fast**2),
        sums=Matrix(1.0, fast_tilt, -slow_tilt, 1.0),
        differences=inverse * fast * shaped * Matrix(1.0, slow_tilt, -fast_tilt, 1.0),
    )


class _Profile(NamedTuple):
    """One mode's shapes through a layer, cosh and sinh / k, over the cosh at a face (eq. F9)."""

    edge: Values  # the sinh at the top
    lit_cosh: Values  # each integrated against the light that the beam loses
    lit_sinh: Values


def _profile(k_squared: Values, slant: Values, beam: Values) -> _Profile:
    k = jnp.sqrt(k_squared + jnp.finfo(slant.dtype).eps)  # too little to change a value
    decay = jnp.exp(-k)
    norm = reciprocal(1 + decay)
    edge = norm * mean_decay(1.0, decay, k)
    cosh = norm * (mean_decay(1.0, decay * beam, slant + k) + mean_decay(decay, beam, slant - k))
    return _Profile(edge, slant * cosh, edge * (1 + beam) - cosh)


def _each(a: Pair, b: Pair) -> Pair:
    return jax.tree.map(jnp.multiply, a, b)


def four_stream(moments: Moments, secant: Values) -> Scatterer:
    """Solve a uniform layer, for `secant` = 1 / μ₀.

    As in `eddington`, the scattered beam is integrated against the response to diffuse light,
    which leaves no pole where a mode decays as fast as the beam.
    """
    moments = moments._replace(absorption=moments.absorption + _LEAST_DEPTH)
    depth, cosine = moments.absorption + moments.scattering, reciprocal(secant)
    albedos = Moments(*(reciprocal(depth) * x for x in moments))
    modes = _modes(albedos)
    even, odd, slant = depth * modes.even, depth * modes.odd, depth * secant
    beam, k_squared = jnp.exp(-slant), _each(even, odd)
    profiles = (_profile(x, slant, beam) for x in (k_squared.first, k_squared.second))
    edge, lit_cosh, lit_sinh = map(Pair, *profiles)

    # Eqs. F6 and F7: the modes that light excites when it enters both faces alike, or oppositely.
    sums, differences = _SUMS * modes.sums, _DIFFERENCES * modes.differences
    even_differences, odd_sums = (
        differences.scale_columns(_each(even, edge)),
        sums.scale_columns(_each(odd, edge)),
    )
    alike, opposite = (sums + even_differences).inverse(), (differences + odd_sums).inverse()
    lost, turned = symmetric(even_differences * alike), symmetric(odd_sums * opposite)
    absorbed = _each(Pair(modes.differences.a, modes.differences.b), _each(even, edge))

    even_source = Pair(albedos.scattering, albedos.second * (5 * _P2 * _legendre_2(cosine)))
    odd_source = (
        albedos.first * (3 * cosine) * _P1 + albedos.third * (7 * _legendre_3(cosine)) * _P3
    )
    even_source = backwards(modes.sums) * even_source
    odd_source = backwards(modes.differences) * odd_source
    both = backwards(alike) * (
        _each(lit_cosh, even_source) - _each(_each(even, lit_sinh), odd_source)
    )
    excess = backwards(opposite) * (
        _each(_each(odd, lit_sinh), even_source) - _each(lit_cosh, odd_source)
    )
    intercepted = jnp.where(near_zero(slant), slant * decay_series(slant), 1 - beam)
    return Scatterer(
        reflectance=turned - lost,  # eq. F8
        transmittance=Symmetric(1.0, 0.0, 1.0) - (turned + lost),
        absorptance=backwards(alike) * (2 * absorbed),
        beam_reflectance=0.5 * (both + excess),  # eq. F10
        beam_scattered_down=0.5 * (both - excess),
        beam_transmittance=beam,
        beam_absorptance=intercepted - flux(both),
    )
