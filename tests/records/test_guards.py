"""Wrong units and shapes inside a compiled loop."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.experimental import checkify

import jaxrad as jr
from tests.columns import EDGES, FRACTION, all_finite, column, reverse, solve, stack

QUICK = jr.preset("quick")
AIR, SURFACE, SUN, CLOUDS = GOOD = column()
MISTAKES = {
    "pressure_interface.*hPa": column(pressure_interface=EDGES / 100),
    "not monotonic": column(pressure_interface=EDGES[[0, 1, 3, 2, *range(4, 13)]]),
    "atmosphere.temperature.*°C": column(temperature=AIR.temperature - 273.15),
    "surface.temperature.*°C": column(skin=19.0),
    "specific_humidity.*g/kg": column(specific_humidity=1e3 * AIR.specific_humidity),
    "co2_vmr holds 415.*ppm": reverse(column(co2_vmr=415.0)),
    "o3_vmr.*ppm": column(o3_vmr=1e6 * AIR.o3_vmr),
    "fraction holds 60.*percent": column(fraction=100 * FRACTION),
    "liquid_radius.*µm": column(liquid_radius=10.0),
    "albedo.*percent": column(albedo=20.0),
    "cos_zenith.*angle": column(cos_zenith=60.0),
}


def test_an_impossible_column_is_nan_and_spoils_no_other():
    *wrong, right = solve(QUICK, *MISTAKES.values(), GOOD)
    for name, fluxes in zip(MISTAKES, wrong, strict=True):
        assert all(np.isnan(x).all() for x in jax.tree.leaves(fluxes)), name
    # In the same place, since the last few columns of a block are rounded by scalar code.
    among_good = solve(QUICK, *[GOOD] * len(wrong), GOOD)[-1]
    jax.tree.map(np.testing.assert_array_equal, right, among_good)


@pytest.mark.extended
def test_overshoots_have_finite_gradients_and_mistakes_have_nan():
    clear = FRACTION == 0
    overshoots = [
        column(specific_humidity=AIR.specific_humidity - 2e-3),
        column(fraction=np.where(FRACTION > 0.5, 1.01, FRACTION - 0.02)),
        column(albedo=-0.02, emissivity=1.05, cos_zenith=1.01, liquid_path=-0.02),
        column(ice_path=np.where(clear, 1e4, 0.01), ice_radius=np.where(clear, 1.0, 3e-5)),
    ]
    inputs = stack([*overshoots, MISTAKES["pressure_interface.*hPa"]])
    slopes = jax.jit(jax.grad(lambda x: jr.radiate(*x, QUICK).lw.up.sum()))(inputs)
    assert all_finite(jax.tree.map(lambda x: x[:4], slopes))
    assert all_finite(solve(QUICK, *overshoots))
    assert np.isnan(slopes[0].temperature[4]).all()


@pytest.mark.extended
def test_the_other_entry_points_give_nan_too():
    air, _, _, clouds = stack([MISTAKES["atmosphere.temperature.*°C"], GOOD])
    percent = jnp.array([[90.0], [0.9]])
    results = [
        jax.jit(jr.diagnose_clouds)(air).fraction,
        jax.jit(jr.lidar_covers)(air, clouds).total,
        jax.jit(jr.optical_properties)(air, clouds, QUICK).lw.gas,
        jax.jit(jr.solve_shortwave)(jnp.ones((2, 3)), percent, 0.8, jr.Sun(cos_zenith=0.5)).up,
        jax.jit(jr.clouds_from_mixing_ratios)(
            EDGES, 0.5, jnp.array([[0.2], [2e-4]]), 0.0
        ).liquid_path,
    ]
    for values in results:
        assert np.isnan(values[0]).all()
        assert np.isfinite(values[1]).all()
    with pytest.raises(jr.InputError, match=r"liquid.*g/kg"):
        jr.clouds_from_mixing_ratios(EDGES, 0.5, 0.2, 0.0)


def test_checkify_and_the_public_check_name_the_field_and_its_unit():
    checked = jax.jit(checkify.checkify(lambda x: jr.radiate(*x, QUICK).cloud_cover))
    alone = jax.jit(checkify.checkify(lambda x: jr.check_inputs(*x)))
    for message, mistake in MISTAKES.items():
        for function in (checked, alone):
            with pytest.raises(checkify.JaxRuntimeError, match=message):
                function(stack([GOOD, mistake]))[0].throw()
        with pytest.raises(jr.InputError, match=message):
            jr.check_inputs(*mistake)
    assert checked(stack([GOOD]))[0].get() is None
    jr.check_inputs(*GOOD, QUICK)


@pytest.mark.extended
def test_checkify_sees_through_grad_vmap_and_scan():
    def loss(air):
        def step(total, _):
            return total + jax.vmap(jr.diagnose_clouds)(air).fraction.sum(), None

        return jax.lax.scan(step, 0.0, length=2)[0]

    checked = jax.jit(checkify.checkify(jax.grad(loss)))
    assert "g/kg" in checked(stack([GOOD, MISTAKES["specific_humidity.*g/kg"]])[0])[0].get()
    assert checked(stack([GOOD])[0])[0].get() is None


def test_paths_in_grams_draw_a_warning_and_a_storm_does_not():
    with pytest.warns(jr.DoubtfulInputWarning, match="g/m2"):
        jr.check_inputs(*column(liquid_path=1e3 * CLOUDS.liquid_path))
    jr.check_inputs(*column(liquid_path=50 * CLOUDS.liquid_path))  # 5 g/kg throughout


def test_a_networks_last_axis_draws_a_warning_and_a_grid_does_not():
    air, surface, sun, clouds = stack([GOOD])
    with pytest.warns(jr.DoubtfulInputWarning, match="surface.albedo.*12 × 12"):
        jax.eval_shape(jr.radiate, air, surface.replace(albedo=np.full((12, 1), 0.1)), sun, clouds)
    with pytest.warns(jr.DoubtfulInputWarning, match="surface_pressure"):
        jr.interfaces_from_layers(air.pressure_interface[:, 1:], np.full((12, 1), 1.01e5))
    grid = jr.Surface(temperature=np.full((12, 12), 290.0), albedo=np.full((12, 1), 0.1))
    jr.check_inputs(air, grid, sun, clouds)


def test_hybrid_levels_in_hectopascals_draw_a_warning():
    a, b = np.array([0, 5000, 20000, 8000, 0.0]), np.array([0, 0, 0.1, 0.7, 1])
    assert jr.interfaces_from_hybrid(a, b, 1e5)[2] == 3e4
    with pytest.warns(jr.DoubtfulInputWarning, match="hPa"):
        jr.interfaces_from_hybrid(a / 100, b, 1e5)
