"""Each example at a small size."""

import numpy as np
import pytest

from examples import (
    climsim_hybrid,
    grey,
    kernels,
    learned_optics,
    neural_hybrid,
    prigarin_figures,
    radiative_convective,
    titov_figures,
    volcano,
)


@pytest.fixture
def run(tmp_path):
    def run(example, arguments=""):
        result = example.main([*arguments.split(), "--plot", str(tmp_path / "figure.png")])
        assert (tmp_path / "figure.png").stat().st_size > 10000
        return result

    return run


@pytest.mark.slow
def test_sensitivity_from_the_gradient_matches_a_doubled_run(run):
    by_gradient, by_run, imbalance = run(radiative_convective, "--layers 16 --steps 500")
    assert abs(imbalance) < 0.02
    assert 1.5 < by_run < 3.5
    assert by_gradient == pytest.approx(by_run, rel=0.05)


@pytest.mark.slow
def test_kernels_have_the_published_sizes(run):
    air, humidity, _, skin, albedo = run(kernels, "--columns-per-band 4").values()
    # The stratosphere warms too, so this is near 4σT³ at 255 K, not the usual −3.2.
    assert air + skin == pytest.approx(-3.76, abs=0.3)
    assert 1 < humidity < 2.5
    assert -2 < albedo < -1


@pytest.mark.slow
def test_the_hybrid_learns(run):
    losses = run(neural_hybrid, "--columns-per-band 2 --steps 30 --batch-size 144")
    assert losses["trained on", "network"] < 0.95 * losses["trained on", "constants"]


@pytest.mark.extended
def test_prigarins_figures(run):
    albedo = run(prigarin_figures, "--photons 20000 --points 3")["albedo"]
    assert np.abs(np.diag(albedo)).max() < 0.025  # where Q = Q̄
    assert 0.08 < np.abs(albedo).max() < 0.2


def test_titovs_figures(run):
    by_zenith = run(titov_figures)[4, 0.0][:, 20]
    assert by_zenith[0] < -0.04
    assert by_zenith[-1] > 0.25


def test_grey_equilibrium_is_the_textbooks():
    slant = 1.66 * grey.DEPTH * (np.arange(20) + 0.5) / 20
    expected = 310 * ((1 + slant) / (2 + 1.66 * grey.DEPTH)) ** 0.25
    np.testing.assert_allclose(grey.main()[1:-1], expected[1:-1], atol=0.005)


@pytest.mark.slow
def test_a_volcano_cools_the_planet_and_warms_its_layer(run):
    forcing, by_gradients, heating = run(volcano).values()
    assert -8 < forcing < -2  # Pinatubo's was about −4 W/m2, under real clouds
    assert by_gradients == pytest.approx(forcing, rel=0.02)
    assert 0.05 < heating < 1


@pytest.mark.slow
def test_a_network_learns_better_gas_optics(run):
    errors = run(learned_optics, "--columns-per-band 2 --steps 300")
    assert errors[-1, 1] < 0.6 * errors[0, 1]


@pytest.mark.slow
def test_the_climsim_hybrid_beats_the_fixed_rules(run, reference):
    scores = run(climsim_hybrid, f"--reference {reference} --steps 150 --stride 5")
    assert (scores["hybrid"] < scores["Xu-Randall, published"]).all()
    assert (scores["Xu-Randall, fitted"] < scores["overcast"] / 2).all()
