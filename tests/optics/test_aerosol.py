import functools

import numpy as np
import pytest

import jaxrad as jr
from benchmarks.common import model_of
from benchmarks.validation.aerosol import aerosol_errors
from jaxrad.core.constants import GRAVITY
from jaxrad.core.tables import load_table
from jaxrad.optics.aerosol import humidity_shares
from tests.columns import EDGES, LAYERS, column

species_errors = functools.cache(
    lambda reference, gases: aerosol_errors(reference, model_of(gases))
)


@pytest.mark.parametrize("gases", ["bands", "quick"])
@pytest.mark.extended
def test_the_effect_of_the_species_matches_ecrads(reference, gases):
    np.testing.assert_array_less(species_errors(reference, gases)[:3], [0.45, 0.78, 0.017])


@pytest.mark.parametrize("gases", ["bands", "fast", "quick"])
@pytest.mark.extended
def test_the_longwave_effect_of_the_species_at_the_surface(reference, gases):
    assert species_errors(reference, gases)[3] < 0.09


def test_growth_in_humidity_is_smooth_and_steady():
    tables, humidity = load_table("aerosols"), np.linspace(-0.1, 1.2, 1301, dtype="f4")
    shares = np.array(humidity_shares(humidity, tables["humidity_edges"].tolist()), float)
    np.testing.assert_allclose(shares.sum(0), 1, atol=1e-6)
    assert shares.min() > -1e-6
    extinction = tables["sulphate"]["extinction"][8]
    growth = extinction @ shares / extinction[0]
    assert growth[[0, -1]] == pytest.approx([1, extinction[-1] / extinction[0]])
    assert np.diff(growth).min() > -1e-5
    assert np.abs(np.diff(growth, 2)).max() < 0.03 * np.diff(growth).max()


def test_grey_absorption_adds_to_the_species():
    atmosphere, *_ = column()
    haze = jr.Aerosol(optical_depth=0.01, longwave_absorption=0.002)
    dust = jr.AerosolSpecies(dust_coarse=1e-7)
    both, alone = (
        jr.optical_properties(atmosphere.replace(aerosol=x, aerosol_species=dust))
        for x in (haze, None)
    )
    np.testing.assert_allclose(both.lw.aerosol - alone.lw.aerosol, 0.002, rtol=1e-3)
    # CAMS gives 0.4 m2/g for this size at 550 nm.
    per_mass = alone.sw.aerosol.optical_depth[8] / (1e-7 * np.diff(EDGES) / GRAVITY)
    np.testing.assert_allclose(per_mass, np.full(LAYERS, 430), rtol=0.1)


def test_a_mixing_ratio_in_the_wrong_unit_is_refused():
    atmosphere, *others = column()
    with pytest.raises(jr.InputError, match=r"aerosol_species\.sulphate .* µg"):
        jr.radiate(atmosphere.replace(aerosol_species=jr.AerosolSpecies(sulphate=2.0)), *others)
