"""The cloud top that ISCCP infers from the brightness at 10.5 µm.

The steps and the constants are those of its simulator (Klein & Jakob 1999; Webb et al. 2001), with
smooth steps in place of its switches.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array

from jaxrad.atmosphere.air import Air
from jaxrad.clouds.subcolumns import Edges, Lines
from jaxrad.core.numerics import clamp, ratio
from jaxrad.core.shapes import Layers, Row
from jaxrad.records.state import Surface
from jaxrad.solvers.sweep import sweep

VISIBLE_TO_INFRARED = {"ice": 2.13, "liquid": 2.56}  # ISCCP's ratios of optical depths

_PLANCK_TEMPERATURE = 1307.27  # K, hc / λk
WARMEST_ICE = 260.0  # K; ISCCP takes a warmer cloud to be liquid
_PHASE_BLUR, _EDGE_BLUR = 8.0, 2.0  # K, the widths of the steps
_TROPOPAUSE_RANGE = (50e2, 400e2)  # Pa
_BELOW_TROPOPAUSE = 5.0  # K; no cloud is retrieved as colder than the tropopause by more
_OUT_OF_REACH = 1e4  # a radiance beyond that of any cloud


class Window(NamedTuple):
    """What a radiometer would see of a block of columns. Radiances are about 1 at 300 K."""

    black: Layers  # the radiance at the top, over a black cloud in each layer
    clear: Row  # the same, with no cloud
    coldest: Row  # the least radiance that a retrieved cloud may have
    edges: Edges  # between the bins of pressure, highest first

    @classmethod
    def of(cls, air: Air, surface: Surface, pressures: tuple[float, ...]) -> "Window":
        depth, source = _continuum(air), _planck(air.temperature)
        passed = sweep(jnp.exp(-depth), start=1.0)
        emitted = -passed * jnp.expm1(-depth) * source
        window = surface.emissivity_window
        ground = (surface.emissivity if window is None else window) * _planck(surface.temperature)
        tropopause, coldest = _tropopause(air)
        return cls(
            black=sweep(jnp.ones_like(emitted), emitted) + passed * source,
            clear=emitted.sum(0) + ground * jnp.exp(-depth.sum(0)),
            coldest=_planck(coldest - _BELOW_TROPOPAUSE),
            edges=_edges(air, pressures, tropopause, coldest),
        )

    def retrieved(self, lines: Lines) -> tuple[Array, Array]:
        """The optical depth and the radiance of the single cloud that looks like each group."""
        lost, ice = lines.mean(self.clear * lines.opacity - lines.signal), lines.mean(lines.as_ice)
        power = VISIBLE_TO_INFRARED["ice"] / VISIBLE_TO_INFRARED["liquid"]
        liquid = -jnp.expm1(power * jnp.log1p(-clamp(ice, 0.0, 1 - 1e-6)))
        as_ice, as_liquid = (self.clear - ratio(lost, opacity) for opacity in (ice, liquid))
        is_liquid = _around(WARMEST_ICE, _PHASE_BLUR).beyond(as_ice)
        # A cloud that is brighter than the clear sky is taken to be opaque.
        radiance = jnp.where(lost > 0, as_ice + is_liquid * (as_liquid - as_ice), self.clear - lost)
        # One that would be too cold is given the optical depth that it needs when it is coldest.
        needed = clamp(ratio(lost, self.clear - self.coldest), 0.0, 0.999)
        least = -VISIBLE_TO_INFRARED["ice"] * jnp.log1p(-needed)
        return clamp(lines.mean(lines.depth), least), radiance


def _planck(temperature: Any) -> Array:
    return 77.0 / jnp.expm1(_PLANCK_TEMPERATURE / temperature)


def _around(temperature: Any, width: float) -> Edges:
    start, end = _planck(temperature - width / 2), _planck(temperature + width / 2)
    return Edges(start, end - start)


def _continuum(air: Air) -> Layers:
    """The optical depth of water vapour, which is the only gas (Schwarzkopf & Ramaswamy 1999)."""
    vapour = air.gases["h2o"]
    molecules = 20.787 * vapour * air.mass  # 1e20 / cm2
    density = air.pressure / 101325.0 * 296.0 / air.temperature  # over that at 1 atm and 296 K
    own = 0.0224697 * vapour * jnp.exp(-0.02 * (air.temperature - 296.0))
    return 0.98 * molecules * density * (own + 3.41817e-7 * (1 - vapour))


def _tropopause(air: Air) -> tuple[Row, Row]:
    """Its pressure and its temperature. A column that stops below it has it at its top."""
    pressure, temperature = air.pressure, air.temperature
    may_be = (pressure > _TROPOPAUSE_RANGE[0]) & (pressure < _TROPOPAUSE_RANGE[1])
    may_be = ~air.empty & (
        may_be | (~may_be.any(0) & (air.pressure_interface[:-1] == air.pressure_interface[0]))
    )
    coldest = jnp.where(may_be, temperature, 1e3).min(0)
    return jnp.where(may_be & (temperature == coldest), pressure, 1e6).min(0), coldest


def _edges(air: Air, pressures: tuple[float, ...], tropopause: Row, coldest: Row) -> Edges:
    """A cloud is put at the highest level below the tropopause that has its temperature.

    So it is above a pressure if it is colder than the warmest air from there to the tropopause.
    """
    pressure, temperature = clamp(air.pressure, 1e-3), _of_real_layers(air, air.temperature)
    pressure, edges = (
        _of_real_layers(air, pressure),
        jnp.asarray(pressures, pressure.dtype)[:, None],
    )
    # The air at the edge, or else at the lower end of each step from one layer to the next.
    step = jnp.log(pressure[1:] / pressure[:-1])
    reached = clamp(ratio(jnp.log(edges[:, None] / pressure[:-1]), step), 0.0, 1.0)
    along = temperature[:-1] + reached * (temperature[1:] - temperature[:-1])
    counts = (pressure[:-1] >= tropopause) & (pressure[:-1] < edges[:, None])
    warmest = clamp(jnp.where(counts, along, 0.0).max(1, initial=0.0), coldest)
    start, width = _around(warmest, _EDGE_BLUR)
    start = jnp.where(edges > pressure[-1], _OUT_OF_REACH, start)
    return Edges(jnp.where(edges <= tropopause, -_OUT_OF_REACH, start), width)


def _of_real_layers(air: Air, values: Layers) -> Layers:
    """A layer of zero thickness repeats the one above it."""
    filled = sweep(air.empty.astype(values.dtype), jnp.where(air.empty, 0.0, values))
    return jnp.where(air.empty & (filled > 0), filled, values)
