"""The errors of docs/accuracy.md. No limit is above about 1.5 times the measured error."""

import numpy as np
import pytest

from benchmarks.common import GAS_MODELS, model_of
from benchmarks.validation import accuracy, longwave_paper, streams
from jaxrad import FourStream
from jaxrad.io import read_state


@pytest.mark.parametrize("longwave", GAS_MODELS)
def test_line_by_line(reference, longwave):
    full, quick = [0.4, 0.8, 0.14, 0.35, 0.55, 0.1], [0.55, 1.1, 0.22, 0.6, 1.6, 0.25]
    scores = accuracy.ckdmip_scores(reference, model_of(longwave))
    np.testing.assert_array_less(scores, quick if longwave == "quick" else full)


@pytest.mark.extended
@pytest.mark.parametrize(
    ("case", "overlap", "longwave", "limits"),
    [
        ("overcast", "tiers", "bands", [0.57, 2.0, 2.6, 2.3]),
        ("overcast", "tiers", "fast", [1.0, 1.3, 2.6, 2.3]),
        ("overcast", "tiers", "quick", [0.91, 1.5, 3.5, 5.1]),
        ("uniform", "exponential", "bands", [0.5, 1.6, 1.1, 2.0]),
        ("uniform", "exponential", "fast", [0.98, 1.3, 1.1, 2.0]),
        ("uniform", "exponential", "quick", [0.9, 1.4, 3.3, 3.6]),
        ("variable", "exponential", "bands", [0.43, 1.5, 1.0, 1.9]),
        ("variable", "exponential", "fast", [0.9, 1.2, 1.0, 1.9]),
        ("variable", "exponential", "quick", [0.82, 1.4, 3.0, 3.6]),
    ],
)
def test_cloudy_columns_match_ecrad(reference, case, overlap, longwave, limits):
    scores = accuracy.cloudy_scores(reference, case, model_of(longwave, overlap))
    np.testing.assert_array_less(scores, [*limits, 1e-5])


@pytest.mark.extended
def test_longwave_scattering_recovers_most_of_its_effect(reference):
    top, top_error, surface, surface_error = accuracy.scattering_scores(reference, "uniform")
    assert top_error < 0.19 * top
    assert surface_error < surface / 2


@pytest.mark.extended
def test_four_streams_come_near_twelve(reference):
    state, model = read_state(streams.overcast_file(reference)), streams.model_with(FourStream())
    scores = streams.scores(state, model, streams.disort(state, model))
    np.testing.assert_array_less(scores, [1.5, 2.6, 0.027])


KNOWN_MISS = pytest.mark.xfail(
    strict=True, reason="6.3 W/m2 above the paper, as the reference models are"
)


@pytest.mark.parametrize("km", [0, 1, 2, pytest.param(3, marks=KNOWN_MISS), 4, 5, 6, 7])
@pytest.mark.extended
def test_the_longwave_papers_clear_sky(km):
    clear, *_ = longwave_paper.our_tables()
    assert clear[km] == pytest.approx(longwave_paper.PAPER_CLEAR[km], abs=6)


@pytest.mark.extended
def test_the_longwave_papers_clouds():
    _, surface, cooling = longwave_paper.our_tables()
    np.testing.assert_allclose(surface[:, -1], longwave_paper.PAPER_SURFACE[:, -1], atol=9)
    np.testing.assert_allclose(cooling[..., -1], longwave_paper.PAPER_COOLING[..., -1], atol=0.6)
    assert (np.diff(surface) > 0).all()
    assert (np.diff(cooling[..., 0], axis=1) < 0).all()  # thin cloud cools less as drops grow
    assert np.ptp(cooling[..., -1], axis=1).max() < 0.1  # in thick cloud, radius stops mattering
