"""Null collisions in gridded clouds, against the cell-by-cell tracer and a plain C loop."""

import shutil
import subprocess
from pathlib import Path

import jax
import numpy as np
import pytest

import jaxrad as jr
from benchmarks.clouds_3d.cumulus import SPACING, THICKNESS, cumulus
from jaxrad import montecarlo as mc

KEY = jax.random.key(0)


def assert_agree(a, b, slack=0.0):
    """Within 4.5 standard errors."""
    difference, error = np.abs(a.value - b.value), np.hypot(a.error, b.error)
    assert (difference <= 4.5 * error + slack + 1e-6).all(), (a, b)


@pytest.fixture(scope="module")
def field():
    """Neither the cells nor the layers fill a whole number of boxes."""
    return cumulus(cells=50, layers=67, optical_depth=6.0)


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
@pytest.mark.extended
def test_cumulus_against_the_c_loop(field, tmp_path):
    source = Path(__file__).parents[2] / "benchmarks/clouds_3d/grid_loop.c"
    subprocess.run(["cc", "-O2", source, "-o", tmp_path / "loop", "-lm"], check=True)
    field.extinction.tofile(tmp_path / "field")
    arguments = map(str, (300_000, tmp_path / "field", 67, 50, SPACING, THICKNESS, 0.5))
    albedo = float(subprocess.check_output([tmp_path / "loop", *arguments]).split()[0])
    result = mc.trace(KEY, mc.Scene(clouds=field, cos_zenith=0.5), 300_000)
    assert_agree(result.albedo, result.albedo.replace(value=albedo))
    np.testing.assert_allclose(
        result.down.value - result.up.value, 1 - result.albedo.value, atol=1e-5
    )


def test_the_direct_beam_under_a_high_sun_is_beers_law_at_every_level(field):
    result = mc.trace(KEY, mc.Scene(clouds=field), 300_000)
    depths = THICKNESS * np.cumsum(field.extinction[::-1], axis=0, dtype=float)
    beam = np.exp(-depths).mean((1, 2))
    assert_agree(result.direct, mc.Estimate(value=np.r_[1, beam, beam[-1]], error=0.0), 1e-5)


@pytest.mark.parametrize("broadband", [False, pytest.param(True, marks=pytest.mark.extended)])
@pytest.mark.extended
def test_null_collisions_change_nothing(broadband):
    """A uniform slab, whose majorant is raised by dense cells in layers of no depth."""
    extinction = np.full((40, 32, 32), 0.02, "f4")
    extinction[1::2] = 0.1 * (np.arange(32) % 2)
    heights = 1000 + 25.0 * ((np.arange(41) + 1) // 2)
    optics = {"cos_zenith": 0.6, "surface_albedo": 0.3, "single_scattering_albedo": 0.97}
    scenes = [
        mc.Scene(
            clouds=mc.GriddedClouds(extinction=extinction, heights=heights, spacing=50), **optics
        ),
        mc.Scene(clouds=mc.PoissonClouds.single(1.0, 10.0, 0.0), **optics),
    ]
    if broadband:
        air = jr.standard_atmosphere("tropical").replace(aerosol=jr.Aerosol(optical_depth=0.005))
        scenes = [mc.broadband_scene(scene, air) for scene in scenes]
    gridded, slab = (mc.trace(KEY, scene, 100_000) for scene in scenes)
    for name in ("albedo", "transmission", "direct_transmission", "absorption"):
        assert_agree(getattr(gridded, name), getattr(slab, name), 1e-5)


@pytest.mark.extended
def test_several_terms_on_one_path_are_each_term_alone(field):
    scale, albedo, share = (
        np.array([[0.3], [1.0], [2.0]]),
        np.array([[1.0], [0.99], [0.8]]),
        [0.5, 0.3, 0.2],
    )
    scene = mc.Scene(clouds=field, cos_zenith=0.7, surface_albedo=0.2)
    together = scene.replace(
        extinction_scale=scale, single_scattering_albedo=albedo, solar_share=share
    )
    result = mc.trace(KEY, together, 200_000)
    alone = [
        mc.trace(KEY, scene.replace(extinction_scale=s[0], single_scattering_albedo=a[0]), 200_000)
        for s, a in zip(scale, albedo, strict=True)
    ]
    mean = jax.tree.map(lambda *terms: np.tensordot(share, terms, 1), *alone)
    for name in ("up", "down", "direct", "absorbed"):
        assert_agree(getattr(result, name), getattr(mean, name), 1e-5)


@pytest.mark.extended
def test_maps_are_the_same_on_any_number_of_devices(field):
    scene = mc.Scene(clouds=field)
    one, both = (mc.trace(KEY, scene, 200_000, maps=True, devices=d) for d in ((), jax.devices()))
    jax.tree.map(lambda a, b: np.testing.assert_allclose(a, b, rtol=1e-4, atol=1e-6), one, both)
    np.testing.assert_allclose(both.albedo_map.value.mean(), both.albedo.value, rtol=1e-4)
    clear = field.extinction.sum(0) == 0  # where the whole beam comes down, and diffuse light too
    assert (
        both.transmission_map.value[clear].mean() > 1 > both.transmission_map.value[~clear].mean()
    )


def test_photons_at_the_step_limit_are_counted(field):
    with pytest.warns(RuntimeWarning, match="limit of 30 steps"):
        result = mc.trace(KEY, mc.Scene(clouds=field), 20_000, max_steps=30)
    assert result.lost.value > 0.05
    np.testing.assert_allclose(
        result.albedo.value + result.transmission.value + result.lost.value, 1, atol=1e-5
    )
