"""Gases far from today's. The right ranges span SOCRATES, ecCKD and RRTMG on these columns."""

import warnings

import jax
import numpy as np
import pytest

import jaxrad as jr
from benchmarks.common import GAS_MODELS, model_of
from jaxrad import io
from jaxrad.core.constants import SECONDS_PER_DAY, STEFAN_BOLTZMANN
from jaxrad.core.record import map_fields
from jaxrad.optics.gas import Absorbers
from tests.columns import column, middle, radiate, split

EDGES = np.r_[0, np.geomspace(5, 1e4, 30)[:-1], np.linspace(1e4, 1e5, 31)]
STRATOPAUSE = 12  # the layer at 1 hPa
GASES = ("specific_humidity", *(f"{x}_vmr" for x in ("o3", "co2", "ch4", "n2o", "cfc11", "cfc12")))


def regridded(name):
    standard = jr.standard_atmosphere(name)
    old, new = standard.pressure_interface.astype(float), np.maximum(EDGES, 1)
    edges = np.interp(np.log(new), np.log(old), standard.temperature_interface)
    old, new = np.log(middle(old)), np.log(middle(EDGES))
    return jr.Atmosphere(
        pressure_interface=EDGES,
        temperature=middle(edges),
        temperature_interface=edges,
        specific_humidity=np.exp(np.interp(new, old, np.log(standard.specific_humidity))),
        o3_vmr=np.interp(new, old, standard.o3_vmr),
    )


def moist_adiabat(ground):
    """At 80% relative humidity, up to a stratosphere of 200 K."""

    def vapour_pressure(t):
        return 611.21 * np.exp(17.502 * (t - 273.15) / (t - 32.18))

    pressures, path = np.geomspace(1e5, 1, 4000), [ground]
    for pressure in pressures[:-1]:
        t = path[-1]
        latent = 2.5e6 * 0.622 / (max(pressure / vapour_pressure(t), 1 / 0.9) - 1)
        slope = (287 * t + latent) / (1004 + 0.622 * 2.5e6 * latent / (287 * t**2))
        path.append(max(t + slope * np.log(pressures[1] / pressures[0]), 200))
    edges = np.interp(EDGES, pressures[::-1], path[::-1])
    vapour = 0.8 * vapour_pressure(middle(edges))
    humidity = 0.622 * vapour / np.maximum(middle(EDGES) - 0.378 * vapour, 1e-9)
    return regridded("tropical").replace(
        temperature=middle(edges),
        temperature_interface=edges,
        specific_humidity=np.minimum.accumulate(humidity[::-1])[::-1],
    )


def solve(model, first, second):
    def filled(air):
        shapes = {(): (), ("layer",): len(EDGES) - 1, ("interface",): len(EDGES)}
        return map_fields(lambda name, axes, x: np.broadcast_to(x, shapes[axes]), air)

    air = jax.tree.map(lambda *x: np.array(x, "f4"), filled(first), filled(second))
    surface = jr.Surface(temperature=air.temperature_interface[:, -1], albedo=0.1)
    return split(radiate(air, surface, jr.Sun(cos_zenith=0.5), None, model), 2)


SUMMER = regridded("midlatitude_summer")


@pytest.fixture(params=GAS_MODELS)
def model(request):
    return model_of(request.param)


def test_outgoing_longwave_meets_the_runaway_limit(model):
    warm, hot = solve(model, moist_adiabat(320.0), moist_adiabat(340.0))
    assert 279 < warm.lw.up[0] < 291
    assert 297 < hot.lw.up[0] < 312


def test_methane_saturates(model):
    before, after = solve(model, SUMMER.replace(ch4_vmr=722e-9), SUMMER.replace(ch4_vmr=1e-4))
    assert -11 < after.lw.up[0] - before.lw.up[0] < -6
    assert -24 < after.sw.down[-1] - before.sw.down[-1] < -6


@pytest.mark.parametrize(
    ("change", "low", "high"),
    [({"co2_vmr": 0.0}, 25, 30), ({"co2_vmr": 0.04}, -22, -18), ({"n2o_vmr": 1e-5}, -12, -9)],
)
def test_outgoing_longwave_at_the_ends_of_the_ranges(model, change, low, high):
    before, after = solve(model, SUMMER, SUMMER.replace(**change))
    assert low < after.lw.up[0] - before.lw.up[0] < high


def test_the_stratopause_needs_ozone_to_be_heated(model):
    none, quarter = solve(model, *(SUMMER.replace(o3_vmr=x * SUMMER.o3_vmr) for x in (0, 0.25)))
    assert 1.2 < none.sw.heating_rate[STRATOPAUSE] * SECONDS_PER_DAY < 1.9
    assert 8.0 < quarter.sw.heating_rate[STRATOPAUSE] * SECONDS_PER_DAY < 9.0


def test_air_without_its_gases_is_transparent(model):
    bare, _ = solve(model, SUMMER.replace(**dict.fromkeys(GASES, 0.0)), SUMMER)
    black = STEFAN_BOLTZMANN * SUMMER.temperature_interface[-1] ** 4
    np.testing.assert_allclose([bare.lw.up[0], bare.lw.down[-1]], [black, 0], atol=0.01)


def test_layers_shape_the_emission_when_interfaces_are_given(model):
    air = regridded("tropical")
    before, after = solve(model, air, air.replace(temperature=air.temperature + 1))
    assert 1.5 < after.lw.up[0] - before.lw.up[0] < 4


def test_absorption_is_at_most_linear_in_a_gas(model):
    nodes = jax.tree.leaves(model, is_leaf=lambda x: isinstance(x, Absorbers))
    tables = [x for x in nodes if isinstance(x, Absorbers)]
    assert len(tables) >= 2
    for table in tables:
        steepest = np.where(np.equal(table.gases, "h2o"), 2, 1) + 1e-5
        for power in (1 + table.exponent, 1 + table.exponent + table.exponent_rich):
            assert ((power > -1e-5) & (power <= steepest)).all()


def test_leaving_the_fitted_ranges_warns_once_with_the_field_and_the_range():
    atmosphere, *others = column(co2_vmr=0.1, skin=380.0)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        jr.radiate(atmosphere, *others, model_of("fast"))
        jr.radiate(*column(co2_vmr=0.04, ch4_vmr=1e-4, o3_vmr=0, skin=340.0), model_of("fast"))
    (warning,) = caught
    assert (warning.category, warning.filename) == (jr.ExtrapolationWarning, __file__)
    assert "co2_vmr goes outside 0 to 0.04" in str(warning.message)
    assert "surface.temperature goes outside 150 to 350 K" in str(warning.message)


def test_a_dataset_outside_the_ranges_is_noted_and_the_thermosphere_is_not():
    dataset, notes = io.standard_atmospheres(), io.Notes()
    assert dataset.temperature_hl.max() > 350
    io.read_state(dataset, notes=notes)
    assert notes.warnings == []
    io.read_state(dataset.assign(ch4_vmr=1e-3), notes=notes)
    assert [line[:60] for line in notes.lines() if line.startswith("warning")] == [
        "warning: atmosphere.ch4_vmr goes outside 0 to 0.0001 mol/mol"
    ]
