"""Recover a known RH_cr from the temperatures of a short run, by gradient through the dynamics.

The host is dinosaur at T21, in a perturbed baroclinic jet that carries water vapour.
"""

import argparse
import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax
from dinosaur import (
    coordinate_systems,
    primitive_equations,
    primitive_equations_states,
    scales,
    sigma_coordinates,
    spherical_harmonic,
    time_integration,
    units,
    xarray_utils,
)
from matplotlib.figure import Figure

import jaxrad as jr
from jaxrad.adapters.dinosaur import JaxradRadiation

QUICK = jr.preset("quick")
TRUTH = {
    "critical_humidity_high": 0.68,
    "critical_humidity_middle": 0.82,
    "critical_humidity_low": 0.78,
}
# Values that are given hold on any grid, whereas the defaults would follow the size of its cells.
START = QUICK.replace(cloud_scheme=QUICK.cloud_scheme.replace(**dict.fromkeys(TRUTH, 0.88)))
SPECS = units.SimUnits.from_si()
DT = SPECS.nondimensionalize(20 * scales.units.minute)


def moist_jet(levels: Any) -> tuple[JaxradRadiation, Any, Any]:
    """The radiation, the dynamics and the first state."""
    grid = spherical_harmonic.Grid.T21()
    coords = coordinate_systems.CoordinateSystem(grid, levels)
    steady, features = primitive_equations_states.steady_state_jw(coords, SPECS)
    state = steady() + primitive_equations_states.baroclinic_perturbation_jw(coords, SPECS)
    reference = features[xarray_utils.REF_TEMP_KEY]
    orography = grid.clip_wavenumbers(grid.to_modal(features[xarray_utils.OROGRAPHY]))
    on_sigma = isinstance(levels, sigma_coordinates.SigmaCoordinates)
    kind = "PrimitiveEquationsSigma" if on_sigma else "PrimitiveEquationsHybrid"
    dynamics = getattr(primitive_equations, kind)(reference, orography, coords, SPECS)

    def with_humidity(nodal: Any) -> Any:
        tracers = {"specific_humidity": grid.to_modal(jnp.moveaxis(nodal, -1, 0))}
        return dataclasses.replace(state, tracers=tracers, sim_time=jnp.zeros(()))

    radiation = JaxradRadiation(coords, SPECS, reference, jr.Surface(temperature=288.0), START)
    air = radiation.atmosphere(with_humidity(jnp.zeros((*grid.nodal_shape, levels.layers))))
    pressure = (air.pressure_interface[..., 1:] + air.pressure_interface[..., :-1]) / 2
    waves = np.cos(grid.latitudes) * np.sin(3 * grid.longitudes[:, None])
    relative = 0.7 + 0.28 * waves[..., None] * jnp.cos(pressure / 2e4)
    humidity = jr.specific_humidity(relative, air.temperature, pressure)
    surface = jr.Surface(temperature=air.temperature[..., -1] + 2)
    state = with_humidity(jnp.where(pressure > 1e4, humidity, 3e-6))
    return dataclasses.replace(radiation, surface=surface), dynamics, state


def forecast(layers: int, calls: int, every: int) -> Callable[[jr.Model], Any]:
    """From a model to the temperatures after `calls` radiation calls, `every` steps apart."""
    radiation, dynamics, state = moist_jet(sigma_coordinates.SigmaCoordinates.equidistant(layers))
    filters = [time_integration.exponential_step_filter(radiation.coords.horizontal, DT)]

    def run(model: jr.Model) -> Any:
        term = dataclasses.replace(radiation, model=model)
        advance = term.every(every, [dynamics], DT, filters=filters)
        return term.atmosphere(time_integration.repeated(advance, calls)(state)).temperature

    return run


def main(arguments: Sequence[str] | None = None) -> dict[str, float]:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--layers", type=int, default=12)
    parser.add_argument("--calls", type=int, default=3, help="of the radiation, an hour apart")
    parser.add_argument("--steps", type=int, default=60, help="of the optimiser")
    parser.add_argument("--plot", default="online_learning.png")
    args = parser.parse_args(arguments)

    run = forecast(args.layers, args.calls, every=3)
    observed = jax.jit(run)(START.replace(cloud_scheme=START.cloud_scheme.replace(**TRUTH)))
    free, build = jr.trainable(START, list(TRUTH))
    optimiser = optax.adam(optax.cosine_decay_schedule(0.15, args.steps), b1=0.7, eps=1e-12)

    @jax.jit
    def step(free: Any, memory: Any) -> Any:
        loss, slope = jax.value_and_grad(lambda x: jnp.mean((run(build(x)) - observed) ** 2))(free)
        updates, memory = optimiser.update(slope, memory)
        return optax.apply_updates(free, updates), memory, loss

    memory, errors, path = optimiser.init(free), [], []
    for _ in range(args.steps):
        path.append({name: float(getattr(build(free).cloud_scheme, name)) for name in TRUTH})
        free, memory, loss = step(free, memory)
        errors.append(float(loss) ** 0.5)
    for name, value in path[-1].items():
        print(f"{name}: {path[0][name]:.3f} -> {value:.3f}; the truth is {TRUTH[name]}")

    figure = Figure(figsize=(9, 3.4), layout="constrained")
    values, misfit = figure.subplots(1, 2)
    for name, truth in TRUTH.items():
        (line,) = values.plot([each[name] for each in path], label=name.rpartition("_")[2])
        values.axhline(truth, color=line.get_color(), linestyle=":")
    values.set(xlabel="step", ylabel="RH_cr (dotted: the truth)")
    values.legend()
    misfit.semilogy(errors)
    misfit.set(xlabel="step", ylabel="rms error in temperature, K")
    figure.savefig(args.plot, dpi=110)
    return path[-1]


if __name__ == "__main__":
    main()
