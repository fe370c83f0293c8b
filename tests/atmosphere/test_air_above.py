import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxrad as jr
from benchmarks.validation import air_above
from jaxrad.core.constants import SECONDS_PER_DAY
from tests.columns import EDGES, assert_same_fluxes, column, reverse, solve

QUICK = jr.preset("quick")


def under(top, **changes):
    """With interface temperatures, which a column with more layers would otherwise not share."""
    edges = top + EDGES * (1 - top / 1e5)
    temperature = np.maximum(290 * (edges / 1e5) ** 0.19, 215)
    return column(edges, temperature_interface=temperature, **changes)


def with_air(choice, inputs):
    return inputs[0].replace(air_above=choice), *inputs[1:]


def unchanged(optics, atmosphere, clouds):
    return optics


@pytest.mark.extended
def test_a_low_domain_gets_the_fluxes_of_the_full_column():
    longwave, shortwave, heating = air_above.errors(3, jr.Model())
    assert longwave < 1
    assert shortwave < 0.15
    assert heating < 0.1


@pytest.mark.parametrize("top", [10e2, 30e2, 100e2])
def test_the_highest_layer_is_heated_as_in_the_whole_column(scheme, top):
    whole = np.r_[np.linspace(0, 1, 5)[:-1] ** 2 * top, top * np.geomspace(1, 1e5 / top, 9)]
    cut = np.r_[whole[4:], [1e5] * 4]
    full, low = solve(scheme, *(column(x, fraction=0, o3_vmr=2e-6) for x in (whole, cut)))
    assert abs(low.lw.heating_rate[0] - full.lw.heating_rate[4]) * SECONDS_PER_DAY < 1


def test_any_order_and_any_neighbour(scheme):
    low = column(edges=np.linspace(7e4, 1e5, 13))
    whole, top_first, turned = solve(scheme, column(), low, reverse(low))
    assert_same_fluxes(whole, solve(scheme, column())[0])
    assert_same_fluxes(top_first, reverse(turned), flux=1e-4)
    assert 130 < top_first.lw.down[0] < 260


def test_no_flux_jumps_as_the_top_sinks_out_of_space(scheme):
    tops = np.array([0, 9.99, 10, 10.01, 15, 19.99, 20, 20.01])
    down = np.array([x.lw.down[0] for x in solve(scheme, *map(under, tops))])
    assert not down[:3].any()
    assert (np.diff(down[2:]) > 0).all()
    assert np.diff(down)[[2, 5, 6]].max() < 0.01 * down[-1]


@pytest.mark.parametrize(
    "model",
    [
        pytest.param(QUICK, marks=pytest.mark.extended, id="regions"),
        pytest.param(jr.preset("papers"), marks=pytest.mark.extended, id="bands and tiers"),
        pytest.param(
            QUICK.replace(
                shortwave=jr.FourStream.with_terms_of(QUICK.shortwave).replace(curvature=True)
            ),
            marks=pytest.mark.extended,
            id="four curved streams",
        ),
    ],
)
def test_the_boundary_is_the_same_as_more_layers(model):
    columns = under(20e2), under(150e2, albedo=0.8, emissivity=0.7), under(0.0)
    in_layers = solve(model.replace(optics=unchanged), *(with_air(True, x) for x in columns))
    for found, expected in zip(solve(model, *columns), in_layers, strict=True):
        assert_same_fluxes(found, expected, flux=0.01, heating=0.01)


@pytest.mark.extended
def test_it_can_be_turned_off_and_arrays_of_optics_leave_it_on():
    inputs = under(50e2)
    assert jr.radiate(*with_air(False, inputs), QUICK).lw.down[0] == 0
    optics = jr.optical_properties(inputs[0], inputs[3], QUICK)
    assert_same_fluxes(jr.radiate(*inputs, QUICK, optics=optics), jr.radiate(*inputs, QUICK), 0.01)


@pytest.mark.extended
def test_a_grey_gas_goes_on_above_the_top():
    def grey(optics, atmosphere, clouds):
        depths = 2 * jnp.diff(atmosphere.pressure_interface) / 1e5
        return jr.Optics(
            lw=jr.LongwaveOptics(spectrum=[[1.0]], gas=depths),
            sw=jr.ShortwaveOptics(spectrum=[[1.0]], gas=depths, rayleigh=0.0),
        )

    air, surface, sun, _ = under(100e2, albedo=0.0)
    fluxes = jax.jit(jr.radiate)(air, surface, sun, None, QUICK.replace(optics=grey))
    assert fluxes.sw.down[0] == pytest.approx(0.6 * 1361 * np.exp(-0.2 / 0.6), rel=1e-4)
    # The standard atmospheres are at about 220 K up there.
    assert fluxes.lw.down[0] == pytest.approx(5.67e-8 * 220**4 * -np.expm1(-0.332), rel=0.1)


def test_an_unknown_standard_atmosphere_is_named():
    with pytest.raises(jr.InputError, match="air_above is 'martian'"):
        jr.radiate(*with_air("martian", column()))
