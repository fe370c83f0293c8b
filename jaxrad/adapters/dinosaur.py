"""Radiation as an explicit term for dinosaur, the dynamical core of NeuralGCM."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from dinosaur import scales, time_integration

import jaxrad as jr
from jaxrad.adapters.grids import cell_size
from jaxrad.core.constants import SECONDS_PER_DAY

Step = Callable[[Any], Any]

_NEURALGCM_KEYS = ("specific_cloud_liquid_water_content", "specific_cloud_ice_water_content")


@dataclasses.dataclass(frozen=True, eq=False)
class JaxradRadiation(time_integration.ExplicitODE):
    """Radiative heating for a `primitive_equations.State`, on sigma or hybrid levels.

    The arrays of `surface` and `gases` are on the nodes, with the axes (longitude, latitude) and
    then any levels. Build the term inside the function that you differentiate, with the model that
    is being trained.

    Attributes:
        coords: dinosaur's coordinate system.
        physics_specs: dinosaur's physical constants and scales.
        reference_temperature: The reference temperature of each layer, in dinosaur's units.
        surface: The prescribed surface.
        model: The schemes to use. The default is `jaxrad.Model()`.
        day: The time at which `sim_time` is 0 (days since 1 January, 00:00 UTC). The default is 79.
        daily_mean: Whether to average the sunlight over 24 hours. The default is False, but a state
            with no `sim_time` always has the daily mean.
        humidity_key: The name of the tracer that holds specific humidity (kg/kg). The default is
            `"specific_humidity"`.
        gases: Further fields of `Atmosphere`, such as `co2_vmr`, or a `cell_size` in place of the
            grid's. By default there are none.
        clouds: A function from the state and its `Atmosphere` to `Clouds` or None. By default the
            clouds come from the state's condensate, or are diagnosed if it has none.
        condensate_keys: The names of the tracers that hold grid-mean cloud liquid and cloud ice
            (kg/kg). The default is NeuralGCM's names, and `()` ignores any condensate.
        nodal_tracers: The names of the tracers that the state holds on the nodes, as in dinosaur's
            semi-Lagrangian equations. By default each tracer's shape shows whether it is one.
    """

    coords: Any
    physics_specs: Any
    reference_temperature: Any
    surface: jr.Surface
    model: jr.Model = dataclasses.field(default_factory=jr.Model)
    _: dataclasses.KW_ONLY
    day: float = 79.0
    daily_mean: bool = False
    humidity_key: str = "specific_humidity"
    gases: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    clouds: Callable[[Any, jr.Atmosphere], jr.Clouds | None] | None = None
    condensate_keys: Sequence[str] = _NEURALGCM_KEYS
    nodal_tracers: Sequence[str] | None = None

    def atmosphere(self, state: Any) -> jr.Atmosphere:
        """Convert a spectral state to columns of air.

        Args:
            state: dinosaur's state.

        Returns:
            The columns in SI units, with the batch axes (longitude, latitude).

        Raises:
            InputError: If the state has no humidity tracer, or if the grid's nodal and modal arrays
                have the same shape and `nodal_tracers` is not given.
        """
        if self.humidity_key not in state.tracers:
            raise jr.InputError(
                f"the state has no tracer {self.humidity_key!r}; it has {list(state.tracers)}"
            )
        grid, levels, on_nodes = self.coords.horizontal, self.coords.vertical, self._on_nodes
        if hasattr(levels, "a_boundaries"):
            a, b = 100 * levels.a_boundaries, levels.b_boundaries  # dinosaur's are in hPa
        else:
            a, b = 0 * levels.boundaries, levels.boundaries
        pressure = jnp.exp(on_nodes(state.log_surface_pressure)[..., 0]) * self._in_si("pascal")
        temperature = on_nodes(state.temperature_variation) + self.reference_temperature
        return jr.Atmosphere(
            pressure_interface=jr.interfaces_from_hybrid(a, b, pressure),
            temperature=temperature * self._in_si("degK"),
            specific_humidity=self._tracer(state, self.humidity_key),
            latitude=np.rad2deg(grid.latitudes),
            **{"cell_size": cell_size(grid.latitudes), **self.gases},
        )

    def fluxes(self, state: Any, ahead: float = 0.0) -> jr.Fluxes:
        """Compute the fluxes and heating rates of a state.

        Args:
            state: dinosaur's state.
            ahead: How much later than the state the sun is taken, in dinosaur's unit of time. The
                default is 0.

        Returns:
            The fluxes in SI units, with the batch axes (longitude, latitude).
        """
        air, day = self.atmosphere(state), self.day
        clouds = (self.clouds or self._own_clouds)(state, air)
        if state.sim_time is not None:
            day += (state.sim_time + ahead) * self._in_si("second") / SECONDS_PER_DAY
        if self.daily_mean or state.sim_time is None:
            return jr.radiate_daily(air, self.surface, day, clouds, self.model)
        longitude = np.rad2deg(self.coords.horizontal.longitudes)[:, None]
        sun = jr.sun_position(day, air.latitude, longitude)
        return jr.radiate(air, self.surface, sun, clouds, self.model)

    def explicit_terms(self, state: Any, ahead: float = 0.0) -> Any:
        """Compute the tendency of a state. An integrator asks for it at every stage of a step.

        Args:
            state: dinosaur's state.
            ahead: How much later than the state the sun is taken, in dinosaur's unit of time. The
                default is 0.

        Returns:
            A state whose temperature holds the radiative heating, and whose other fields are 0.
        """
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
        integrator: Callable[[Any, float], Step] | None = None,
        filters: Sequence[Any] = (),
    ) -> Step:
        """Make a function that takes several time steps under one radiation call.

        The heating is that of the first state, under the sun of the middle of the steps.

        Args:
            steps: The number of time steps for each radiation call.
            equations: The other terms of the model, such as the primitive equations.
            dt: The time step, in dinosaur's units.
            integrator: One of dinosaur's time integrators. The default is `imex_rk_sil3`, or
                `semi_lagrangian_crank_nicolson_rk2` for semi-Lagrangian equations.
            filters: Filters to apply after each step. By default there are none.

        Returns:
            A function from a state to the state after those steps.

        Raises:
            InputError: If `steps` is below 1.
        """
        if steps < 1:
            raise jr.InputError(f"steps is {steps}, but must be at least 1")
        if integrator is None and any(hasattr(x, "departure_points") for x in equations):
            integrator = time_integration.semi_lagrangian_crank_nicolson_rk2
        integrate = integrator or time_integration.imex_rk_sil3

        def advance(state: Any) -> Any:
            tendency = self.explicit_terms(state, steps * dt / 2)
            held = time_integration.ExplicitODE.from_functions(lambda _: tendency)
            step = integrate(time_integration.compose_equations([*equations, held]), dt)
            step = time_integration.step_with_filters(step, filters)
            return time_integration.repeated(step, steps)(state)

        return advance

    def _own_clouds(self, state: Any, air: jr.Atmosphere) -> jr.Clouds:
        keys = tuple(self.condensate_keys)
        absent = [key for key in keys if key not in state.tracers]
        if len(keys) not in (0, 2) or (absent and keys != _NEURALGCM_KEYS):
            raise jr.InputError(
                f"condensate_keys is {keys}, but must name the tracers of liquid and of ice; "
                f"the state has {list(state.tracers)}"
            )
        if len(absent) == len(keys):
            return jr.diagnose_clouds(air, self.model)
        liquid, ice = (0.0 if key in absent else self._tracer(state, key) for key in keys)
        return jr.clouds_from_condensate(air, liquid, ice, self.model)

    def _tracer(self, state: Any, key: str) -> Any:
        grid, values = self.coords.horizontal, state.tracers[key]
        if self.nodal_tracers is not None:
            is_nodal = key in self.nodal_tracers
        elif grid.nodal_shape == grid.modal_shape:
            raise jr.InputError(
                f"nodal and modal arrays both have the shape {grid.nodal_shape} on this grid; name "
                "the nodal tracers in nodal_tracers, or pass nodal_tracers=() if there are none"
            )
        else:
            is_nodal = values.shape[-2:] == grid.nodal_shape
        # Spectral fields ring, and so are negative in places.
        return jnp.maximum(jnp.moveaxis(values, 0, -1) if is_nodal else self._on_nodes(values), 0.0)

    def _on_nodes(self, modal: Any) -> Any:
        return jnp.moveaxis(self.coords.horizontal.to_nodal(modal), 0, -1)

    def _in_si(self, unit: str) -> float:
        """dinosaur's unit of this kind."""
        return float(self.physics_specs.dimensionalize(1.0, getattr(scales.units, unit)).magnitude)
