"""Random sub-columns of a cell's clouds, and what COSP's ISCCP simulator makes of them."""

import itertools
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

import jaxrad as jr

TOP_HEIGHT = {"infrared": 1, "physical": 2}  # COSP's switch


def sampled(clouds: jr.Clouds, count: int, rng: np.random.Generator, gamma: bool) -> np.ndarray:
    """Each layer's multiple of its in-cloud water in one column, of shape (layer, sub-column).

    Cloud overlaps with that of the layer above only, as in ecRad. The water is a thin and a thick
    region, or else has the gamma distribution that those regions stand for.
    """
    fraction, alpha = np.float64(clouds.fraction), np.clip(clouds.overlap_parameter, 0, 1)
    cloudy = np.empty((len(fraction), count), bool)
    cloudy[0], rank = rng.random(count) < fraction[0], rng.random(cloudy.shape)
    for n, (above, below) in enumerate(itertools.pairwise(fraction)):
        both = alpha[n] * min(above, below) + (1 - alpha[n]) * above * below
        chances = both / max(above, 1e-30), (below - both) / max(1 - above, 1e-30)
        cloudy[n + 1] = rng.random(count) < np.where(cloudy[n], *chances)
        # Within a cloud, the rank of the water persists by chance (Räisänen et al. 2004).
        persists = cloudy[n] & (rng.random(count) < alpha[n] ** 2)
        rank[n + 1] = np.where(persists, rank[n], rank[n + 1])
    spread = np.broadcast_to(np.float64(clouds.fractional_std), fraction.shape)[:, None]
    if gamma:
        shape, levels = np.maximum(spread, 1e-3) ** -2, (np.arange(512) + 0.5) / 512
        quantiles = stats.gamma.ppf(levels, shape) / shape
        return cloudy * np.take_along_axis(quantiles, (512 * rank).astype(int), 1)
    thin = 0.025 + 0.975 * np.exp(-spread * (1 + spread / 2 * (1 + spread / 2)))
    area = np.clip(0.5 + (spread - 1.5) * 0.4 / 2.225, 0.5, 0.9)
    return cloudy * np.where(rank < area, thin, (1 - area * thin) / (1 - area))


def by_cosp(
    simulator: Path,
    air: jr.Atmosphere,
    surface: Any,
    clouds: jr.Clouds,
    water: np.ndarray,
    top: str,
) -> np.ndarray:
    """The histogram of one column's sub-columns, laid out as jaxrad's."""
    liquid, ice = (
        np.asarray(jr.cloud_optical_depth(clouds.replace(**{other: 0.0})))[:, None] * water
        for other in ("ice_path", "liquid_path")
    )
    edges = air.pressure_interface
    window = surface.emissivity if surface.emissivity_window is None else surface.emissivity_window
    fields = [surface.temperature, window, edges, (edges[1:] + edges[:-1]) / 2, air.temperature]
    fields += [
        air.specific_humidity,
        water > 0,
        liquid + ice,
        -np.expm1(-liquid / 2.56 - ice / 2.13),
    ]
    with tempfile.TemporaryDirectory() as folder:
        given, found = Path(folder, "in"), Path(folder, "out")
        header = np.int32([*water.shape, TOP_HEIGHT[top]]).tobytes()
        given.write_bytes(header + b"".join(np.float32(x).tobytes() for x in fields))
        subprocess.run([simulator, given, found], check=True)
        return np.fromfile(found, np.float32).reshape(7, 7).T[:, ::-1] / 100
