"""The solvers by themselves, for one wavelength at a time and anyone's optical depths.

Levels run top first. Leading axes are batch axes, so a spectrum is one of them.
"""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxrad.core.arrays import broadcasting
from jaxrad.core.constants import DIFFUSIVITY
from jaxrad.core.numerics import clamp
from jaxrad.core.precision import in_precision_of
from jaxrad.core.record import Record, static, static_value
from jaxrad.core.shapes import Layers, PerColumn, PerInterface, PerLayer, RegionLayers
from jaxrad.engine import Task, in_pieces, map_columns, with_assertions
from jaxrad.records.checks import InputError, check_shapes, check_values, count_layers, require_type
from jaxrad.records.guards import assert_possible, guarded
from jaxrad.records.state import Sun
from jaxrad.solvers.eddington import Scatterer
from jaxrad.solvers.emission import Emitter, Planck, grey_emitter
from jaxrad.solvers.layout import Ground, Sky
from jaxrad.solvers.methods import FOUR_STREAM, TWO_STREAM
from jaxrad.solvers.tiers import Tiers

_METHODS = {2: TWO_STREAM, 4: FOUR_STREAM}


class MonochromaticFlux(Record):
    """The fluxes at one wavelength in L layers, top first, in the unit of the source.

    Attributes:
        up: Upward flux at each interface, of shape (..., L + 1).
        down: Downward flux at each interface, including `direct`, of shape (..., L + 1).
        absorbed: Flux absorbed in each layer minus flux emitted by it, of shape (..., L).
        direct: The direct beam on a horizontal plane, of shape (..., L + 1). The default, None, is
            what `solve_longwave` gives.
    """

    up: PerInterface
    down: PerInterface
    absorbed: PerLayer
    direct: PerInterface | None = None


class _Sunlit(Record):
    optical_depth: PerLayer
    single_scattering_albedo: PerLayer
    asymmetry: PerLayer
    sun: Sun
    albedo: PerColumn
    streams: int = static()

    def layers(self) -> Scatterer:
        method, fields = _METHODS[self.streams], (self.single_scattering_albedo, self.asymmetry)
        depths = method.particles(*map(_as_one_region, (clamp(self.optical_depth), *fields)))
        return method.layer(depths, 1 / clamp(self.sun.cos_zenith, 1e-4))

    def solve(self, column: Tiers) -> Sky:
        incoming = clamp(self.sun.cos_zenith) * self.sun.irradiance
        ground = Ground(self.albedo[None], self.albedo[None])
        return column.scatter(self.layers(), ground, incoming[None]).clear


class _Emitting(Record):
    optical_depth: PerLayer
    planck_interface: PerInterface
    planck_layer: PerLayer | None
    planck_surface: PerColumn
    emissivity: PerColumn
    diffusivity: PerColumn

    def layers(self) -> Emitter:
        top, bottom = self.planck_interface[:-1], self.planck_interface[1:]
        mean = (top + bottom) / 2 if self.planck_layer is None else self.planck_layer
        planck = Planck.through(*map(_as_one_region, (top, mean, bottom)))
        return grey_emitter(_as_one_region(self.diffusivity * clamp(self.optical_depth)), planck)

    def solve(self, column: Tiers) -> Sky:
        ground = Ground(1 - self.emissivity[None], (self.emissivity * self.planck_surface)[None])
        return column.emit(self.layers(), ground).clear


def solve_shortwave(
    optical_depth: PerLayer,
    single_scattering_albedo: PerLayer,
    asymmetry: PerLayer,
    sun: Sun,
    albedo: PerColumn = 0.0,
    *,
    streams: int = 2,
) -> MonochromaticFlux:
    """Solve for sunlight of one wavelength in scattering layers over a Lambertian surface.

    The phase function is Henyey-Greenstein's. Layers run top first. To solve a spectrum, give the
    wavelengths as a batch axis.

    Args:
        optical_depth: Vertical extinction optical depth of each layer, of shape (..., L).
        single_scattering_albedo: From 0 to 1. It broadcasts to (..., L).
        asymmetry: Asymmetry parameter, from 0 to 1. It broadcasts to (..., L).
        sun: The solar zenith angle, and the irradiance in any unit.
        albedo: Surface albedo of each column, from 0 to 1. The default is 0.
        streams: 2 for delta-Eddington, or 4 for discrete ordinates. The default is 2.

    Returns:
        The fluxes, in the unit of `sun.irradiance`.

    Raises:
        InputError: If `streams` is not 2 or 4, if the shapes disagree or, outside `jit`, if a value
            is impossible.
        TypeError: If `sun` is not a `Sun`.
    """
    require_type("sun", sun, Sun)
    if static_value("streams", streams) not in _METHODS:
        raise InputError(f"streams is {streams!r}; choose 2 or 4")
    return _checked(
        _Sunlit(
            optical_depth=optical_depth,
            single_scattering_albedo=single_scattering_albedo,
            asymmetry=asymmetry,
            sun=sun,
            albedo=albedo,
            streams=streams,
        )
    )


def solve_longwave(
    optical_depth: PerLayer,
    planck_interface: PerInterface,
    planck_surface: PerColumn,
    emissivity: PerColumn = 1.0,
    *,
    planck_layer: PerLayer | None = None,
    diffusivity: PerColumn = DIFFUSIVITY,
) -> MonochromaticFlux:
    """Solve for thermal radiation of one wavelength in layers that absorb and emit.

    The sources are black-body fluxes, such as σT⁴, all in one unit. Layers run top first. To solve
    a spectrum, give the wavelengths as a batch axis.

    Args:
        optical_depth: Vertical absorption optical depth of each layer, of shape (..., L).
        planck_interface: Black-body flux at each interface, of shape (..., L + 1).
        planck_surface: Black-body flux at the skin temperature of each column.
        emissivity: Surface emissivity of each column, from 0 to 1. The default is 1.
        planck_layer: Mean black-body flux of each layer, of shape (..., L). The default is the mean
            of its two interfaces.
        diffusivity: Ratio of the slant path of diffuse radiation to the vertical path, for each
            column. The default is 1.66.

    Returns:
        The fluxes, in the unit of the sources.

    Raises:
        InputError: If the shapes disagree or, outside `jit`, if a value is impossible.
    """
    return _checked(
        _Emitting(
            optical_depth=optical_depth,
            planck_interface=planck_interface,
            planck_layer=planck_layer,
            planck_surface=planck_surface,
            emissivity=emissivity,
            diffusivity=diffusivity,
        )
    )


def _checked(problem: _Sunlit | _Emitting) -> MonochromaticFlux:
    if not np.ndim(problem.optical_depth):
        raise InputError("optical_depth needs a last axis of layers")
    check_shapes(count_layers("optical_depth", _levels(problem)), **{"": problem})
    check_values(**{"": problem})
    return in_pieces(_solve, problem)


@jax.jit
def _solve(problem: _Sunlit | _Emitting) -> MonochromaticFlux:
    task = Task(solve=_solve_block, blank=_blank, pressure=_levels)
    problem = in_precision_of(problem, problem)
    depth = with_assertions(problem.optical_depth, assert_possible, {"": problem})
    return map_columns(task, problem.replace(optical_depth=depth))


@broadcasting
def _solve_block(problem: _Sunlit | _Emitting) -> MonochromaticFlux:
    return guarded(lambda usable: _fluxes(usable[""]), {"": problem}, level_axis=0)


def _fluxes(problem: _Sunlit | _Emitting) -> MonochromaticFlux:
    sky = problem.solve(Tiers.clear(problem.optical_depth))
    return MonochromaticFlux(
        up=clamp(sky.up),
        down=clamp(sky.down),
        absorbed=sky.streams.absorbed,
        direct=sky.direct if isinstance(problem, _Sunlit) else None,
    )


def _as_one_region(values: Layers) -> RegionLayers:
    return values[:, None, None]


def _levels(problem: Any) -> PerInterface:
    """Stands in for a pressure that rises downward."""
    return np.arange(np.shape(problem.optical_depth)[-1] + 1)


def _blank(problem: Any) -> MonochromaticFlux:
    zeros = functools.partial(jnp.zeros, dtype=problem.optical_depth.dtype)
    levels = zeros(len(_levels(problem)))
    direct = levels if isinstance(problem, _Sunlit) else None
    return MonochromaticFlux(up=levels, down=levels, absorbed=zeros(len(levels) - 1), direct=direct)
