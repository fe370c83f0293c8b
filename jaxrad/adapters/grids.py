"""The width of a host model's cells."""

from typing import Any

import numpy as np

from jaxrad.core.constants import EARTH_RADIUS


def cell_size(latitudes: Any) -> float | None:
    """The spacing (m) of a grid's latitudes, which are in radians. A single column has none."""
    steps = np.diff(np.unique(np.asarray(latitudes, float)))
    return float(EARTH_RADIUS * np.median(steps)) if len(steps) else None
