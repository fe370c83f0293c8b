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
from jaxrad.core.record import Record, static
from jaxrad.core.shapes import Layers, PerColumn, PerInterface, PerLayer, RegionLayers
from jaxrad.engine import Task, in_pieces, kernel, map_columns
from jaxrad.records.checks import InputError, check_shapes, check_values, count_layers, require_type
from jaxrad.records.state import Sun
from jaxrad.solvers.eddington import Scatterer
from jaxrad.solvers.emission import Emitter, Planck, grey_emitter
from jaxrad.solvers.layout import Ground, Sky
from jaxrad.solvers.methods import FOUR_STREAM, TWO_STREAM
from jaxrad.solvers.tiers import Tiers

_METHODS = {2: TWO_STREAM, 4: FOUR_STREAM}


class MonochromaticFlux(Record):
    """In the unit of the source."""

    up: PerInterface
    down: PerInterface  # the beam included
    absorbed: PerLayer  # net of emission
    direct: PerInterface | None = None


class _Sunlit(Record):
    optical_depth: PerLayer
    single_scattering_albedo: PerLayer
    asymmetry: PerLayer
    sun: Sun
    albedo: PerColumn
    streams: int = static()

    @kernel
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

    @kernel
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
    """A beam on Henyey-Greenstein layers over a Lambertian surface, by 2 streams or 4."""
    require_type("sun", sun, Sun)
    if streams not in _METHODS:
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
    """Layers that absorb and emit. The sources are black-body fluxes, such as σT⁴."""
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
    task = Task(solve=_solve_block, blank=_blank, pressure=_levels, idle=_never)
    return map_columns(task, in_precision_of(problem, problem))


@broadcasting
def _solve_block(problem: _Sunlit | _Emitting) -> MonochromaticFlux:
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


def _never(problem: Any) -> bool:
    return False
