"""What a model adds to a file's clouds, or puts in their place."""

from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxrad.clouds.diagnosis import DiagnosticClouds
from jaxrad.clouds.overlap import tier_of
from jaxrad.core.arrays import broadcasting
from jaxrad.core.namespace import xp
from jaxrad.records.checks import is_known
from jaxrad.records.state import Atmosphere, Clouds

PAPERS = DiagnosticClouds()
_ROUNDING = 1e-5  # `trainable` gives its starting values back only to within float32's rounding

# The parameters of the cloud scheme that act in the place of each thing that a file may lack.
STAND_INS = {
    "liquid_radius": ("liquid_radius",),
    "ice_radius": ("ice_radius",),
    "water": ("water_factor", "water_factor_middle", "water_factor_ice"),
}


def is_calibrated(scheme: DiagnosticClouds) -> Any:
    """Whether a scheme differs from the papers'. For a traced scheme the answer is traced."""
    differs: Any = np.False_
    for name, default in vars(PAPERS).items():
        value = getattr(scheme, name)
        arrays = np if is_known(value) else jnp
        change = abs(arrays.asarray(value, np.float32) - np.float32(default))
        differs = differs | (change > _ROUNDING * default).any()
    return differs


@broadcasting
def completed(
    clouds: Clouds, lacking: tuple[str, ...], scheme: DiagnosticClouds, atmosphere: Atmosphere
) -> Clouds:
    """Rescale what the reader filled in from the papers' scheme, so that it is this scheme's."""

    def factor(name: str) -> Any:
        value = xp.asarray(getattr(scheme, name), np.float32) / np.float32(getattr(PAPERS, name))
        return value[..., None]

    factors = {name: factor(name) for name in lacking if name.endswith("radius")}
    if "water" in lacking:
        edges = atmosphere.pressure_interface
        middle = tier_of((edges[..., 1:] + edges[..., :-1]) / 2) == 1
        liquid = factor("water_factor") * xp.where(middle, factor("water_factor_middle"), 1)
        factors |= {"liquid_path": liquid, "ice_path": liquid * factor("water_factor_ice")}
    return clouds.replace(**{name: getattr(clouds, name) * x for name, x in factors.items()})


@broadcasting
def either(flags: Any, these: Clouds, others: Clouds) -> Clouds:
    """`these` where the flag of a column, or of all columns, is set. `others` has every field."""
    if is_known(flags) and np.all(flags):
        return these
    chosen = {
        name: jnp.where(jnp.asarray(flags, bool)[..., None], value, getattr(others, name))
        for name, value in vars(these).items()
        if value is not None
    }
    return others.replace(**chosen)
