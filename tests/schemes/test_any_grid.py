"""The default clouds against CERES and ClimSim, on data that they were not fitted to."""

import numpy as np
import pytest

import jaxrad as jr
from benchmarks.validation.grids import biases, grids
from examples import climsim_hybrid

pytestmark = pytest.mark.extended


@pytest.mark.parametrize("clouds", ["diagnose", "file"])
def test_the_global_cloud_effect_holds_on_every_grid(reference, clouds):
    """October was left out of the fit. ERA5 was not."""
    found = np.array([biases(x, jr.Model(), clouds) for x in grids(reference, "October").values()])
    assert (np.abs(found[:, :2]) < [6, 8]).all()
    assert np.abs(found[:, 2] - 0.67).max() < 0.08


@pytest.mark.filterwarnings("ignore")
def test_climsims_even_months_need_no_option(reference):
    year = climsim_hybrid.open_climsim(reference)
    even = climsim_hybrid.columns_of(year.isel(time=year.time.dt.month % 2 == 0))
    assert (climsim_hybrid.errors_of(climsim_hybrid.by_rule, jr.Model(), even)[0] < [9, 28]).all()
