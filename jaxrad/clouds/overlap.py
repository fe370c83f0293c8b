"""Galin's mixed overlap in three tiers (eqs. 8-11), and the smearing that he compared it with.

Equations S1 to S12 are in docs/derivations/configuration_sum.md.
"""

import itertools
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jaxrad.atmosphere.air import Air
from jaxrad.clouds.effective import as_cuboids, effective_fraction
from jaxrad.clouds.transitions import Groupings, Tier
from jaxrad.core.arrays import takes_arrays
from jaxrad.core.constants import DIFFUSIVITY
from jaxrad.core.errors import InputError
from jaxrad.core.namespace import xp
from jaxrad.core.numerics import clamp, lesser, product, ratio, share_power, total
from jaxrad.core.record import Scheme, static, static_value
from jaxrad.core.shapes import Layers, PerColumn, Row
from jaxrad.core.tables import load_table
from jaxrad.optics.cloud import particles, visible_depth
from jaxrad.records.state import Clouds
from jaxrad.solvers.tiers import Tiers

TIERS = 3
TIER_BOUNDARIES = (400e2, 700e2)  # Pa: high above the first, low below the second
_DIFFUSE_COSINE = 1 / DIFFUSIVITY
_SIDE_SCATTER = 1 - 0.86**2  # 1 − g²


def tier_of(
    pressure: Float[Array, "..."], boundaries: tuple[float, float] = TIER_BOUNDARIES
) -> Int[Array, "..."]:
    """0 for high, 1 for middle and 2 for low."""
    return xp.where(pressure < boundaries[0], 0, xp.where(pressure > boundaries[1], 2, 1))


def by_tier(tier: Int[Array, "layer column"], values: Layers) -> Float[Array, "3 column"]:
    """The sum over each tier's layers."""
    return jnp.stack([jnp.where(tier == n, values, 0.0).sum(0) for n in range(TIERS)])


@takes_arrays
def configuration_weights(
    covers: Float[Array, "3 *batch"], correlation: PerColumn
) -> Float[Array, "2 2 2 *batch"]:
    """Compute the probabilities of the eight configurations of clear and cloudy tiers.

    Args:
        covers: Cloud cover of the high, middle and low tier, from 0 to 1, of shape (3, ...).
        correlation: g, from 0 (random overlap between tiers) to 1 (maximum overlap), for each
            column.

    Returns:
        Probabilities of shape (2, 2, 2, ...) that sum to 1. The first three axes are the high,
        middle and low tier, and index 1 means that the tier is cloudy.

    References:
        Galin (1998), eqs. 9-11.
    """
    high, middle, low = covers
    random = (
        jnp.stack([1 - high, high])[:, None, None]
        * jnp.stack([1 - middle, middle])[:, None]
        * jnp.stack([1 - low, low])
    )
    # Eq. 10 by inclusion and exclusion, so that the gradients sum to 0 even where covers tie.
    all_cloudy = []
    for chosen in itertools.product((False, True), repeat=TIERS):
        least = jnp.ones_like(high)
        for n, cover in enumerate(itertools.compress(covers, chosen)):
            least = lesser(least, cover) if n else cover
        all_cloudy.append(least)
    maximum = jnp.stack(all_cloudy).reshape(random.shape)
    for axis in range(TIERS):
        either, cloudy = jnp.split(maximum, 2, axis)
        maximum = jnp.concatenate([either - cloudy, cloudy], axis)
    return correlation * maximum + (1 - correlation) * random  # eq. S3


class TierOverlap(Scheme):
    """Maximum overlap inside each tier, and a mix of maximum and random overlap between tiers.

    The three tiers are split at 400 and 700 hPa. Each parameter is one number, or has one value for
    each column.

    Attributes:
        correlation_equator: g at the equator, from 0 (random overlap between tiers) to 1 (maximum
            overlap). The default is 0.25.
        correlation_pole: g at the poles. The default is 0.05.
        smoothing: α. A layer of fraction C is spread over its tier's cover c, and its optical depth
            is scaled by (C / c) to the power 1 + α. The default is 0, which conserves water.
        aspect_ratio: Cloud depth divided by cloud width. Giving it turns on the 3D effects of
            clouds in sunlight, which are off by default.
        smooth: Whether a layer that holds a boundary belongs partly to each tier, so that the
            fluxes do not jump when pressure changes. The default is True. This field is static
            under `jit`, and has nothing to do with `smoothing`.

    Raises:
        InputError: If `smooth` is a fraction, or `smoothing` is True or False.

    References:
        Galin (1998), eqs. 8-11.
    """

    correlation_equator: PerColumn = 0.25
    correlation_pole: PerColumn = 0.05
    smoothing: PerColumn = 0.0
    aspect_ratio: PerColumn | None = None
    smooth: bool = static(default=True)

    def __post_init__(self) -> None:
        if isinstance(self.smoothing, bool) or static_value("smooth", self.smooth) not in (0, 1):
            raise InputError(
                "smoothing is the exponent α, and smooth is the switch for blended tiers; "
                f"got smoothing={self.smoothing!r} and smooth={self.smooth!r}"
            )
        super().__post_init__()

    def correlation(self, latitude: Row) -> Row:
        """Give g, the weight of maximum overlap between tiers.

        Args:
            latitude: Latitude of each column (degrees north).

        Returns:
            g for each column. It varies as cos²(latitude) from its polar to its equatorial value.
        """
        tropical = jnp.cos(jnp.deg2rad(latitude)) ** 2
        return self.correlation_pole + (self.correlation_equator - self.correlation_pole) * tropical

    def arrange(
        self, air: Air, clouds: Clouds, boundaries: tuple[float, float] = TIER_BOUNDARIES
    ) -> Tiers:
        """Group the layers of a block of columns into tiers.

        Args:
            air: The air, top first, with arrays of shape (layer, column).
            clouds: The clouds, in the same layout.
            boundaries: The two pressures between the tiers (Pa). The default is 400 and 700 hPa.

        Returns:
            The tier and the water of each layer, and the probability of each configuration.
        """
        correlation = self.correlation(air.latitude)

        def in_tiers(tier: Tier) -> tuple[Layers, Array]:
            covers = _tier_covers(tier, clouds)
            own = jnp.where(tier == 0, covers[0], jnp.where(tier == 1, covers[1], covers[2]))
            return own, configuration_weights(covers, correlation)

        if self.smooth:
            groupings = Groupings.of(air.pressure_interface, boundaries)
            own_covers, of_tiers = zip(*map(in_tiers, groupings.tiers), strict=True)
            own_cover = groupings.mean(list(own_covers))  # eq. S12
            tier, weights = groupings.slab, groupings.slab_weights(list(of_tiers))
        else:
            tier = tier_of(air.pressure, boundaries)
            own_cover, weights = in_tiers(tier)
        water = share_power(ratio(clouds.fraction, own_cover, 1.0), self.smoothing)  # eq. S2
        clear = weights[(0,) * (weights.ndim - 1)]
        return Tiers(water=_clear_and(water), tier=tier, weights=weights, cover=1 - clear)

    def in_sunlight(
        self, layout: Tiers, air: Air, clouds: Clouds, cos_zenith: Row, albedo: Row
    ) -> Tiers:
        """Give each tier its effective cloud fraction, which carries the 3D effects in sunlight.

        Light that a higher tier has scattered arrives as if from the mean angle of diffuse light.

        Args:
            layout: The result of `arrange`.
            air: The air, top first, with arrays of shape (layer, column).
            clouds: The clouds, in the same layout.
            cos_zenith: Cosine of the solar zenith angle of each column.
            albedo: Visible surface albedo of each column.

        Returns:
            The layout, with the probabilities that follow from the effective fractions.
        """
        in_layers = layout.water[:, 1] * visible_depth(clouds)

        def weights(tier: Tier) -> Array:
            covers = _sunlit_covers(tier, clouds, in_layers, self.aspect_ratio, cos_zenith, albedo)
            return configuration_weights(covers, self.correlation(air.latitude))

        if not self.smooth:
            return layout.replace(weights=weights(layout.tier))
        groupings = Groupings.of(air.pressure_interface, TIER_BOUNDARIES)
        return layout.replace(weights=groupings.slab_weights(list(map(weights, groupings.tiers))))


def _sunlit_covers(
    tier: Tier, clouds: Clouds, in_layers: Layers, aspect_ratio: Any, cos_zenith: Row, albedo: Row
) -> Float[Array, "3 column"]:
    """The effective fraction of each tier, whose layers have the given visible optical depths."""
    covers, depths = _tier_covers(tier, clouds), by_tier(tier, in_layers)
    taper = 1 - ratio(by_tier(tier, in_layers * clouds.fraction), covers * depths, 1.0)
    fitted = load_table("taper")
    suns = jnp.stack([cos_zenith, jnp.full_like(cos_zenith, _DIFFUSE_COSINE)])[:, None]
    cuboids = as_cuboids(taper, aspect_ratio, suns, fitted["slope"], fitted["shrinking"])
    effective = effective_fraction(covers, *cuboids, depths, albedo)
    in_beam, in_diffuse = clamp(effective, 0.0, 1.0)  # they must serve as probabilities
    # The share of the beam that each tier turns aside by more than its forward peak.
    scattered = -in_beam * jnp.expm1(-_SIDE_SCATTER * depths / clamp(cos_zenith, 1e-2))
    beam = jnp.cumprod(jnp.concatenate([jnp.ones_like(scattered[:1]), 1 - scattered[:-1]]), axis=0)
    return in_diffuse + beam * (in_beam - in_diffuse)


class SmearedOverlap(Scheme):
    """The overlap scheme of NCAR's CCM2, which spreads each cloud over the whole grid cell.

    Attributes:
        smoothing: α, as one number or one for each column. A layer's optical depth is scaled by its
            cloud fraction to the power 1 + α. The default is 0.5.

    References:
        Briegleb (1992).
    """

    smoothing: PerColumn = 0.5

    def arrange(self, air: Air, clouds: Clouds) -> Tiers:
        """Spread the clouds of a block of columns over the cell.

        Args:
            air: The air, top first, with arrays of shape (layer, column).
            clouds: The clouds, in the same layout.

        Returns:
            One overcast tier, with the scaled water of each layer.
        """
        # The scheme has no cover of its own; it stands in for random overlap (eq. 8 with g = 0).
        return Tiers.uniform(
            water=_clear_and(share_power(clouds.fraction, self.smoothing)),
            cover=1 - product(1 - clouds.fraction),
        )


def _clear_and(water: Layers) -> Float[Array, "layer 2 column"]:
    return jnp.arange(2, dtype=water.dtype)[:, None] * water[:, None]


def _tier_covers(tier: Int[Array, "layer column"], clouds: Clouds) -> Float[Array, "3 column"]:
    """The largest fraction in each tier (eq. S1).

    Layers that tie share the gradient by their water, so that in a clear tier it goes to the
    layers where cloud would matter.
    """
    inside = tier[:, None] == jnp.arange(TIERS)[:, None]
    water = total(each.path for each in particles(clouds))
    claims = jnp.where(inside, water[:, None] + 1e-12, 0.0)
    fractions = jnp.where(inside, clouds.fraction[:, None], 0.0)
    fixed, claims = jax.lax.stop_gradient((fractions, claims))
    largest = fixed.max(0)
    claims = jnp.where(fixed == largest, claims, 0.0)
    return largest + (ratio(claims, claims.sum(0)) * (fractions - fixed)).sum(0)
