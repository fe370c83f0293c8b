"""Pickles that each release wrote."""

import copy
import importlib
import pickle
import sys
from pathlib import Path

import jax
import numpy as np
import pytest

import jaxrad as jr
from jaxrad import io
from jaxrad.stored import pickles
from tests.columns import assert_same_fluxes

DATA = Path(__file__).parents[1] / "data"


def stored(release):
    return io.load_pickle(DATA / f"release_{release}.pickle")


def test_every_old_path_leads_somewhere():
    for new in pickles._MOVED.values():
        module, _, name = new.partition(":")
        assert hasattr(importlib.import_module(f"jaxrad.{module}"), name or "__file__")


def test_old_paths_are_known_to_nothing_but_the_function():
    stored("0.1.0")
    assert "jaxrad.state" not in sys.modules
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("jaxrad.state")


def test_a_plain_load_never_gives_a_scheme_todays_defaults(tmp_path):
    sharp = copy.copy(jr.preset("papers").overlap)
    del vars(sharp)["smooth"]
    (tmp_path / "old.pickle").write_bytes(pickle.dumps(sharp))
    with pytest.raises(pickle.UnpicklingError, match="load_pickle"):
        pickle.loads((tmp_path / "old.pickle").read_bytes())
    assert io.load_pickle(tmp_path / "old.pickle").smooth is False


def test_todays_pickles_are_left_as_they_are(tmp_path):
    things = jr.Model(), jr.standard_atmosphere()
    (tmp_path / "new.pickle").write_bytes(pickle.dumps(things))
    for again in (io.load_pickle(tmp_path / "new.pickle"), pickle.loads(pickle.dumps(things))):
        jax.tree.map(np.testing.assert_array_equal, again, things)


def test_release_0_4_keeps_its_cells_and_which_parameters_follow_them():
    old = stored("0.4.0")
    air, model = old["inputs"][0], old["model"]
    assert (air.cell_size, air.averaging_period, old["options"].cell_size) == (6e5, 86400, 5e5)
    jax.tree.map(np.testing.assert_array_equal, io.load_model(DATA / "model_v4.json"), model)
    clouds = jr.diagnose_clouds(old["humid"], model)
    np.testing.assert_allclose(clouds.fraction, old["diagnosed"].fraction, 1e-4, 1e-6)


@pytest.mark.extended
def test_the_model_of_release_0_4_gives_the_fluxes_that_it_gave():
    old = stored("0.4.0")
    assert_same_fluxes(jr.radiate(*old["inputs"], old["model"]), old["fluxes"])
    assert_same_fluxes(old["state"].fluxes(old["model"]), old["state_fluxes"])


def test_the_papers_preset_is_the_default_model_of_release_0_3():
    old, papers = stored("0.3.0"), jr.preset("papers")
    jax.tree.map(np.testing.assert_array_equal, papers, old["models"]["default"])
    assert_same_fluxes(jr.radiate(*old["inputs"], papers), old["fluxes"]["default"])
    assert_same_fluxes(old["state"].fluxes(papers), old["state_fluxes"])
    clouds = jr.diagnose_clouds(old["humid"], papers)
    jax.tree.map(
        lambda a, b: np.testing.assert_allclose(a, b, 1e-4, 1e-6), clouds, old["diagnosed"]
    )


def test_the_records_of_release_0_3_load_whole():
    old = stored("0.3.0")
    assert vars(old["state"]).keys() == vars(old["state"].replace()).keys()
    assert vars(old["options"]) == vars(io.Options(albedo=0.2))
    assert old["calibration"].uncertainty.reduction == pytest.approx([0.99, 0.96], abs=0.01)
    assert (len(old["daily"]), old["suns"].irradiance.sum()) == (2, 1300)
    assert old["function"] is jr.radiate


@pytest.mark.extended
@pytest.mark.parametrize("kind", ["host", "satellite"])
def test_the_models_of_release_0_3_give_the_fluxes_that_they_gave(kind):
    old = stored("0.3.0")
    assert_same_fluxes(jr.radiate(*old["inputs"], old["models"][kind]), old["fluxes"][kind])


@pytest.mark.parametrize("release", ["0.1.0", "0.2.0"])
def test_pickles_load_whole_and_gain_the_newer_fields(release, tmp_path):
    old = stored(release)
    assert old["function"] is jr.radiate
    assert isinstance(old["error"], jr.InputError)
    air, model = old["inputs"][0], old["models"]["bands"]
    assert vars(air).keys() == vars(jr.standard_atmosphere()).keys()
    assert (air.co2_vmr, air.air_above, model.optics) == (560e-6, False, None)
    assert old["state"].take([0, 0]).atmosphere.temperature.shape == (2, 49)
    assert vars(old["options"]) == vars(io.Options(albedo=0.2))
    assert old["calibration"].values == pytest.approx(2, abs=0.01)
    assert old["calibration"].uncertainty.reduction.size == (release != "0.1.0")
    old["notes"].doubt("upside down")
    assert old["notes"].warnings == ["ignored: u", "upside down"]
    old["scene"].check()

    free, build = jr.trainable(model, ["critical_humidity_low", "water_factor_ice"])
    assert float(build(free).cloud_scheme.critical_humidity_low) == pytest.approx(0.9)
    io.save_model(model, tmp_path / "model.json")
    jax.tree.map(np.testing.assert_array_equal, io.load_model(tmp_path / "model.json"), model)


def test_a_pickled_model_gives_the_fluxes_that_it_gave():
    old = stored("0.2.0")
    assert_same_fluxes(jr.radiate(*old["inputs"], old["models"]["fast"]), old["fluxes"]["fast"])


@pytest.mark.extended
def test_so_does_a_pickled_band_model():
    """In float64, since its heating above 1 Pa rounds differently on each kind of processor."""
    old = stored("0.2.0")
    with jax.enable_x64():
        arguments = jax.tree.map(np.float64, (*old["inputs"], old["models"]["bands"]))
        fluxes = jr.radiate(*arguments)
    assert_same_fluxes(fluxes, stored("0.2.0_bands_float64"), flux=1e-8, heating=1e-6)


@pytest.mark.extended
@pytest.mark.parametrize("kind", ["fast", "bands"])
def test_so_does_one_of_the_first_release(kind):
    """The longwave source function has been corrected since, which moves the fluxes a little."""
    old = stored("0.1.0")
    fluxes = jr.radiate(*old["inputs"], old["models"][kind])
    for part, tolerance in (("lw", 0.05), ("sw", 0.002)):
        now, then = getattr(fluxes, part), getattr(old["fluxes"][kind], part)
        np.testing.assert_allclose([now.up, now.down], [then.up, then.down], atol=tolerance)


def test_copying_a_record_changes_none_of_its_leaves():
    mask = jax.tree.map(lambda _: True, jr.Model())
    assert all(leaf is True for leaf in jax.tree.leaves(copy.deepcopy(mask)))
