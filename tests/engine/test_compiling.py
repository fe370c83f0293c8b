"""What is compiled, and what is not."""

import re

import jax
import numpy as np
import pytest

import jaxrad as jr
from jaxrad.engine.native import call, compiler
from jaxrad.engine.native.program import Program
from jaxrad.engine.pieces import columns_per_call
from jaxrad.montecarlo.estimate import default_lanes
from tests.columns import as_on_a_gpu, assert_same_fluxes, blend, column, solve

FAST = jr.Model()


def tall(count):
    """More layers than the 128 steps that XLA will count through to find a loop's length."""
    middle = np.linspace(0.01, 1, 137, dtype="f4")
    atmosphere = jr.Atmosphere(
        pressure_interface=np.linspace(0, 1e5, 138, dtype="f4"),
        temperature=np.tile(220 + 70 * middle, (count, 1)),
        specific_humidity=0.01 * middle**4,
    )
    clouds = jr.Clouds(fraction=0.3 * middle, liquid_path=0.01)
    return atmosphere, jr.Surface(temperature=290.0), jr.Sun(cos_zenith=np.full(count, 0.5)), clouds


@pytest.mark.parametrize(
    "model", [FAST, jr.Model(longwave=jr.BandLongwave())], ids=["fast", "bands"]
)
@pytest.mark.slow
def test_every_loop_has_a_known_length(model):
    """Otherwise a GPU would ask the host at every step. This has the forward loops too."""
    gradient = jax.value_and_grad(lambda inputs: blend(jr.radiate(*inputs, model)).sum())
    loops = re.findall(r" while\(.*", as_on_a_gpu(gradient, tall(200)).as_text())
    assert len(loops) > 12
    assert [loop for loop in loops if "known_trip_count" not in loop] == []


@pytest.mark.parametrize("transform", [lambda f: f, jax.grad], ids=["value", "gradient"])
@pytest.mark.extended
def test_what_is_not_used_is_not_computed(transform, monkeypatch):
    def operations(program):
        inner = (x for op in program.ops if isinstance(op.detail, list) for x in op.detail)
        return len(program.ops) + sum(operations(x) for x in inner if isinstance(x, Program))

    def size(*parts):
        def loss(inputs):
            fluxes = jr.radiate(*inputs, FAST)
            return sum(getattr(fluxes, name).up.sum() for name in parts)

        def counted(content, read, summed):
            program, inputs = read()
            sizes.append(operations(program))
            return compiler.Kernel("unused", 8, 0, inputs, None)

        sizes = []
        monkeypatch.setattr(call, "compiled", counted)
        jax.jit(transform(loss)).lower(tall(200))
        jax.clear_caches()
        return sum(sizes)

    both = size("lw", "sw")
    assert max(size("lw"), size("sw")) < 0.85 * both


@pytest.mark.extended
def test_new_batch_sizes_outside_jit_compile_nothing():
    atmosphere, surface, _, _ = column()

    def radiate(*batch):
        cosines = np.linspace(1, 0.2, np.prod(batch)).reshape(batch)
        air = atmosphere.replace(latitude=60 * cosines)
        clouds = jr.diagnose_clouds(air.replace(specific_humidity=1.5 * air.specific_humidity))
        return jr.radiate(air, surface, jr.Sun(cos_zenith=cosines), clouds, FAST), clouds

    radiate(3), radiate(3000)
    compiled = []

    def listen(event, duration, **_):
        if event.endswith("backend_compile_duration"):
            compiled.append(event)

    jax.monitoring.register_event_duration_secs_listener(listen)
    try:
        results = [radiate(*batch) for batch in [(2,), (21,), (177,), (3, 7, 20)]]
        assert compiled == []
        jax.jit(lambda x: x + 12345)(np.zeros(7))
        assert compiled  # the listener does hear
    finally:
        jax.monitoring.unregister_event_duration_listener(listen)

    for fluxes, clouds in results:
        last = (-1,) * fluxes.cloud_cover.ndim
        assert isinstance(fluxes.lw.up, jax.Array)
        own = jax.tree.map(lambda x, last=last: np.asarray(x)[last], (fluxes, clouds))
        expected = solve(FAST, (*column(latitude=12.0, cos_zenith=0.2)[:3], own[1]))
        assert own[0].cloud_cover > 0.1
        assert_same_fluxes(own[0], expected[0])


def test_an_accelerator_is_sent_enough_to_fill_it():
    for size in (columns_per_call, default_lanes):
        assert size("gpu") == size("tpu") >= 2**15
