"""What a model adds to a file's clouds, or puts in their place."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxrad.atmosphere.thermodynamics import layer_air
from jaxrad.clouds.condensate import Condensate, arranged, own_radii
from jaxrad.clouds.diagnosis import DiagnosticClouds, layer_tiers, of_tier
from jaxrad.core.arrays import broadcasting
from jaxrad.core.namespace import xp
from jaxrad.core.numerics import ratio
from jaxrad.core.shapes import PerLayer
from jaxrad.optics.cloud import particles
from jaxrad.records.checks import is_known
from jaxrad.records.state import WATERS, Atmosphere, Clouds
from jaxrad.schemes.model import Model

PAPERS = DiagnosticClouds()
_ROUNDING = 1e-5  # `trainable` gives its starting values back only to within float32's rounding
_PATHS = [f"{kind}_path" for kind in WATERS]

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
    clouds: Clouds,
    lacking: tuple[str, ...],
    model: Model,
    atmosphere: Atmosphere,
    humidity_factor: PerLayer | None = None,
) -> Clouds:
    """Make what the reader filled in from the default schemes into this model's."""
    precision = xp.result_type(clouds.liquid_path, np.float32)
    scheme, condensate_scheme = jax.tree.map(
        lambda x: xp.asarray(x, precision), (model.cloud_scheme, model.condensate_scheme)
    )

    def factor(name: str) -> Any:
        return getattr(scheme, name)[..., None] / xp.asarray(getattr(PAPERS, name), precision)

    factors = {name: factor(name) for name in lacking if name.endswith("radius")}
    if "water" in lacking:
        edges = atmosphere.pressure_interface
        tier = layer_tiers(scheme, edges[..., :-1], edges[..., 1:])
        liquid = factor("water_factor") * of_tier(tier, 1.0, factor("water_factor_middle"), 1.0)
        factors |= {"liquid_path": liquid, "ice_path": liquid * factor("water_factor_ice")}
    changes = {name: getattr(clouds, name) * x for name, x in factors.items()}
    if "fraction" in lacking:
        air = moistened(atmosphere, humidity_factor)
        cover = arranged(_grid_means(clouds, atmosphere), air, condensate_scheme)
        changes |= {name: getattr(cover, name) for name in ("fraction", *_PATHS)}
    clouds = clouds.replace(**changes)
    radii = own_radii(clouds, atmosphere, condensate_scheme)
    return clouds.replace(**{name: x for name, x in radii.items() if name in lacking})


def moistened(atmosphere: Atmosphere, factor: PerLayer | None) -> Atmosphere:
    if factor is None:
        return atmosphere
    return atmosphere.replace(specific_humidity=factor * atmosphere.specific_humidity)


def _grid_means(clouds: Clouds, atmosphere: Atmosphere) -> Condensate:
    per_mass = ratio(clouds.fraction, layer_air(atmosphere).mass)
    return Condensate(**{each.kind: each.path * per_mass for each in particles(clouds)})


@broadcasting
def either(flags: Any, these: Clouds, others: Clouds) -> Clouds:
    """`these` where the flag of a column, or of all columns, is set. `others` has every field."""
    if is_known(flags) and np.all(flags):
        return these
    dry = {x: 0.0 for x in _PATHS if getattr(these, x) is None and getattr(others, x) is not None}
    chosen = {
        name: jnp.where(jnp.asarray(flags, bool)[..., None], value, getattr(others, name))
        for name, value in (vars(these) | dry).items()
        if value is not None
    }
    return others.replace(**chosen)
