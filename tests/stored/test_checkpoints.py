"""Checkpoints that earlier releases wrote, each after two steps."""

import dataclasses
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.special import expit

import jaxrad as jr
from jaxrad import io
from jaxrad.calibrate import calibrate, zonal_problem
from tests.calibrate.test_loop import FREE, PAPERS, X, problem

DATA = Path(__file__).parents[1] / "data"


def copied(name, folder):
    return shutil.copy(DATA / f"checkpoint_{name}.json", folder / "checkpoint.json")


def resumed(model, problem, path, parameters=FREE, **options):
    seen = []
    result = calibrate(
        model, problem, parameters, checkpoint=path, on_step=lambda n, *_: seen.append(n), **options
    )
    return seen[0], result


@pytest.mark.parametrize("version", ["v1", "v2", "v3", "v4"])
def test_each_version_resumes(version, tmp_path):
    step, result = resumed(PAPERS, problem(), copied(version, tmp_path))
    assert (step, result.values.tolist()) == (3, pytest.approx([2, 0.3], abs=1e-3))


@pytest.mark.parametrize("version", ["v2", "v3"])
def test_new_defaults_and_a_new_reading_of_the_data_do_not_stop_it(version, tmp_path):
    narrower = problem(data=0.8 * X + 0.1)  # with the same mean
    with pytest.warns(jr.DoubtfulInputWarning, match="other defaults or other data"):
        step, result = resumed(jr.Model(), narrower, copied(version, tmp_path))
    assert (step, result.values.tolist()) == (3, pytest.approx([2.5, 0.05], abs=1e-3))


@pytest.mark.parametrize("version", ["v2", "v3"])
def test_other_targets_are_still_refused(version, tmp_path):
    path = copied(version, tmp_path)
    with pytest.raises(jr.InputError, match="different targets"):
        resumed(jr.Model(), problem(observed={"y": X}), path)
    assert path.read_bytes() == (DATA / f"checkpoint_{version}.json").read_bytes()


def test_a_fit_of_the_default_parameters_hands_on_those_that_the_new_default_has(tmp_path):
    def predict(model, state):
        moving = sum(getattr(model.cloud_scheme, x) for x in names) + sum(
            [model.overlap.fractional_std, model.overlap.decorrelation_length / 1e3]
        )
        return dict.fromkeys(means.observed, moving + 0 * state.surface.temperature)

    path = copied("v3_default", tmp_path)
    document = json.loads(path.read_text())
    names, best = document["run"]["parameters"][:4], np.float64(document["state"][-1][:4])
    means = zonal_problem(io.synthetic_january(columns_per_band=2), io.ceres_targets())
    with pytest.warns(jr.DoubtfulInputWarning, match=r"preset\('papers'\).*no correlation_equator"):
        _, result = resumed(
            jr.Model(), dataclasses.replace(means, predict=predict), path, None, steps=1
        )
    expected = [0.3, 0.3, 0.3, 0.1] + expit(best) * [0.69, 0.69, 0.69, 3.9]
    np.testing.assert_allclose(result.values[:4], expected, rtol=1e-5)
