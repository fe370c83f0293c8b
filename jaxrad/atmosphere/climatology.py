"""The AFGL standard atmospheres (Anderson et al. 1986), and the default ozone made from them."""

import math
from typing import Any

import numpy as np
from jaxtyping import Array, Float

from jaxrad.core.constants import WATER_TO_AIR
from jaxrad.core.namespace import xp
from jaxrad.core.numerics import clamp
from jaxrad.core.tables import load_table
from jaxrad.records.state import Atmosphere

STANDARD_LATITUDES = {
    "tropical": 15.0,
    "midlatitude_summer": 45.0,
    "midlatitude_winter": 45.0,
    "subarctic_summer": 60.0,
    "subarctic_winter": 60.0,
    "us_standard": 45.0,
}
_OZONE_NODES = np.append(0.0, np.geomspace(0.1, 1.3e5, 95))  # Pa


def standard_atmosphere(name: str = "midlatitude_summer") -> Atmosphere:
    """Give one of the six AFGL standard atmospheres, with today's well-mixed gases.

    Args:
        name: `"tropical"`, `"midlatitude_summer"`, `"midlatitude_winter"`, `"subarctic_summer"`,
            `"subarctic_winter"` or `"us_standard"`. The default is `"midlatitude_summer"`.

    Returns:
        One column of 49 layers, top first, with interface temperatures and ozone. The layers are 1
        km deep up to 25 km.

    Raises:
        ValueError: If the name is not one of the six.

    References:
        Anderson et al. (1986).
    """
    if name not in STANDARD_LATITUDES:
        raise ValueError(f"no standard atmosphere {name!r}; choose from {list(STANDARD_LATITUDES)}")
    profile = load_table("afgl")[name]
    vapour = np.sqrt(profile["h2o"][1:] * profile["h2o"][:-1])  # it falls off exponentially
    return Atmosphere(
        pressure_interface=np.float32(profile["pressure"]),
        temperature=np.float32(_midpoints(profile["temperature"])),
        temperature_interface=np.float32(profile["temperature"]),
        specific_humidity=np.float32(WATER_TO_AIR * vapour / (1 + WATER_TO_AIR * vapour)),
        o3_vmr=np.float32(_midpoints(profile["o3"])),
        latitude=STANDARD_LATITUDES[name],
    )


def default_ozone(
    top: Float[Any, "..."], bottom: Float[Any, "..."], latitude: Float[Any, "..."]
) -> Float[Array, "..."]:
    """Annual-mean ozone mole fraction between two pressures, so the column total fits any grid."""
    # A layer is widened to 2% of its pressure, to keep the difference below above rounding.
    middle = xp.asarray(top + bottom) / 2
    half = xp.maximum((bottom - top) / 2, 0.01 * middle + 1e-6)
    ends = clamp(xp.stack([middle - half, middle + half]), 0.0, _OZONE_NODES[-1].item())
    # Past the first, the nodes are evenly spaced in the logarithm of pressure, so none is sought.
    first, step = _OZONE_NODES[1].item(), math.log(_OZONE_NODES[2] / _OZONE_NODES[1])
    place = 1 + xp.log(xp.maximum(ends, first / 2) / first) / step
    node = xp.clip(xp.nan_to_num(place), 0, len(_OZONE_NODES) - 2).astype(np.int32)

    def at_node(table: np.ndarray) -> Float[Array, "2 ..."]:
        return xp.take(xp.asarray(table, middle.dtype), node, mode="clip")

    def mean_in_layer(*names: str) -> Float[Array, "..."]:
        above = _ozone_above(names)
        slope = np.diff(above) / np.diff(_OZONE_NODES)
        at_ends = at_node(above) + at_node(slope) * (ends - at_node(_OZONE_NODES))
        return (at_ends[1] - at_ends[0]) / (2 * half)

    tropical = mean_in_layer("tropical")
    subarctic = mean_in_layer("subarctic_summer", "subarctic_winter")
    poleward = xp.sin(xp.deg2rad(xp.clip(1.5 * xp.abs(latitude), 0, 90))) ** 2
    return tropical + poleward * (subarctic - tropical)


def _ozone_above(names: tuple[str, ...]) -> np.ndarray:
    """The integral of the profiles' mean ozone from the top down to each node."""
    nodes = _OZONE_NODES
    profiles = [load_table("afgl")[name] for name in names]
    ozone = np.mean([np.interp(nodes, each["pressure"], each["o3"]) for each in profiles], axis=0)
    return np.append(0.0, np.cumsum(_midpoints(ozone) * np.diff(nodes)))


def _midpoints(values: np.ndarray) -> np.ndarray:
    return (values[1:] + values[:-1]) / 2
