"""The part of each layer that snow and rain fill."""

from jaxrad.atmosphere.thermodynamics import layer_air
from jaxrad.clouds.sizes import precipitation_radius
from jaxrad.core.namespace import xp
from jaxrad.core.numerics import clamp, ratio
from jaxrad.core.shapes import PerLayer
from jaxrad.optics.cloud import TYPICAL_RADIUS
from jaxrad.records.state import Atmosphere, Clouds

_TRACE_PATH = 1e-5  # kg/m2 of cloud above, below which precipitation has no cloud to fall from
_TRACE_WATER = 1e-7  # kg/kg of droplets; precipitation that is fainter hardly widens a cloud


def with_precipitation(
    clouds: Clouds, falling: dict[str, PerLayer], atmosphere: Atmosphere
) -> Clouds:
    """Add grid-mean mixing ratios of snow and rain, and keep the grid mean of every path.

    Precipitation covers as much of the cell as the clouds above it do, on average by their water.
    A layer has one cloudy region, so its fraction moves from the cloud's towards that cover, by
    the precipitation's share of the layer's extinction.
    """
    if not falling:
        return clouds
    air, fraction = layer_air(atmosphere), clamp(clouds.fraction, 0.0, 1.0)
    cloud = {"liquid": fraction * clouds.liquid_path, "ice": fraction * clouds.ice_path}
    paths = {kind: air.mass * clamp(amount) for kind, amount in falling.items()}

    def from_above(values: PerLayer) -> PerLayer:
        def before(x: PerLayer) -> PerLayer:
            return xp.concatenate([0 * x[..., :1], xp.cumsum(x[..., :-1], axis=-1)], axis=-1)

        return xp.where(air.top_first, before(values), before(values[..., ::-1])[..., ::-1])

    water = cloud["liquid"] + cloud["ice"]
    shaft = (from_above(water * fraction) + _TRACE_PATH) / (from_above(water) + _TRACE_PATH)
    own, others = (
        sum(x / TYPICAL_RADIUS[kind] for kind, x in each.items()) for each in (paths, cloud)
    )
    share = ratio(own, own + others + air.mass * _TRACE_WATER / TYPICAL_RADIUS["liquid"])
    area = fraction + share * clamp(shaft - fraction)

    diluted = ratio(fraction, area, 1.0)
    fields = {f"{kind}_path": diluted * getattr(clouds, f"{kind}_path") for kind in cloud}
    for kind, path in paths.items():
        fields[f"{kind}_path"] = in_cloud = ratio(path, area)
        fields[f"{kind}_radius"] = precipitation_radius(kind, air.content(in_cloud))
    return clouds.replace(fraction=area, **fields)
