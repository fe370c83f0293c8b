"""ISCCP's histogram, against single clouds, random sub-columns and COSP's simulator."""

import json
from pathlib import Path

import jax
import numpy as np
import pytest

import jaxrad as jr
from benchmarks.validation.isccp import ifs_columns
from benchmarks.validation.subcolumns import sampled
from jaxrad.clouds.isccp import DEPTH_EDGES, PRESSURE_EDGES
from tests.columns import EDGES, LAYERS, as_on_a_gpu, column, reverse, stack

TOPS = ("infrared", "physical")
UNIFORM = jr.Model(overlap=jr.ExponentialOverlap(fractional_std=0.0))
seen = jax.jit(jr.isccp_histogram, static_argnames="top")


def histograms(*columns, model=None, top="infrared"):
    air, surface, _, clouds = stack(columns)
    return np.asarray(seen(air, surface, clouds, model or jr.Model(), top=top))[: len(columns)]


def with_clouds(**layers):
    """Each of `ice` and `liquid` maps a layer to its fraction and its optical depth."""
    fields = {"fraction": np.zeros(LAYERS)}
    for phase in ("ice", "liquid"):
        unit = float(jr.cloud_optical_depth(jr.Clouds(fraction=1.0, **{f"{phase}_path": 1.0})))
        fields[f"{phase}_path"] = path = np.zeros(LAYERS)
        for n, (fraction, depth) in layers.get(phase, {}).items():
            fields["fraction"][n], path[n] = fraction, depth / unit
    return column(**fields)


def only(**bins):
    expected = np.zeros((7, 7))
    for name, share in bins.items():
        expected[int(name[1]), int(name[3])] = share
    return pytest.approx(expected, abs=1e-5)


def test_the_optical_depth_is_that_of_mie_theory():
    """Its efficiency is 2.11 for drops of 10 µm, and that of Baum's ice of 30 µm is 2.02."""
    clouds = jr.Clouds(fraction=np.ones(3), liquid_path=[0.1, 0, -1e-3], ice_path=[0, 0.1, 0])
    expected = [0.75 * 2.11 * 0.1 / (1000 * 10e-6), 0.75 * 2.02 * 0.1 / (917 * 30e-6), 0]
    np.testing.assert_allclose(jr.cloud_optical_depth(clouds), expected, rtol=0.015)
    snowy = clouds.replace(snow_path=0.1, liquid_radius=0.0)
    assert (jr.cloud_optical_depth(snowy) > jr.cloud_optical_depth(clouds) + 1).all()


@pytest.mark.parametrize("top", TOPS)
def test_a_single_cloud_is_in_its_own_bin(top):
    cases = with_clouds(ice={4: (0.4, 2.2)}), with_clouds(liquid={10: (1, 15)}), with_clouds()
    cirrus, stratus, clear = histograms(*cases, model=UNIFORM, top=top)
    assert (cirrus, stratus) == (only(t2p5=0.4), only(t4p0=1))
    assert clear == only()


def test_thin_cirrus_over_low_cloud_is_seen_at_a_middle_level():
    case = with_clouds(ice={4: (1, 1.2)}, liquid={10: (1, 14)})
    assert histograms(case, model=UNIFORM, top="physical")[0] == only(t4p5=1)
    assert histograms(case, model=UNIFORM)[0, 4, 2:4].sum() == pytest.approx(1, abs=1e-5)


def test_random_overlap_gives_the_products_of_the_fractions():
    model = jr.Model(overlap=jr.ExponentialOverlap(decorrelation_length=0.0, fractional_std=0.0))
    case = with_clouds(ice={4: (0.4, 0.7)}, liquid={10: (0.5, 14)})
    assert histograms(case, model=model, top="physical")[0] == only(t1p5=0.2, t4p5=0.2, t4p0=0.3)


@pytest.mark.parametrize(
    "overlap", [jr.ExponentialOverlap(), jr.TierOverlap()], ids=["regions", "tiers"]
)
@pytest.mark.parametrize("top", TOPS)
def test_it_sums_to_the_cover_whichever_way_up(overlap, top):
    model, dry = jr.Model(overlap=overlap), column(liquid_path=0.0, ice_path=0.0)
    empty_layers = column(np.sort(np.r_[0, EDGES[2:-1], 54000, 100000]))
    cases = column(), reverse(column()), dry, empty_layers
    found = histograms(*cases, model=model, top=top)
    cover = jax.jit(lambda x: jr.radiate(*x, model).cloud_cover)(stack(cases))
    np.testing.assert_allclose(found.sum((1, 2)), cover[:4], atol=1e-5)
    np.testing.assert_allclose(found[0], found[1], atol=1e-6)
    assert found.min() > -1e-7
    assert not found[2, 1:].any()


def test_the_physical_top_agrees_with_random_subcolumns():
    rng, found, expected = np.random.default_rng(0), [], []
    for _ in range(12):
        air, surface, _, clouds = column(
            fraction=rng.uniform(0, 0.6, LAYERS) * (EDGES[1:] > 2e4),
            liquid_path=rng.lognormal(-4.5, 1, LAYERS),
            ice_path=0.0,
        )
        clouds = clouds.replace(
            overlap_parameter=np.full(LAYERS - 1, 0.7), fractional_std=np.full(LAYERS, 0.8)
        )
        water = sampled(clouds, 20_000, rng, gamma=False)
        depth = (np.asarray(jr.cloud_optical_depth(clouds))[:, None] * water).sum(0)
        tops = EDGES[(water > 0).argmax(0)][depth > 0]
        bins = np.r_[0, DEPTH_EDGES, 1e9], np.r_[0, PRESSURE_EDGES[::-1], 1e9]
        expected.append(np.histogram2d(depth[depth > 0], tops, bins)[0][:, ::-1] / len(depth))
        found.append(seen(air, surface, clouds, top="physical"))
    np.testing.assert_allclose(np.mean(found, 0), np.mean(expected, 0), atol=0.01)


@pytest.mark.extended
@pytest.mark.parametrize(("top", "tolerance"), [("physical", 0.01), ("infrared", 0.02)])
def test_the_clouds_of_the_ifs_look_as_they_do_to_cosp(reference, top, tolerance):
    path, state = Path(__file__).parents[1] / "data/cosp_histograms.json", ifs_columns(reference)
    ours = jr.isccp_histogram(state.atmosphere, state.surface, state.clouds, top=top)
    np.testing.assert_allclose(ours.mean(0), json.loads(path.read_text())[top], atol=tolerance)


@pytest.mark.extended
@pytest.mark.parametrize("top", TOPS)
def test_the_gradient_is_that_of_central_differences(top):
    weights = np.random.default_rng(0).normal(size=(7, 7))
    with jax.enable_x64():
        air, surface, _, clouds = stack([column()], "f8")

        @jax.jit
        def score(x):
            overlap = jr.ExponentialOverlap(
                decorrelation_length=2e3 * x[0], fractional_std=0.7 * x[1]
            )
            own = clouds.replace(fraction=x[2] * clouds.fraction, ice_path=x[3] * clouds.ice_path)
            warmer = air.replace(temperature=air.temperature + x[4])
            return (
                weights * seen(warmer, surface, own, jr.Model(overlap=overlap), top=top)[0]
            ).sum()

        start = np.ones(5)
        steps = [(score(start + h) - score(start - h)) / 2e-6 for h in 1e-6 * np.eye(5)]
        np.testing.assert_allclose(jax.grad(score)(start), steps, rtol=1e-3, atol=1e-7)
    assert np.abs(steps[:4]).min() > 1e-3


@pytest.mark.extended
def test_a_cloud_of_no_area_has_the_gradient_of_a_first_small_one():
    air, surface, _, clouds = with_clouds(ice={4: (0, 0.7)}, liquid={10: (0.5, 14)})
    model = jr.Model(overlap=jr.ExponentialOverlap(decorrelation_length=0.0, fractional_std=0.0))

    def of(fraction):
        own = clouds.replace(fraction=clouds.fraction + fraction * np.eye(LAYERS)[4])
        return seen(air, surface, own, model, top="physical")

    assert np.asarray(jax.jacfwd(of)(0.0)) == only(t1p5=0.5, t4p5=0.5, t4p0=-0.5)
    assert np.isfinite(jax.grad(lambda x: of(x)[1, 5])(0.0))


@pytest.mark.extended
def test_xla_and_a_gpus_program_agree_with_native_code():
    air, surface, _, clouds = stack([column()])
    native = seen(air, surface, clouds)
    with jr.plain_mode():
        np.testing.assert_allclose(jr.isccp_histogram(air, surface, clouds), native, atol=1e-4)
    on_gpu = as_on_a_gpu(jr.isccp_histogram, air, surface, clouds)(air, surface, clouds)
    np.testing.assert_allclose(on_gpu, native, atol=1e-4)


def test_missing_data_spoil_only_their_column_and_the_albedo_is_not_needed():
    found = histograms(column(), column(skin=np.nan), column(albedo=np.nan))
    assert np.isnan(found[1]).all()
    np.testing.assert_array_equal(found[2], found[0])


def test_mistakes_are_named():
    air, surface, _, clouds = column()
    with pytest.raises(jr.InputError, match="choose from infrared, physical"):
        jr.isccp_histogram(air, surface, clouds, top="visible")
    with pytest.raises(jr.InputError, match="SmearedOverlap"):
        jr.isccp_histogram(air, surface, clouds, jr.Model(overlap=jr.SmearedOverlap()))
    with pytest.raises(TypeError, match="clouds"):
        jr.isccp_histogram(air, surface, None)
