"""The guard on the physics that needs no reference data. `stored_fluxes` wrote the figures."""

import functools
import json

import numpy as np
import pytest

from benchmarks.validation import stored_fluxes

STORED = json.loads(stored_fluxes.PATH.read_text())
our_fluxes = functools.cache(stored_fluxes.our_fluxes)


@pytest.mark.parametrize(
    ("gases", "limits"),
    [
        ("bands", [0.65, 0.75, 0.48, 1.0]),
        ("fast", [0.63, 0.58, 0.48, 1.0]),
        ("quick", [0.65, 0.62, 1.7, 2.7]),
    ],
)
def test_the_fluxes_are_close_to_ecrads(gases, limits):
    np.testing.assert_array_less(stored_fluxes.errors(our_fluxes(gases), STORED["ecrad"]), limits)


@pytest.mark.parametrize("case", stored_fluxes.CASES)
def test_no_flux_has_moved(case):
    np.testing.assert_allclose(our_fluxes(case), STORED[case], atol=0.01, rtol=0)
