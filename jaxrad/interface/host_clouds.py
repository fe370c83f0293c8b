"""`Clouds` from the grid-mean condensate of a host model. The level axis is last throughout."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxrad.clouds.condensate import (
    Condensate,
    CondensateClouds,
    arranged,
    in_cloud_path,
    own_radii,
)
from jaxrad.clouds.sizes import warn_if_per_cm3
from jaxrad.core.arrays import broadcasting, takes_arrays
from jaxrad.core.constants import GRAVITY
from jaxrad.core.errors import InputError
from jaxrad.core.missing import isolating, spoiled
from jaxrad.core.namespace import xp
from jaxrad.core.precision import hide_settings, in_precision_of, restore_settings
from jaxrad.core.record import with_layer_axis
from jaxrad.core.shapes import PerInterface, PerLayer
from jaxrad.engine import in_pieces
from jaxrad.interface import influence
from jaxrad.interface.api import asserted
from jaxrad.records import checks
from jaxrad.records.checks import is_known, require_type
from jaxrad.records.guards import guarded
from jaxrad.records.limits import limits_of
from jaxrad.records.state import Atmosphere, Clouds
from jaxrad.schemes.model import Model


def clouds_from_condensate(
    atmosphere: Atmosphere,
    liquid: PerLayer,
    ice: PerLayer,
    model: Model | None = None,
    *,
    fraction: PerLayer | None = None,
    snow: PerLayer | None = None,
    rain: PerLayer | None = None,
    droplet_number: PerLayer | None = None,
    **others: PerLayer,
) -> Clouds:
    """Make `Clouds` from grid-mean condensate, and supply whatever the host does not predict.

    The grid mean of each kind of water is kept. Snow and rain also radiate below the clouds that
    they fall from, so the result's fraction can exceed the given one. Each array has shape (..., L)
    for L layers, or broadcasts to that.

    Args:
        atmosphere: The columns of air.
        liquid: Grid-mean mixing ratio of cloud liquid (kg/kg).
        ice: Grid-mean mixing ratio of cloud ice (kg/kg).
        model: Supplies the `condensate_scheme`, and the fixed radii of its `cloud_scheme`. The
            default is `Model()`.
        fraction: Cloud fraction, from 0 to 1. By default it follows from the condensate and the
            humidity.
        snow: Grid-mean mixing ratio of snow (kg/kg). The default is none.
        rain: Grid-mean mixing ratio of rain (kg/kg). The default is none.
        droplet_number: In-cloud number of droplets (1/m³), which sets their radius. The default is
            that of the condensate scheme. A number of 0 gives drops of 10 µm.
        **others: Any other fields of `Clouds`, such as `ice_radius` (m).

    Returns:
        The cloud fraction, in-cloud water paths (kg/m²) and effective radii (m), each of shape
        (..., L).

    Raises:
        InputError: If the shapes disagree, if both `droplet_number` and `liquid_radius` are given
            or, outside `jit`, if a value is impossible. Under `jit`, a column with an impossible
            value comes out as NaN.
        TypeError: If an argument is not the record that it should be.

    Warns:
        DoubtfulInputWarning: Outside `jit`, if the droplet numbers look like 1/cm³.
        InactiveParameterWarning: If a derivative is taken for a parameter that cannot act.

    References:
        Xu & Randall (1996); Martin et al. (1994).
    """
    require_type("atmosphere", atmosphere, Atmosphere)
    require_type("model", model, Model, None)
    if droplet_number is not None and "liquid_radius" in others:
        raise InputError("droplet_number and liquid_radius both set the radius; give only one")
    model = model or Model()
    scheme, fixed = model.condensate_scheme, model.cloud_scheme
    condensate = Condensate(
        liquid=liquid,
        ice=ice,
        snow=snow,
        rain=rain,
        fraction=fraction,
        droplet_number=droplet_number,
    )
    checks.check_inputs(atmosphere, condensate=condensate, condensate_scheme=scheme)
    warn_if_per_cm3("droplet_number", condensate.droplet_number)
    warn_if_per_cm3("condensate_scheme.droplet_number", scheme.droplet_number)
    if influence.is_traced(model):
        has_radius = droplet_number is not None or "liquid_radius" in others
        reasons = influence.idle_in_condensate(scheme, fraction is not None, has_radius)
        influence.warn_if_trained(model, reasons)
    inputs = hide_settings((atmosphere, condensate, scheme, fixed))
    return in_pieces(_from_condensate, inputs).replace(**others)


@jax.jit
@broadcasting
def _from_condensate(inputs: tuple[Atmosphere, Condensate, CondensateClouds, Any]) -> Clouds:
    atmosphere, condensate, scheme, fixed = restore_settings(in_precision_of(inputs[:2], inputs))
    records = {"atmosphere": atmosphere, "condensate": condensate, "condensate_scheme": scheme}
    records |= {"atmosphere": asserted(records), "cloud_scheme": fixed}
    return guarded(lambda usable: _with_radii(**usable), records, level_axis=-1)


def _with_radii(
    atmosphere: Atmosphere,
    condensate: Condensate,
    condensate_scheme: CondensateClouds,
    cloud_scheme: Any,
) -> Clouds:
    clouds, fixed = (
        arranged(condensate, atmosphere, condensate_scheme),
        with_layer_axis(cloud_scheme),
    )
    radii = {"liquid_radius": fixed.liquid_radius, "ice_radius": fixed.ice_radius}
    radii |= own_radii(clouds, atmosphere, condensate_scheme, condensate.droplet_number)
    leaves, structure = jax.tree.flatten(clouds.replace(**radii))
    return jax.tree.unflatten(structure, jnp.broadcast_arrays(*leaves))


@takes_arrays
def clouds_from_mixing_ratios(
    pressure_interface: PerInterface,
    fraction: PerLayer,
    liquid: PerLayer,
    ice: PerLayer,
    **others: PerLayer,
) -> Clouds:
    """Do the first step of `clouds_from_condensate` alone: divide grid means by a given fraction.

    It needs no `Atmosphere` and no `Model`, and so it leaves the radii at the defaults of `Clouds`.
    Condensate in a layer with no cloud fraction has no effect, and its effect fades out below a
    fraction of 1e-6. In-cloud paths are clipped at 100 kg/m².

    Args:
        pressure_interface: Pressure at the edges of the L layers (Pa), of shape (..., L + 1).
        fraction: Cloud fraction, from 0 to 1, of shape (..., L).
        liquid: Grid-mean mixing ratio of cloud liquid (kg/kg), of shape (..., L).
        ice: Grid-mean mixing ratio of cloud ice (kg/kg), of shape (..., L).
        **others: Any other fields of `Clouds`, such as `liquid_radius` (m).

    Returns:
        The clouds, with in-cloud water paths (kg/m²) of shape (..., L).

    Raises:
        InputError: If `fraction` is None, or if a mixing ratio exceeds 0.03 kg/kg, as one in g/kg
            does. Under `jit`, the path of that layer is NaN.
    """
    if fraction is None:
        raise InputError(
            "a cloud fraction can be found only from the humidity too; "
            "use clouds_from_condensate(atmosphere, liquid, ice)"
        )
    mass = xp.abs(xp.diff(xp.asarray(pressure_interface), axis=-1)) / GRAVITY
    fraction, limits = xp.asarray(fraction), limits_of("condensate")

    def path(name: str, mixing_ratio: PerLayer) -> PerLayer:
        # The clipping below would hide a wrong unit.
        excessive = (xp.asarray(mixing_ratio) > limits.traced[1]) & (mass > 0)
        if is_known(excessive) and is_known(mixing_ratio) and excessive.any():
            raise InputError(limits.complaint(name, f"{np.nanmax(mixing_ratio):.6g}", False))
        mixing_ratio = xp.asarray(mixing_ratio) * 1.0
        if not (is_known(excessive) and is_known(mixing_ratio)):
            mixing_ratio = spoiled(mixing_ratio, excessive)
        return _path_in_cloud(mixing_ratio, mass, fraction)

    return Clouds(
        fraction=fraction, liquid_path=path("liquid", liquid), ice_path=path("ice", ice), **others
    )


@isolating(mixing_ratio=0.0, mass=0.0, fraction=0.0)
def _path_in_cloud(mixing_ratio: PerLayer, mass: PerLayer, fraction: PerLayer) -> PerLayer:
    return in_cloud_path(mixing_ratio * mass, fraction)
