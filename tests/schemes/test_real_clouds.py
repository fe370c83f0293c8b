"""Against a cloud-resolving model's fluxes, and against observed ones."""

import numpy as np
import pytest

from benchmarks.common import rms
from benchmarks.validation import arm
from examples import climsim_hybrid as climsim
from jaxrad import io

pytestmark = pytest.mark.extended


@pytest.mark.filterwarnings("ignore::jaxrad.io.IgnoredInputWarning")
def test_climsims_even_months_with_no_options(reference):
    data = climsim.open_climsim(reference)
    data = data.isel(time=data.time.dt.month % 2 == 0)
    fluxes = io.radiate_dataset(data, climsim.MODEL).isel(half_level=-1)
    sunlight = data.SOLS + data.SOLL + data.SOLSD + data.SOLLD
    errors = fluxes.flux_dn_lw - data.FLWDS, fluxes.flux_dn_sw - sunlight
    found = [np.sqrt((x**2).weighted(data.area).mean()) for x in errors]
    np.testing.assert_array_less(found, [9, 28])


def test_the_clear_longwave_in_oklahoma_is_the_observed(reference):
    campaign = arm.read_campaign(reference, "Oklahoma")
    olr, _, down, _ = arm.errors(campaign, arm.FOR_OBSERVED, diagnose=False)[0]
    clear = arm.is_clear(campaign.observed)
    assert max(rms(olr[clear]), rms(down[clear])) < 8
    suns = campaign.state.suns
    assert rms((suns.cos_zenith * suns.irradiance).sum(1) - campaign.observed.insolation) < 15
