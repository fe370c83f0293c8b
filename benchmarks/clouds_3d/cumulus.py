"""A field of rounded, inhomogeneous cumulus, like one from a large-eddy simulation."""

import numpy as np

from calibration.clouds_3d.cumulus_fields import noise
from jaxrad import montecarlo as mc

SPACING, THICKNESS = 30.0, 20.0  # m


def cumulus(
    cells: int = 128, layers: int = 120, cover: float = 0.3, optical_depth: float = 10.0
) -> mc.GriddedClouds:
    """Clouds stand where a smooth random field is high, and are the taller the higher it is.

    Their water grows with height as in an adiabatic parcel, and varies lognormally about that.
    `optical_depth` is the mean over the whole field.
    """
    rng = np.random.default_rng(0)
    updraught = noise(rng, (cells, cells), 3.0, cells / 4)
    excess = np.maximum(updraught - np.quantile(updraught, 1 - cover), 0)
    height = (np.arange(layers)[:, None, None] + 0.5) / layers
    inside = height < np.sqrt(excess / excess.max())
    extinction = (
        inside * height ** (2 / 3) * np.exp(0.25 * noise(rng, inside.shape, 11 / 6, cells / 8))
    )
    extinction *= optical_depth / (THICKNESS * extinction.sum(0).mean())
    heights = 600 + THICKNESS * np.arange(layers + 1)
    return mc.GriddedClouds(extinction=np.float32(extinction), heights=heights, spacing=SPACING)
