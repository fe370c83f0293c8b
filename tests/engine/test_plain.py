"""The native code against ordinary JAX: the guard against a miscompilation."""

import os
import subprocess
import sys

import jax
import numpy as np
import pytest

import jaxrad as jr
from jaxrad.core.record import map_fields
from tests.columns import FRACTION, assert_same_fluxes, blend, column, solve

COUNT = 1003  # no multiple of a vector's lanes
SOME = ("pressure_interface", "albedo", "co2_vmr", "fraction", "ice_radius", "optical_depth")
BANDS, FAST = jr.BandLongwave(), jr.FastLongwave(scattering=False)
EXPONENTIAL = jr.ExponentialOverlap(fractional_std=0.7)


def varied(is_shared):
    """Columns that all differ, of which nearly half are dark."""
    rng = np.random.default_rng(0)
    atmosphere, surface, sun, clouds = column(fraction=0.9 * FRACTION + np.linspace(0.01, 0.03, 12))
    atmosphere = atmosphere.replace(aerosol=jr.Aerosol(optical_depth=np.full(12, 0.02)))
    # At a node of the table of 3D effects, such as 0.2, rounding picks one of two slopes.
    surface = surface.replace(albedo=0.23)

    def vary(name, axes, value):
        if is_shared(name.rpartition(".")[2]):
            return np.float32(value)
        return np.float32(value * rng.uniform(0.97, 1.03, (COUNT, *[1] * len(axes))))

    inputs = map_fields(vary, (atmosphere, surface, sun, clouds))
    sun = inputs[2].replace(cos_zenith=rng.uniform(-0.9, 1, COUNT).astype("f4"))
    return inputs[0], inputs[1], sun, inputs[3]


def assert_same_gradients(found, expected):
    def compare(path, x, y):
        tolerance = 2e-3 * float(np.abs(y).max())
        np.testing.assert_allclose(x, y, atol=tolerance, err_msg=jax.tree_util.keystr(path))

    jax.tree.map_with_path(compare, found, expected)


MODELS = {
    "default": jr.Model(),
    "quick": jr.preset("quick"),
    "papers": jr.preset("papers"),
    "bands-exponential": jr.Model(longwave=BANDS, overlap=EXPONENTIAL),
    "fast-3d": jr.Model(longwave=FAST, overlap=jr.TierOverlap(aspect_ratio=0.7)),
    "fast-smeared": jr.Model(longwave=FAST, overlap=jr.SmearedOverlap()),
    "four-streams": jr.Model(longwave=FAST, shortwave=jr.FourStream(curvature=True)),
    "scattering-smeared": jr.Model(overlap=jr.SmearedOverlap()),
}


# The schemes meet each field both shared by all columns and given for each.
@pytest.mark.parametrize(
    ("name", "shared"),
    [
        pytest.param(name, n % 2 == 0, id=name, marks=[pytest.mark.slow] * (n > 2))
        for n, name in enumerate(MODELS)
    ],
)
@pytest.mark.extended
def test_values_and_gradients_match(name, shared):
    model, inputs = MODELS[name], varied(lambda field: (field in SOME) == shared)

    def loss(inputs, model):
        fluxes = jr.radiate(*inputs, model)
        return blend(fluxes).mean(), fluxes

    differentiate = jax.jit(jax.grad(loss, (0, 1), has_aux=True))
    found, values = differentiate(inputs, model)
    with jr.plain_mode():
        expected_gradients, expected = differentiate(inputs, model)
    assert_same_gradients(found, expected_gradients)
    for fluxes in (values, jax.jit(jr.radiate)(*inputs, model)):  # they have different loops
        assert_same_fluxes(fluxes, expected, flux=5e-3, heating=5e-3)


@pytest.mark.parametrize("scheme", ["fast-exponential"], indirect=True)
def test_values_match_on_the_shared_columns(scheme):
    """The quick run's stand-in for the test above, on a program that other tests compile."""
    inputs = column(fraction=0.9 * FRACTION + np.linspace(0.01, 0.03, 12))
    scheme = scheme.replace(overlap=EXPONENTIAL)
    native = solve(scheme, inputs)
    with jr.plain_mode():
        plain = solve(scheme, inputs)
    assert_same_fluxes(native, plain)


def test_plain_mode_has_no_primitive_of_ours_even_after_a_native_call():
    function = jax.jit(lambda *inputs: jr.radiate(*inputs))
    assert "jaxrad_" in str(function.trace(*column()).jaxpr)
    with jr.plain_mode():
        assert "jaxrad_" not in str(function.trace(*column()).jaxpr)


PROGRAM = """
import jax, numpy as np
{}
import jaxrad as jr
from tests.columns import column
def outgoing(skin):
    air, surface, *rest = column()
    return jr.radiate(air, surface.replace(temperature=skin), *rest).lw.up[0]
print(*jax.jit(jax.value_and_grad(outgoing))(292.0), "jaxrad_" in str(jax.make_jaxpr(outgoing)(1.)))
"""


@pytest.mark.extended
def test_a_jax_without_its_undocumented_hooks_and_the_environments_switch_give_the_same_answer(
    request,
):
    future = "del jax.interpreters.partial_eval.dce_rules, jax.interpreters.partial_eval.dce_jaxpr"
    value, slope, native = zip(
        *(
            subprocess.check_output(
                [sys.executable, "-c", PROGRAM.format(setup)],
                env=os.environ | {"JAXRAD_PLAIN": plain},
                cwd=request.config.rootpath,
            ).split()
            for setup, plain in ((future, "0"), ("", "1"))
        ),
        strict=True,
    )
    assert native == (b"True", b"False")
    assert float(value[0]) == pytest.approx(float(value[1]), rel=1e-6)
    assert float(slope[0]) == pytest.approx(float(slope[1]), rel=1e-5)
