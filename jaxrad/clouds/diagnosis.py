"""Clouds from humidity and convection (Galin, eqs. 1-7)."""

import functools
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, Real

from jaxrad.atmosphere.cells import coarseness, effective_size, resolution
from jaxrad.atmosphere.thermodynamics import layer_thickness, relative_humidity
from jaxrad.clouds.overlap import TIER_BOUNDARIES, tier_of
from jaxrad.clouds.transitions import share_beyond
from jaxrad.core.constants import FREEZING_POINT, SECONDS_PER_DAY
from jaxrad.core.namespace import xp
from jaxrad.core.numerics import clamp, ratio, share_power
from jaxrad.core.record import Default, Scheme, static, with_layer_axis
from jaxrad.core.shapes import PerColumn, PerLayer
from jaxrad.core.tables import fitted
from jaxrad.records.state import Atmosphere, Clouds, Convection

Tier = Real[Array, "*batch layer"]  # 0 for high, 1 for middle and 2 for low, or between those

_BOUNDARY_LAYER_DEPTH = 1000.0  # m
_MOST_CONVECTIVE_COVER = 0.8
_TROPOPAUSE_POLE, _TROPOPAUSE_EQUATOR = 200e2, 110e2  # Pa
# GFS's values at 2.5° are samples of a much finer grid, so their fit holds for any finer cell.
_FITTED_SIZE, _COARSENING = 280e3, 0.8  # m, and the power of the size that follows
# A cloud-resolving cell fills up between these humidities, since hosts' formulas differ from ours.
_RESOLVED_CRITICAL, _RESOLVED_SATURATION = 0.985, 0.99
_TIERS = ("high", "middle", "low")

_fitted = functools.partial(fitted, "diagnostic_clouds", "cloud_scheme")
_coarse = functools.partial(fitted, "cell_size", "cloud_scheme")


class DiagnosticClouds(Scheme):
    """Galin's scheme for cloud fraction and cloud water, from humidity and convection.

    Each parameter is one number, or has one value for each column. The shipped fit is to CERES's
    fluxes and CALIPSO's covers, under exponential overlap; `preset("papers")` has the paper's
    values. The high tier lies above 400 hPa, and the low tier below 700 hPa.

    The default critical humidities are for cells of 25 to 280 km. They fall in larger cells, and
    a cloud-resolving cell is clear or overcast. One that you give holds on any grid.

    Attributes:
        critical_humidity_high: RH_cr, the relative humidity at which cloud starts to form in the
            high tier, as a fraction. The default is the shipped fit.
        critical_humidity_middle: RH_cr in the middle tier. The default is the shipped fit.
        critical_humidity_low: RH_cr in the low tier. The default is the shipped fit.
        exponent: The power to which the large-scale cover of eq. 3 is raised. The default is 1, and
            2 gives the common quadratic form.
        rounding: The range of cover over which the corners of eq. 3 are rounded, so that a clear
            layer still has a gradient. The default is the value of the shipped fit.
        convective_offset: a in the convective cover a + b ln(1 + P) of eq. 1. The default is 0.2.
        convective_slope: b in that cover, for precipitation P in mm/day. The default is 0.125.
        boundary_layer_cap: The largest cloud fraction in the lowest kilometre. The default is 0.8.
        water_factor: A factor on the in-cloud water of eq. 5. The default is the shipped fit.
        liquid_radius: Effective radius of the drops (m). The default is 10e-6.
        ice_radius: Effective radius of the ice crystals (m). The default is 30e-6.
        water_factor_ice: A further factor on the ice alone. The default is the shipped fit.
        water_factor_middle: A further factor on the water of the middle tier, whose layers real
            clouds seldom fill. The default is the shipped fit.
        polar_humidity_drop: RH_cr in the low tier falls by this number times sin²(latitude). The
            default is the shipped fit.
        coarse_humidity_drop_high: The fall of RH_cr in the high tier on the coarsest grids. The
            default is the shipped fit.
        coarse_humidity_drop_middle: The same in the middle tier. The default is the shipped fit.
        coarse_humidity_drop_low: The same in the low tier. The default is the shipped fit.
        size_dependence_high: 1 if RH_cr in the high tier follows the size of the cell, and 0 if it
            does not. The default is 0 if that RH_cr is given, and otherwise 1.
        size_dependence_middle: The same for the middle tier. The default is 0 if its RH_cr is
            given, and otherwise 1.
        size_dependence_low: The same for the low tier. The default is 0 if its RH_cr is given, and
            otherwise 1.
        smooth: Whether a layer that holds the boundary of a tier, the tropopause or the top of the
            boundary layer takes a blend of the rules on either side, so that the clouds do not jump
            when pressure changes. The default is True. This field is static under `jit`.

    References:
        Galin (1998), eqs. 1-7.
    """

    critical_humidity_high: PerColumn = _fitted("critical_humidity_high")
    critical_humidity_middle: PerColumn = _fitted("critical_humidity_middle")
    critical_humidity_low: PerColumn = _fitted("critical_humidity_low")
    exponent: PerColumn = 1.0
    rounding: PerColumn = _fitted("rounding")
    convective_offset: PerColumn = 0.2
    convective_slope: PerColumn = 0.125
    boundary_layer_cap: PerColumn = 0.8
    water_factor: PerColumn = _fitted("water_factor")
    liquid_radius: PerColumn = 10e-6
    ice_radius: PerColumn = 30e-6
    water_factor_ice: PerColumn = _fitted("water_factor_ice")
    water_factor_middle: PerColumn = _fitted("water_factor_middle")
    polar_humidity_drop: PerColumn = _fitted("polar_humidity_drop")
    coarse_humidity_drop_high: PerColumn = _coarse("coarse_humidity_drop_high")
    coarse_humidity_drop_middle: PerColumn = _coarse("coarse_humidity_drop_middle")
    coarse_humidity_drop_low: PerColumn = _coarse("coarse_humidity_drop_low")
    size_dependence_high: PerColumn = Default(1.0)
    size_dependence_middle: PerColumn = Default(1.0)
    size_dependence_low: PerColumn = Default(1.0)
    smooth: bool = static(default=True)

    _size_weights: ClassVar = {f"critical_humidity_{x}": f"size_dependence_{x}" for x in _TIERS}

    def diagnose(self, atmosphere: Atmosphere, convection: Convection | None) -> Clouds:
        """Diagnose the clouds. `diagnose_clouds` calls this after it has checked the inputs.

        Args:
            atmosphere: The columns, with the level axis last and all arrays in one precision.
            convection: Their convection, or None.

        Returns:
            The clouds, with fields of shape (..., L).
        """
        scheme, atmosphere, convection = with_layer_axis((self, atmosphere, convection))
        edges = atmosphere.pressure_interface
        top_first = edges[..., :1] < edges[..., -1:]
        top = jnp.where(top_first, edges[..., :-1], edges[..., 1:])
        bottom = jnp.where(top_first, edges[..., 1:], edges[..., :-1])
        pressure, temperature = (top + bottom) / 2, atmosphere.temperature
        humidity = clamp(atmosphere.specific_humidity)

        tier, tropical = (
            layer_tiers(self, top, bottom),
            jnp.cos(jnp.deg2rad(atmosphere.latitude)) ** 2,
        )
        cover = scheme._large_scale(
            relative_humidity(humidity, temperature, pressure),
            tier,
            tropical,
            effective_size(atmosphere),
        )
        if convection is not None:
            convective = scheme._convective(convection, top, bottom)
            cover = (1 - convective) * cover + convective  # eq. 4

        thickness = layer_thickness(top, bottom, temperature, humidity)
        passed = jnp.cumsum(thickness, axis=-1) - thickness / 2
        height = jnp.where(top_first, thickness.sum(-1, keepdims=True) - passed, passed)
        tropopause = _TROPOPAUSE_POLE + (_TROPOPAUSE_EQUATOR - _TROPOPAUSE_POLE) * tropical
        if self.smooth:
            free = share_beyond(
                height - thickness / 2, height + thickness / 2, _BOUNDARY_LAYER_DEPTH
            )
            tropospheric = share_beyond(top, bottom, tropopause)
        else:
            free = (height >= _BOUNDARY_LAYER_DEPTH).astype(cover.dtype)
            tropospheric = (pressure >= tropopause).astype(cover.dtype)
        cover = free * cover + (1 - free) * clamp(cover, high=scheme.boundary_layer_cap)

        liquid, ice = scheme.paths(temperature, tier, jnp.where(tropospheric == 0, 0.0, thickness))
        fraction, liquid_path, ice_path, liquid_radius, ice_radius = jnp.broadcast_arrays(
            jnp.where(top == bottom, 0.0, tropospheric * cover),
            liquid,
            ice,
            scheme.liquid_radius,
            scheme.ice_radius,
        )
        return Clouds(
            fraction=fraction,
            liquid_path=liquid_path,
            ice_path=ice_path,
            liquid_radius=liquid_radius,
            ice_radius=ice_radius,
        )

    def paths(self, temperature: PerLayer, tier: Tier, thickness: PerLayer) -> tuple[PerLayer, ...]:
        """Compute the in-cloud water paths of eq. 7.

        Args:
            temperature: Temperature of each layer (K), of shape (..., L).
            tier: 0, 1 or 2 for a high, middle or low layer, of shape (..., L). A number between
                those gives a blend.
            thickness: Depth of each layer (m), of shape (..., L).

        Returns:
            The liquid path and the ice path (kg/m²), each of shape (..., L).
        """
        factor = self.water_factor * of_tier(tier, 1.0, self.water_factor_middle, 1.0)
        path, liquid = factor * water_content(temperature) * thickness, liquid_share(temperature)
        return path * liquid, path * (1 - liquid) * self.water_factor_ice

    def _large_scale(
        self, humidity: PerLayer, tier: Tier, tropical: PerLayer, size: PerLayer | None
    ) -> PerLayer:
        """Eq. 3. `tropical` is cos²(latitude), and `size` is the cell's."""
        low = self.critical_humidity_low - self.polar_humidity_drop * (1 - tropical)
        critical = of_tier(tier, self.critical_humidity_high, self.critical_humidity_middle, low)
        saturated: Any = 1.0
        if size is not None:
            weight, drop = (
                of_tier(tier, *(getattr(self, f"{name}_{x}") for x in _TIERS))
                for name in ("size_dependence", "coarse_humidity_drop")
            )
            resolved = weight * resolution(size)
            critical -= weight * drop * coarseness(size, _FITTED_SIZE, _COARSENING)
            critical += resolved * (_RESOLVED_CRITICAL - critical)
            saturated += resolved * (_RESOLVED_SATURATION - 1)
        excess = (humidity - critical) / (saturated - critical)
        # Far beyond saturation the two softplus terms would cancel to noise.
        sharp, width = self.rounding <= 0, clamp(self.rounding, 1e-6)
        bounded = clamp(excess, -1e3, 1 + 20 * width)
        rounded = width * (
            jax.nn.softplus(bounded / width) - jax.nn.softplus((bounded - 1) / width)
        )
        return share_power(clamp(jnp.where(sharp, excess, rounded), 0.0, 1.0), self.exponent - 1)

    def _convective(self, convection: Convection, top: PerLayer, bottom: PerLayer) -> PerLayer:
        """Eqs. 1 and 2. A layer partly inside the convective cloud counts as part of a layer."""
        rain = clamp(convection.precipitation) * SECONDS_PER_DAY  # mm/day
        total = self.convective_offset + self.convective_slope * jnp.log1p(rain)
        total = jnp.where(rain == 0, 0.0, clamp(total, 0.0, _MOST_CONVECTIVE_COVER))
        depth = jnp.minimum(bottom, convection.base_pressure) - jnp.maximum(
            top, convection.top_pressure
        )
        inside = ratio(clamp(depth), bottom - top)
        return -jnp.expm1(ratio(inside, inside.sum(-1, keepdims=True)) * jnp.log1p(-total))


PAPERS_CLOUDS = DiagnosticClouds(
    critical_humidity_high=0.77,
    critical_humidity_middle=0.75,
    critical_humidity_low=0.87,
    rounding=0.0,
    water_factor=1.0,
    water_factor_ice=1.0,
    water_factor_middle=1.0,
    polar_humidity_drop=0.0,
    **{f"coarse_humidity_drop_{x}": 0.0 for x in _TIERS},
    smooth=False,
)


def layer_tiers(scheme: DiagnosticClouds, top: PerLayer, bottom: PerLayer) -> Tier:
    if not scheme.smooth:
        return tier_of((top + bottom) / 2)
    return share_beyond(top, bottom, TIER_BOUNDARIES[0]) + share_beyond(
        top, bottom, TIER_BOUNDARIES[1]
    )


def of_tier(tier: Tier, high: Any, middle: Any, low: Any) -> PerLayer:
    if xp.issubdtype(xp.asarray(tier).dtype, xp.integer):
        return xp.where(tier == 0, high, xp.where(tier == 1, middle, low))
    return middle + clamp(1 - tier) * (high - middle) + clamp(tier - 1) * (low - middle)


def water_content(temperature: PerLayer) -> PerLayer:
    """In-cloud water, kg/m3 (eq. 5, after Mazin)."""
    celsius = _cloud_celsius(temperature)
    return 1e-3 * (0.12669 + celsius * (6.7773e-3 + celsius * (1.2937e-4 + celsius * 8.6684e-7)))


def liquid_share(temperature: PerLayer) -> PerLayer:
    """The liquid part of cloud water (eq. 6, after Matveev)."""
    return 1 + 0.9941 * xp.expm1(-0.003102 * _cloud_celsius(temperature) ** 2)


def _cloud_celsius(temperature: PerLayer) -> PerLayer:
    return clamp(temperature - FREEZING_POINT, -50.0, 0.0)
