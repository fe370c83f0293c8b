"""Clouds from the grid-mean condensate that a host model carries."""

import functools
from typing import Any, ClassVar

from jaxrad.atmosphere.cells import coarseness, effective_size, resolution, time_smoothing
from jaxrad.atmosphere.thermodynamics import (
    humidity_from_vapour_pressure,
    layer_air,
    saturation_over_ice,
    saturation_pressure,
    vapour_pressure,
)
from jaxrad.clouds.diagnosis import liquid_share
from jaxrad.clouds.precipitation import with_precipitation
from jaxrad.clouds.sizes import martin_radius, sun_rikus_radius
from jaxrad.core.arrays import broadcasting
from jaxrad.core.namespace import xp
from jaxrad.core.numerics import clamp, decay_series, near_zero
from jaxrad.core.record import Default, Record, Scheme, static, with_layer_axis
from jaxrad.core.shapes import PerColumn, PerLayer
from jaxrad.core.tables import fitted
from jaxrad.records.state import PRECIPITATION, Atmosphere, Clouds

_SATURATED = 0.99  # hosts' formulas for saturation differ from ours by up to this factor
_LEAST_HUMIDITY = 0.01
_LEAST_IN_CLOUD = 1e-7  # kg/kg; so that a saturated layer fills up without a jump
_TRACE = 1e-12  # kg/kg; less takes the phase that the temperature suggests
_LEAST_WATER = 1e-9  # kg/kg; less is what advection and packing leave in clear air
_LEAST_FRACTION = 1e-6
_OPAQUE_PATH = 100.0  # kg/m2; a sliver of cloud may be handed any amount of water
_FITTED_SIZE, _COARSENING = 150e3, 2.0  # m, up to which the published constants hold, and a power
# A long mean keeps its water, and so needs little of that change. ClimSim's odd months set this.
_OF_TIME_MEAN = 0.06
CONSTANTS = ("humidity_exponent", "deficit_exponent", "condensate_coefficient")

_coarse = functools.partial(fitted, "cell_size", "condensate_scheme")


class Condensate(Record):
    """Grid-mean mixing ratios (kg/kg), and what else a host may know of its clouds."""

    liquid: PerLayer
    ice: PerLayer
    snow: PerLayer | None = None
    rain: PerLayer | None = None
    fraction: PerLayer | None = None
    droplet_number: PerLayer | None = None  # in-cloud, 1/m3


class CondensateClouds(Scheme):
    """The cloud fraction and the particle sizes of a host that has only grid-mean condensate.

    The fraction is RH^p (1 − exp(−α₀ q / ((1 − RH) q_s)^γ)), where q is the mixing ratio of cloud
    liquid, cloud ice and snow together, and q_s is the saturation humidity. So a saturated layer
    with water is overcast. Each parameter is one number, or has one value for each column.

    The defaults are the published values, for cells of 25 to 150 km. In larger cells p and α₀
    grow, and a cloud-resolving cell is clear or overcast. If you give any of the three constants,
    all three hold on any grid.

    Attributes:
        humidity_exponent: p. The default is 0.25.
        deficit_exponent: γ. The default is 0.49.
        condensate_coefficient: α₀. The default is 100.
        coarse_liquid_factor: The factor on α₀ for liquid cloud on the coarsest grids. The default
            is the shipped fit.
        coarse_ice_factor: The same for ice cloud. The default is the shipped fit.
        coarse_humidity_exponent: What is added to p on the coarsest grids. The default is the
            shipped fit.
        size_dependence: 1 if the constants follow the size of the cell, and 0 if they do not. The
            default is 0 if one of them is given, and otherwise 1.
        droplet_number: The in-cloud number of droplets (1/m³), from which `droplet_radius` sizes
            the liquid of a host that gives neither a radius nor a number. By default that liquid
            has the `liquid_radius` of the model's cloud scheme.
        variable_ice_radius: Whether `ice_radius` sizes the ice of a host that gives no radius. The
            default is False, and that ice has the `ice_radius` of the model's cloud scheme. This
            field is static under `jit`.
        overcast: Whether every layer with over 1e-9 kg/kg of condensate is overcast instead, which
            suits only a cloud-resolving grid. The default is False. This field is static under
            `jit`.

    References:
        Xu & Randall (1996), eq. 4.
    """

    humidity_exponent: PerColumn = Default(0.25)
    deficit_exponent: PerColumn = Default(0.49)
    condensate_coefficient: PerColumn = Default(100.0)
    coarse_liquid_factor: PerColumn = _coarse("coarse_liquid_factor")
    coarse_ice_factor: PerColumn = _coarse("coarse_ice_factor")
    coarse_humidity_exponent: PerColumn = _coarse("coarse_humidity_exponent")
    size_dependence: PerColumn = Default(1.0)
    droplet_number: PerColumn | None = None
    variable_ice_radius: bool = static(default=False)
    overcast: bool = static(default=False)

    _size_weights: ClassVar = dict.fromkeys(CONSTANTS, "size_dependence")


PUBLISHED_CONDENSATE = CondensateClouds(
    coarse_liquid_factor=1.0,
    coarse_ice_factor=1.0,
    coarse_humidity_exponent=0.0,
    size_dependence=0.0,
)


@broadcasting
def arranged(condensate: Condensate, atmosphere: Atmosphere, scheme: CondensateClouds) -> Clouds:
    """The fraction and the in-cloud paths, and the radii of any snow and rain."""
    mass, fraction = layer_air(atmosphere).mass, condensate.fraction
    liquid, ice = clamp(condensate.liquid), clamp(condensate.ice)
    falling = {k: x for k in PRECIPITATION if (x := getattr(condensate, k)) is not None}
    frozen = ice + clamp(falling["snow"]) if "snow" in falling else ice
    if fraction is None and scheme.overcast:
        fraction = (liquid + frozen > _LEAST_WATER).astype(mass.dtype)
    if fraction is None:
        # With no water, the cloud that would form stays in view, and so does its gradient.
        water, usual = liquid + frozen, liquid_share(atmosphere.temperature)
        shares = [_share(liquid, frozen, usual), _share(ice, liquid + (frozen - ice), 1 - usual)]
        fraction, in_cloud = _xu_randall(with_layer_axis(scheme), atmosphere, water, shares[0])
        paths = [clamp(mass * in_cloud, high=_OPAQUE_PATH) * share for share in shares]
    else:
        paths = [in_cloud_path(mass * x, fraction) for x in (liquid, ice)]
    fraction, liquid_path, ice_path = xp.broadcast_arrays(fraction, *paths)
    clouds = Clouds(fraction=fraction, liquid_path=liquid_path, ice_path=ice_path)
    return with_precipitation(clouds, falling, atmosphere)


def _share(part: PerLayer, rest: PerLayer, if_dry: PerLayer) -> PerLayer:
    """Only the smaller amount is divided, so that the share of a pure phase has no curvature."""
    is_dry = part + rest < _TRACE
    whole = xp.where(is_dry, 1.0, part + rest)
    return xp.where(is_dry, if_dry, xp.where(part < rest, part / whole, 1 - rest / whole))


def in_cloud_path(grid_mean: PerLayer, fraction: PerLayer) -> PerLayer:
    """It fades out with the last of the fraction."""
    factor = clamp(fraction) / clamp(fraction, _LEAST_FRACTION) ** 2
    return clamp(grid_mean * factor, 0.0, _OPAQUE_PATH)


def _xu_randall(
    scheme: CondensateClouds, atmosphere: Atmosphere, water: PerLayer, liquid: PerLayer
) -> tuple[PerLayer, PerLayer]:
    """The fraction, and the in-cloud mixing ratio. `liquid` is its share of the water."""
    temperature, pressure = atmosphere.temperature, layer_air(atmosphere).pressure
    # Ice cloud is saturated over ice, even where mixed cloud would not be.
    saturation = saturation_pressure(temperature)
    saturation -= (1 - liquid) * clamp(saturation - saturation_over_ice(temperature))
    vapour = vapour_pressure(atmosphere.specific_humidity, pressure)
    humidity = clamp(vapour / (_SATURATED * saturation), _LEAST_HUMIDITY, 1.0)
    deficit = (1 - humidity) * humidity_from_vapour_pressure(saturation, pressure)

    exponent, inverse_coefficient = _for_cell(scheme, atmosphere, liquid)
    scale = inverse_coefficient * clamp(deficit, 1e-15) ** scheme.deficit_exponent + _LEAST_IN_CLOUD
    most, amount = humidity**exponent, water / scale
    filled, small = -xp.expm1(-amount), near_zero(amount)
    per_amount = xp.where(small, decay_series(amount), filled / xp.where(small, 1.0, amount))
    return most * filled, scale / (most * per_amount)


def _for_cell(
    scheme: CondensateClouds, atmosphere: Atmosphere, liquid: PerLayer
) -> tuple[Any, Any]:
    """p and 1 / α₀, which both vanish in a cloud-resolving cell."""
    exponent, inverse = scheme.humidity_exponent, 1 / scheme.condensate_coefficient
    if (size := effective_size(atmosphere)) is None:
        return exponent, inverse
    coarse: Any = 0.0
    if atmosphere.cell_size is not None:
        coarse = coarseness(atmosphere.cell_size, _FITTED_SIZE, _COARSENING)
    if atmosphere.averaging_period is not None:
        coarse = coarse + (1 - coarse) * _OF_TIME_MEAN * time_smoothing(atmosphere.averaging_period)
    coarse = scheme.size_dependence * xp.asarray(coarse)[..., None]
    hidden = 1 - scheme.size_dependence * resolution(size)[..., None]
    of_liquid, of_ice = xp.log(scheme.coarse_liquid_factor), xp.log(scheme.coarse_ice_factor)
    inverse = inverse * xp.exp(-coarse * (of_ice + liquid * (of_liquid - of_ice)))
    return hidden * (exponent + coarse * scheme.coarse_humidity_exponent), hidden * inverse


@broadcasting
def own_radii(
    clouds: Clouds, atmosphere: Atmosphere, scheme: CondensateClouds, number: PerLayer | None = None
) -> dict[str, PerLayer]:
    """Those radii that follow from the water, given the scheme and the host's droplet number."""
    air, radii = layer_air(atmosphere), {}
    number = with_layer_axis(scheme).droplet_number if number is None else number
    if number is not None:
        radii["liquid_radius"] = martin_radius(air.content(clouds.liquid_path), number)
    if scheme.variable_ice_radius:
        content, latitude = air.content(clouds.ice_path), xp.asarray(atmosphere.latitude)[..., None]
        radii["ice_radius"] = sun_rikus_radius(content, atmosphere.temperature, latitude)
    return radii
