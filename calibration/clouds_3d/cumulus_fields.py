"""Random fields of rounded, ragged and inhomogeneous cumulus, and their 3D effect on sunlight."""

import functools
import warnings
from typing import NamedTuple

import jax
import numpy as np
from PythonicDISORT import pydisort

from jaxrad import montecarlo as mc

CELLS, LAYERS, SPACING, ASYMMETRY = 96, 32, 60.0, 0.86  # the spacing is in m
ZENITHS = (0.0, 20.0, 35.0, 50.0, 62.0, 75.0, 82.0)
SURFACE_ALBEDOS = (0.0, 0.1, 0.25)
_DEPTHS = np.r_[1e-6, np.geomspace(0.02, 1000, 40)]

trace = jax.jit(mc.trace)


class Case(NamedTuple):
    """A field as a column model knows it, and what the Monte Carlo finds."""

    fraction: np.ndarray  # of each layer
    depth: np.ndarray  # each layer's mean optical depth in its cloud
    aspect_ratio: float
    surface_albedo: float
    effect: np.ndarray  # 3D minus independent-column albedo, at each of ZENITHS


def noise(
    rng: np.random.Generator, shape: tuple[int, ...], slope: float, largest: float
) -> np.ndarray:
    """Gaussian, with a power-law spectrum up to a scale of `largest` cells."""
    waves = np.meshgrid(*map(np.fft.fftfreq, shape), indexing="ij")
    amplitude = (sum(k**2 for k in waves) + largest**-2) ** (-slope / 2)
    field = np.fft.ifftn(np.fft.fftn(rng.normal(size=shape)) * amplitude).real
    return (field - field.mean()) / field.std()


def draw_field(rng: np.random.Generator) -> mc.GriddedClouds:
    """Clouds stand where a random updraught is strong, and are the taller the stronger it is.

    Their shapes run from pillars through domes to cones. Turbulence frays them and shear tilts
    them, and their water grows with height and varies lognormally.
    """
    shape, height = (LAYERS, CELLS, CELLS), (np.arange(LAYERS)[:, None, None] + 0.5) / LAYERS
    updraught = noise(rng, shape[1:], rng.uniform(2, 3.5), rng.uniform(16, 60))
    threshold = np.quantile(updraught, 1 - rng.uniform(0.08, 0.6))
    frayed = updraught + rng.uniform(0, 0.5) * noise(rng, shape, 11 / 6, 20)
    excess = np.maximum(frayed - threshold, 0) / (updraught.max() - threshold)
    rounded_base = rng.uniform(0, 0.15) * np.exp(-8 * excess)
    inside = (height < excess ** rng.uniform(0.1, 1.2)) & (height > rounded_base)
    variation = np.exp(rng.uniform(0, 0.9) * noise(rng, shape, 11 / 6, 12))
    extinction = (
        inside * height ** rng.uniform(0.2, 0.8) * variation * excess ** rng.uniform(0, 0.5)
    )
    thickness, shear = rng.uniform(15, 70), rng.uniform(0, 0.5)
    shifts = np.round(shear * thickness / SPACING * np.arange(LAYERS)).astype(int)
    extinction = np.array([np.roll(x, n, axis=0) for x, n in zip(extinction, shifts, strict=True)])
    columns = thickness * extinction.sum(0)
    extinction *= np.exp(rng.uniform(np.log(3), np.log(40))) / columns[columns > 0].mean()
    heights = 600 + thickness * np.arange(LAYERS + 1)
    return mc.GriddedClouds(extinction=np.float32(extinction), heights=heights, spacing=SPACING)


def aspect_ratio(field: mc.GriddedClouds) -> float:
    """The clouds' volume over their largest cover, over their effective size.

    That size is 4 C (1 − C) over the length of cloud edge in unit area (Hogan et al. 2016).
    """
    cloudy = field.extinction > 0
    cover = cloudy.mean((1, 2))
    steps = sum((cloudy != np.roll(cloudy, 1, axis)).mean((1, 2)) for axis in (1, 2))
    edge = np.pi / 4 * steps / SPACING  # a staircase is 4 / π longer than the curve that it follows
    return float((np.diff(field.heights) * edge / (4 * (1 - cover))).sum() / cover.max())


@functools.cache
def _plane_albedos(zenith: float, surface: float) -> np.ndarray:
    moments, cosine = ASYMMETRY ** np.arange(25), np.cos(np.deg2rad(zenith))
    ground = {"BDRF_Fourier_modes": [surface] if surface else [], "f_arr": moments[-1]}
    with warnings.catch_warnings(action="ignore"):  # of albedos near 1, which it handles
        beam = (24, moments[None], cosine, 1 / cosine, 0.0)
        solved = (pydisort(x, 1 - 1e-8, *beam, only_flux=True, **ground) for x in _DEPTHS)
        return np.array([each[1](0.0) for each in solved])


def plane_albedo(depth: np.ndarray, zenith: float, surface: float) -> np.ndarray:
    """Of an unbroken layer."""
    return np.interp(np.log(depth + 1e-9), np.log(_DEPTHS), _plane_albedos(zenith, surface))


def measure(seed: int, photons: int) -> Case:
    rng = np.random.default_rng(seed)
    field = draw_field(rng)
    while not 0.15 < aspect_ratio(field) < 2:
        field = draw_field(rng)
    surface, depths = rng.choice(SURFACE_ALBEDOS), field.extinction * np.diff(field.heights)[0]
    effect = []
    for key, zenith in zip(
        jax.random.split(jax.random.key(seed), len(ZENITHS)), ZENITHS, strict=True
    ):
        scene = mc.Scene(
            clouds=field,
            cos_zenith=np.cos(np.deg2rad(zenith)),
            azimuth=rng.uniform(0, 360),
            surface_albedo=surface,
            phase=mc.HenyeyGreenstein(asymmetry=ASYMMETRY),
        )
        independent = plane_albedo(depths.sum(0), zenith, surface).mean()
        effect.append(float(trace(key, scene, photons).albedo.value) - independent)
    fraction = (depths > 0).mean((1, 2))
    in_cloud = depths.mean((1, 2)) / np.maximum(fraction, 1e-9)
    return Case(fraction, in_cloud, aspect_ratio(field), surface, np.array(effect))
