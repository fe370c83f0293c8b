"""Radiation as an explicit term for dinosaur, the dynamical core of NeuralGCM."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from dinosaur import scales, time_integration

import jaxrad as jr
from jaxrad.core.constants import SECONDS_PER_DAY

Step = Callable[[Any], Any]


@dataclasses.dataclass(frozen=True, eq=False)
class JaxradRadiation(time_integration.ExplicitODE):
    """Heating for a `primitive_equations.State`, on sigma or hybrid levels.

    Its arrays, like those of `surface` and `gases`, are on the nodes: (longitude, latitude), and
    then levels. Build it inside the function that you differentiate, with the model being trained.
    """

    coords: Any
    physics_specs: Any
    reference_temperature: Any
    surface: jr.Surface
    model: jr.Model = dataclasses.field(
        default_factory=lambda: jr.Model(longwave=jr.FastLongwave())
    )
    _: dataclasses.KW_ONLY
    day: float = 79.0  # since 1 January, 00:00 UTC, when `sim_time` is 0
    daily_mean: bool = False  # as it is for a state that has no `sim_time`
    humidity_key: str = "specific_humidity"  # the tracer, in kg/kg and spectral
    gases: Mapping[str, Any] = dataclasses.field(default_factory=dict)  # fields of `Atmosphere`
    # From the state and its `Atmosphere` to `Clouds` or None. Default: the model diagnoses them.
    clouds: Callable[[Any, jr.Atmosphere], jr.Clouds | None] | None = None

    def atmosphere(self, state: Any) -> jr.Atmosphere:
        if self.humidity_key not in state.tracers:
            raise jr.InputError(
                f"the state has no tracer {self.humidity_key!r}; it has {list(state.tracers)}"
            )
        grid, levels = self.coords.horizontal, self.coords.vertical

        def on_nodes(modal: Any) -> Any:
            return jnp.moveaxis(grid.to_nodal(modal), 0, -1)

        if hasattr(levels, "a_boundaries"):
            a, b = 100 * levels.a_boundaries, levels.b_boundaries  # dinosaur's are in hPa
        else:
            a, b = 0 * levels.boundaries, levels.boundaries
        pressure = jnp.exp(on_nodes(state.log_surface_pressure)[..., 0]) * self._in_si("pascal")
        temperature = on_nodes(state.temperature_variation) + self.reference_temperature
        return jr.Atmosphere(
            pressure_interface=jr.interfaces_from_hybrid(a, b, pressure),
            temperature=temperature * self._in_si("degK"),
            specific_humidity=jnp.maximum(on_nodes(state.tracers[self.humidity_key]), 0.0),
            latitude=np.rad2deg(grid.latitudes),
            **self.gases,
        )

    def fluxes(self, state: Any, ahead: float = 0.0) -> jr.Fluxes:
        """Under the sun of a time that is `ahead` of the state's, in dinosaur's units."""
        air, day = self.atmosphere(state), self.day
        clouds = self.clouds(state, air) if self.clouds else jr.diagnose_clouds(air, self.model)
        if state.sim_time is not None:
            day += (state.sim_time + ahead) * self._in_si("second") / SECONDS_PER_DAY
        if self.daily_mean or state.sim_time is None:
            return jr.radiate_daily(air, self.surface, day, clouds, self.model)
        longitude = np.rad2deg(self.coords.horizontal.longitudes)[:, None]
        sun = jr.sun_position(day, air.latitude, longitude)
        return jr.radiate(air, self.surface, sun, clouds, self.model)

    def explicit_terms(self, state: Any, ahead: float = 0.0) -> Any:
        """The tendency of the whole state. An integrator asks for it at every stage of a step."""
        heating = jnp.moveaxis(self.fluxes(state, ahead).heating_rate, -1, 0)
        heating *= self._in_si("second") / self._in_si("degK")
        grid, zeros = self.coords.horizontal, jax.tree.map(jnp.zeros_like, state)
        modal = grid.clip_wavenumbers(grid.to_modal(heating))
        return dataclasses.replace(zeros, temperature_variation=modal)

    def every(
        self,
        steps: int,
        equations: Sequence[Any],
        dt: float,
        integrator: Callable[[Any, float], Step] = time_integration.imex_rk_sil3,
        filters: Sequence[Any] = (),
    ) -> Step:
        """A function that takes `steps` steps of the `equations` under one radiation call.

        The heating is that of the first state, under the sun of the middle of the steps.
        """
        if steps < 1:
            raise jr.InputError(f"steps is {steps}, but must be at least 1")

        def advance(state: Any) -> Any:
            tendency = self.explicit_terms(state, steps * dt / 2)
            held = time_integration.ExplicitODE.from_functions(lambda _: tendency)
            step = integrator(time_integration.compose_equations([*equations, held]), dt)
            step = time_integration.step_with_filters(step, filters)
            return time_integration.repeated(step, steps)(state)

        return advance

    def _in_si(self, unit: str) -> float:
        """dinosaur's unit of this kind."""
        return float(self.physics_specs.dimensionalize(1.0, getattr(scales.units, unit)).magnitude)
