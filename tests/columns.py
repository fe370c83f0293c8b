"""Columns of one fixed shape, so that each scheme is compiled once for many tests."""

import jax
import numpy as np

import jaxrad as jr
from jaxrad.core.constants import GRAVITY, HEAT_CAPACITY, SECONDS_PER_DAY
from jaxrad.core.record import map_fields

EDGES = 100.0 * np.array([0, 10, 50, 120, 220, 320, 420, 540, 660, 760, 860, 940, 1000])
LAYERS = BATCH = 12  # as many columns as layers, so that a swapped axis cannot hide
FRACTION = np.array([0, 0, 0, 0.2, 0.4, 0.1, 0.3, 0.5, 0.1, 0.6, 0.2, 0])


def middle(edges):
    return (edges[..., 1:] + edges[..., :-1]) / 2


def column(edges=EDGES, **changes):
    """(atmosphere, surface, sun, clouds). `skin` is the surface's temperature."""
    pressure = middle(np.asarray(edges))
    temperature = np.maximum(290 * (pressure / 1e5) ** 0.19, 215)
    cold = temperature < 255
    water = np.where(pressure > 1.2e4, 1e-4 * np.diff(edges) / GRAVITY, 0)
    records = (
        jr.Atmosphere(
            pressure_interface=edges,
            temperature=temperature,
            specific_humidity=np.maximum(0.01 * (pressure / 1e5) ** 3.5, 3e-6),
            o3_vmr=5e-6 / (1 + pressure / 2e3),
        ),
        jr.Surface(temperature=changes.pop("skin", 292.0), albedo=0.2, emissivity=0.96),
        jr.Sun(cos_zenith=0.6),
        jr.Clouds(fraction=FRACTION, liquid_path=water * ~cold, ice_path=water * cold),
    )
    changed = [
        r.replace(**{k: changes.pop(k) for k in list(changes) if hasattr(r, k)}) for r in records
    ]
    assert not changes

    def fill(name, axes, value):
        return np.broadcast_to(
            np.asarray(value, float), {(): (), ("layer",): LAYERS}.get(axes, LAYERS + 1)
        )

    return map_fields(fill, tuple(changed))


def reverse(inputs):
    return map_fields(lambda name, axes, value: value[..., ::-1] if axes else value, inputs)


def stack(columns, dtype="f4"):
    filled = [*columns, *[columns[-1]] * (BATCH - len(columns))]
    return jax.tree.map(lambda *values: np.array(values, dtype), *filled)


def split(tree, count):
    return [jax.tree.map(lambda x, n=n: np.asarray(x)[n], tree) for n in range(count)]


radiate = jax.jit(jr.radiate)


def solve(model, *columns, dtype="f4"):
    with jax.enable_x64(dtype == "f8"):
        return split(radiate(*stack(columns, dtype), model), len(columns))


def blend(fluxes):
    """One number for each column, which every output feeds."""
    parts = [fluxes.lw, fluxes.sw, fluxes.lw_clear, fluxes.sw_clear]
    return fluxes.cloud_cover + sum(
        (x.up + 0.5 * x.down).sum(-1) + SECONDS_PER_DAY * x.heating_rate.sum(-1) for x in parts
    )


_reverse_mode = jax.jit(
    jax.grad(lambda inputs, model: blend(jr.radiate(*inputs, model)).sum(), (0, 1))
)


def gradients(model, *columns):
    """Each column's gradient of `blend`, and the model's."""
    by_input, by_model = _reverse_mode(stack(columns), model)
    return split(by_input, len(columns)), by_model


@jax.jit
def forward_mode(model, inputs, direction):
    return jax.jvp(lambda x: jr.radiate(*x, model), (inputs,), (direction,))[1]


def as_on_a_gpu(function, *arguments):
    """The program that a GPU would be given, compiled for the CPU.

    It is not optimised, since fusing a model's unrolled loops takes a CPU's compiler many GB.
    """
    unoptimised = {"xla_disable_hlo_passes": "fusion", "xla_backend_optimization_level": 0}
    anywhere = [jax.export.DisabledSafetyCheck.platform()]
    export = jax.export.export(jax.jit(function), platforms=["cuda"], disabled_checks=anywhere)
    return jax.jit(export(*arguments).call).lower(*arguments).compile(unoptimised)


def all_finite(tree):
    return all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(tree))


def assert_same_fluxes(a, b, flux=2e-3, heating=2e-3):
    """Within W/m2 and K/day."""

    def compare(path, x, y):
        name = jax.tree_util.keystr(path)
        tolerance = (
            heating / SECONDS_PER_DAY if "heating" in name else 1e-5 if "cover" in name else flux
        )
        np.testing.assert_allclose(x, y, atol=tolerance, rtol=0, err_msg=name)

    jax.tree.map_with_path(compare, a, b)


def assert_physical(fluxes, inputs):
    """No negative flux, and each layer's heating is its net flux convergence."""
    mass = np.diff(inputs[0].pressure_interface) / GRAVITY
    for part in (fluxes.lw, fluxes.sw, fluxes.lw_clear, fluxes.sw_clear):
        assert part.up.min() >= 0
        assert part.down.min() >= 0
        np.testing.assert_allclose(
            part.heating_rate * mass * HEAT_CAPACITY, -np.diff(part.net), atol=5e-3
        )
    assert (fluxes.sw.direct >= 0).all()
    assert (fluxes.sw.direct <= fluxes.sw.down + 1e-3).all()
    assert -1e-6 <= fluxes.cloud_cover <= 1 + 1e-6
