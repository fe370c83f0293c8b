"""Missing and impossible data stay in their own column, in the values and in the gradients."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxrad as jr
from jaxrad import io
from jaxrad.core.missing import spoiled
from tests.columns import (
    BATCH,
    EDGES,
    FRACTION,
    all_finite,
    assert_same_fluxes,
    blend,
    column,
    middle,
    solve,
    stack,
)

QUICK = jr.preset("quick")
HOLE = np.where(np.arange(12) == 7, np.nan, 1.0)
BAD = [
    {"skin": np.nan},
    {"skin": 20.0},
    {"temperature": HOLE * column()[0].temperature},
    {"specific_humidity": np.inf},
    {"pressure_interface": np.where(EDGES == 540e2, np.nan, EDGES)},
    {"pressure_interface": EDGES / 100},
    {"fraction": HOLE * FRACTION},
    {"liquid_radius": 10.0},
    {"cos_zenith": np.nan},
    {"albedo": np.nan},
]


@jax.jit
@jax.grad
def shared_slopes(shared, inputs, used):
    model, warming = shared
    air = inputs[0].replace(temperature=inputs[0].temperature + warming)
    return jnp.where(used, blend(jr.radiate(air, *inputs[1:], model)), 0).sum()


def assert_alike(found, expected):
    assert all_finite(found)
    for a, b in zip(*map(jax.tree.leaves, (found, expected)), strict=True):
        np.testing.assert_allclose(a, b, rtol=1e-4, atol=1e-5 * np.abs(b).max())


@pytest.mark.extended
def test_a_bad_column_adds_nothing_to_a_shared_gradient_unless_it_is_used(scheme):
    spoilt, shared = stack([*(column(**x) for x in BAD), column()]), (scheme, 0.0)
    good = np.arange(BATCH) >= len(BAD)
    assert_alike(
        shared_slopes(shared, spoilt, good), shared_slopes(shared, stack([column()]), good)
    )
    for n in range(len(BAD)):
        assert np.isnan(shared_slopes(shared, spoilt, good | (np.arange(BATCH) == n))[1]), BAD[n]


def test_a_gap_spoils_only_the_results_that_depend_on_it(scheme):
    whole, skin, albedo, cloud = solve(
        scheme, column(), column(skin=np.nan), column(albedo=np.nan), column(ice_path=HOLE / 1e3)
    )
    for fluxes, lost in ((skin, "lw lw_clear"), (albedo, "sw sw_clear"), (cloud, "lw sw")):
        for name, part in vars(fluxes).items():
            if name in lost.split():
                assert np.isnan(part.up).all()
            elif name != "cloud_cover":
                assert_same_fluxes(part, getattr(whole, name))


def test_night_needs_no_albedo_whatever_its_neighbours_are(scheme):
    night = column(albedo=np.nan, cos_zenith=-0.4)
    for fluxes in (solve(scheme, night)[0], solve(scheme, night, column())[0]):
        assert all_finite(fluxes)
        assert not fluxes.sw.down.any()


@pytest.mark.extended
def test_nor_does_the_polar_night():
    air, surface = (
        column()[0].replace(latitude=[85.0, 0.0]),
        jr.Surface(temperature=260.0, albedo=np.nan),
    )
    reflected = jr.radiate_daily(air, surface, 0.0, model=QUICK).sw.up[:, 0]
    np.testing.assert_array_equal(reflected, [0, np.nan])


def test_an_empty_layer_may_hold_gaps(scheme):
    edges = np.where(EDGES == 660e2, 540e2, EDGES)
    whole = column(edges)
    assert_same_fluxes(
        *solve(scheme, whole, column(edges, temperature=HOLE * whole[0].temperature))
    )


def test_the_rule_holds_in_both_modes_and_at_second_order():
    def loss(x, used):
        return jnp.where(used, spoiled(x**3 * jnp.ones(2), jnp.array([False, True])), 0).sum()

    for slope, expected in ((jax.grad, 12), (jax.jacfwd, 12), (jax.hessian, 12)):
        compiled = jax.jit(slope(loss))
        assert compiled(2.0, np.array([True, False])) == expected
        assert np.isnan(compiled(2.0, np.array([True, True])))
    assert np.isnan(jax.grad(lambda x: 1e-30 * loss(x, True))(2.0))


def from_a_file(air, x):
    clouds = jr.Clouds(
        fraction=np.float32([FRACTION] * 2), liquid_path=np.full((2, 12), 0.02, "f4")
    )
    state = io.State(
        atmosphere=air, surface=None, clouds=clouds, lacking=("fraction",), as_read=np.ones(2, "f4")
    )
    scheme = jr.CondensateClouds(condensate_coefficient=100 * x)
    return state.clouds_of(QUICK.replace(condensate_scheme=scheme)).fraction


def scaled(x):
    return QUICK.replace(cloud_scheme=jr.DiagnosticClouds(water_factor=x))


def forcing(air, x):
    surface, sun = jr.Surface(temperature=290.0), jr.Sun(cos_zenith=0.5)
    return jr.adjusted_forcing(
        air, air.replace(co2_vmr=8e-4 * x), surface, sun, None, QUICK
    ).adjusted


PRESSURE = np.float32([middle(EDGES)])
FUNCTIONS = {
    "diagnosis": lambda air, x: jr.diagnose_clouds(air, scaled(x)).liquid_path,
    "condensate": lambda air, x: jr.clouds_from_condensate(air, 1e-5 * x, 0.0).fraction,
    "mixing ratios": lambda air, x: (
        jr.clouds_from_mixing_ratios(EDGES, air.temperature / 400, 1e-5 * x, 0.0).liquid_path
    ),
    "a file's clouds": from_a_file,
    "humidity": lambda air, x: jr.specific_humidity(0.5 * x, air.temperature, PRESSURE),
    "ice": lambda air, x: jr.ice_radius(1e-4 * x, air.temperature),
    "drops": lambda air, x: jr.droplet_radius(1e-6 * air.temperature, 1e8 * x),
    "solver": lambda air, x: jr.solve_longwave(x * jnp.ones(11), air.temperature, 300.0).up,
    "lidar": lambda air, x: jr.lidar_covers(air, jr.Clouds(fraction=0.5, ice_path=1e-3 * x)).total,
    "forcing": forcing,
}
MARKS = {"lidar": pytest.mark.extended, "forcing": pytest.mark.extended}


@pytest.mark.parametrize("name", [pytest.param(x, marks=MARKS.get(x, ())) for x in FUNCTIONS])
def test_the_other_functions_keep_a_gap_to_its_column_too(name):
    air = jax.tree.map(lambda x: np.float32([x, x]), column()[0])

    @jax.jit
    @jax.grad
    def slope(x, temperature, used):
        results = FUNCTIONS[name](air.replace(temperature=temperature), x).reshape(2, -1)
        return jnp.where(used[:, None], results, 0).sum()

    holed, first = air.temperature * np.float32([np.ones(12), HOLE]), np.array([True, False])
    expected = float(slope(1.0, air.temperature, first))
    assert slope(1.0, holed, first) == pytest.approx(expected, rel=1e-4)
    assert expected != 0
    assert np.isnan(slope(1.0, holed, np.ones(2, bool)))
