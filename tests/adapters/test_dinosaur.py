import dataclasses

import jax
import numpy as np
import pytest

import jaxrad as jr

pytestmark = [pytest.mark.host, pytest.mark.filterwarnings("ignore")]


@pytest.fixture
def example():
    pytest.importorskip("dinosaur", reason="needs the dinosaur extra")
    from examples import online_learning

    return online_learning


@pytest.mark.parametrize("kind", ["sigma", "hybrid"])
def test_an_hour_warms_the_air_by_the_heating_rate(example, kind):
    from dinosaur import hybrid_coordinates, sigma_coordinates, time_integration

    levels = sigma_coordinates.SigmaCoordinates.equidistant(8)
    if kind == "hybrid":
        b = levels.boundaries**2
        levels = hybrid_coordinates.HybridCoordinates(1000 * (levels.boundaries - b), b)
    radiation, dynamics, state = example.moist_jet(levels)
    air = radiation.atmosphere(state)
    np.testing.assert_allclose(air.pressure_interface[0, 0], np.linspace(0, 1e5, 9), rtol=1e-4)
    assert air.cell_size == pytest.approx(2e7 / air.temperature.shape[1], rel=0.03)
    unheated = time_integration.repeated(time_integration.imex_rk_sil3(dynamics, example.DT), 3)
    steps = radiation.every(3, [dynamics], example.DT), unheated
    with_it, without = (radiation.atmosphere(jax.jit(each)(state)).temperature for each in steps)

    grid = radiation.coords.horizontal
    longitude, latitude = np.rad2deg(grid.longitudes)[:, None], np.rad2deg(grid.latitudes)
    sun, clouds = (
        jr.sun_position(79 + 1 / 48, latitude, longitude),
        jr.diagnose_clouds(air, example.START),
    )
    heating = jr.radiate(air, radiation.surface, sun, clouds, example.START).heating_rate
    area = np.broadcast_to(np.cos(grid.latitudes), grid.nodal_shape)
    for half in (np.s_[:16], np.s_[24:40]):  # after midnight, and about noon
        warming, expected = (
            np.average(x[half], (0, 1), area[half]).mean()
            for x in (with_it - without, 3600 * heating)
        )
        assert warming == pytest.approx(expected, abs=0.004)
    with pytest.raises(jr.InputError, match="no tracer 'specific_humidity'"):
        radiation.explicit_terms(dataclasses.replace(state, tracers={}))


@pytest.mark.slow
def test_a_gradient_through_six_steps_is_the_finite_difference(example):
    run = example.forecast(layers=8, calls=2, every=3)

    def warming(critical):
        scheme = example.START.cloud_scheme.replace(critical_humidity_middle=critical)
        return (run(example.START.replace(cloud_scheme=scheme)) - first)[..., 3].mean()

    first = jax.jit(run)(example.START)
    (low, one), (high, other) = map(jax.jit(jax.value_and_grad(warming)), (0.74, 0.78))
    assert abs(one) > 0.01
    assert float(one + other) / 2 == pytest.approx(float(high - low) / 0.04, rel=0.03)


@pytest.mark.slow
def test_online_learning_recovers_the_critical_humidities(example, tmp_path):
    found = example.main(["--layers", "8", "--calls", "2", "--plot", str(tmp_path / "fit.png")])
    assert found == pytest.approx(example.TRUTH, abs=0.005)


def test_dinosaurs_own_hybrid_levels_have_the_published_pressures(example):
    from dinosaur import hybrid_coordinates

    levels = hybrid_coordinates.HybridCoordinates.ECMWF137()
    radiation, _, state = example.moist_jet(levels)
    edges = radiation.atmosphere(state).pressure_interface[0, 0]
    # Two half levels of fixed pressure, as ecRad's test file from the IFS has them.
    np.testing.assert_allclose([edges[1], edges[50]], [2.0, 5798.3], rtol=1e-3)
    with pytest.warns(jr.DoubtfulInputWarning, match="hPa"):
        jr.interfaces_from_hybrid(levels.a_boundaries, levels.b_boundaries, 1e5)


def test_the_states_condensate_makes_the_clouds(example):
    from dinosaur import sigma_coordinates

    radiation, _, state = example.moist_jet(sigma_coordinates.SigmaCoordinates.equidistant(8))
    tracers = state.tracers | {
        "specific_cloud_ice_water_content": state.tracers["specific_humidity"] / 200
    }
    icy, air = dataclasses.replace(state, tracers=tracers), radiation.atmosphere(state)
    clouds = jr.clouds_from_condensate(air, 0.0, air.specific_humidity / 200)
    given = dataclasses.replace(radiation, clouds=lambda *_: clouds)
    cover = radiation.fluxes(icy).cloud_cover
    np.testing.assert_allclose(cover, given.fluxes(state).cloud_cover, atol=1e-4)
    assert 0.02 < cover.mean() < 0.9
    ignoring = dataclasses.replace(radiation, condensate_keys=())
    np.testing.assert_array_equal(
        ignoring.fluxes(icy).cloud_cover, radiation.fluxes(state).cloud_cover
    )
    with pytest.raises(jr.InputError, match="the state has"):
        dataclasses.replace(radiation, condensate_keys=("ql", "qi")).fluxes(icy)


def test_nodal_tracers_give_the_fluxes_of_modal_ones_and_can_be_stepped(example):
    from dinosaur import primitive_equations, sigma_coordinates

    levels = sigma_coordinates.SigmaCoordinates.equidistant(8)
    radiation, eulerian, state = example.moist_jet(levels)
    grid, ice = radiation.coords.horizontal, "specific_cloud_ice_water_content"
    modal = state.replace(tracers=state.tracers | {ice: state.tracers["specific_humidity"] / 200})
    expected = radiation.fluxes(modal).lw.up
    for names in ((ice,), (ice, "specific_humidity")):
        nodal = modal.replace(
            tracers=modal.tracers | {name: grid.to_nodal(modal.tracers[name]) for name in names}
        )
        np.testing.assert_allclose(radiation.fluxes(nodal).lw.up, expected, atol=1e-3)

    parts = radiation.reference_temperature, eulerian.orography, radiation.coords, example.SPECS
    dynamics = primitive_equations.SemiLagrangianPrimitiveEquations(*parts, nodal_tracers=names)
    runs = (nodal, dynamics), (modal, eulerian)
    warming = [
        radiation.atmosphere(jax.jit(radiation.every(3, [each], example.DT))(start)).temperature
        - radiation.atmosphere(start).temperature
        for start, each in runs
    ]
    assert abs(warming[1].mean()) > 0.01
    assert warming[0].mean() == pytest.approx(float(warming[1].mean()), abs=0.003)


def test_a_grid_whose_shapes_do_not_tell_needs_the_names(example):
    from dinosaur import coordinate_systems, primitive_equations, sigma_coordinates
    from dinosaur.spherical_harmonic import Grid

    from jaxrad.adapters.dinosaur import JaxradRadiation

    grid = Grid(longitude_wavenumbers=4, total_wavenumbers=5, longitude_nodes=7, latitude_nodes=5)
    coords = coordinate_systems.CoordinateSystem(
        grid, sigma_coordinates.SigmaCoordinates.equidistant(4)
    )
    zeros, humidity = np.zeros((4, 7, 5)), np.full((4, 7, 5), 1e-3)
    state = primitive_equations.State(
        zeros, zeros, zeros, zeros[:1], {"specific_humidity": humidity}
    )
    radiation = JaxradRadiation(
        coords, example.SPECS, np.full(4, 280.0), jr.Surface(temperature=288)
    )
    with pytest.raises(jr.InputError, match="name the nodal tracers"):
        radiation.atmosphere(state)
    named = dataclasses.replace(radiation, nodal_tracers=["specific_humidity"])
    np.testing.assert_allclose(named.atmosphere(state).specific_humidity, 1e-3)
