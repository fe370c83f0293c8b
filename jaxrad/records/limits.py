"""The values that each field of a record may take.

Values that can be read are held to their physical range. Traced values come from dynamical cores
and networks, which overshoot, so their limits are wider and exclude only the impossible.
"""

from typing import NamedTuple

import numpy as np

from jaxrad.records.state import SPECIES, WATERS

LEAST_SURFACE_PRESSURE = 2000.0  # Pa; a pressure in hPa is always below it


class Limits(NamedTuple):
    known: tuple[float, float]
    traced: tuple[float, float]
    unit: str = ""
    if_high: str = ""  # the likely mistake
    if_low: str = ""

    def complaint(self, name: str, value: str, too_low: bool) -> str:
        low, high = self.known
        low = (
            0 if -0.5 < low < 0 or -1e-5 * high < low < 0 else low
        )  # the allowance is no invitation
        allowed = f"{low:.3g} to {high:.4g}".replace("1.001", "1")
        message = f"{name} holds {value}, outside {allowed} {self.unit}".rstrip()
        hint = self.if_low if too_low else self.if_high
        return f"{message}; {hint}" if hint else message


def _gas(most: float, most_traced: float) -> Limits:
    hint = "is it in ppm, ppb or ppt?"
    return Limits((-1e-3 * most, most), (-1e-2 * most, most_traced), "mol/mol", hint)


_ANY, _PERCENT, _GRAMS = (-np.inf, np.inf), "is it in percent?", "is it in g/kg?"
_TEMPERATURE = Limits((100, 1000), (100, 1000), "K", if_low="is it in °C?")
_SHARE = Limits((-1e-3, 1.001), (-0.5, 1.5), if_high=_PERCENT)
_PATH = Limits((-1e-2, 500), (-1, 500), "kg/m2", "is it in g/m2?")
_RADIUS = Limits((0, 1e-2), (-1e-4, 1e-2), "m", "is it in µm?")
_PRESSURE = Limits((0, 2e5), (-1, 2e5), "Pa")
_DEPTH = Limits((-1e-3, np.inf), (-1, np.inf))
_SUNLIGHT = Limits((0, np.inf), (-10, np.inf), "W/m2")

# By field name. Slightly negative amounts, which advection schemes leave, count as zero.
_LIMITS = {
    **dict.fromkeys(("pressure_interface", "base_pressure", "top_pressure"), _PRESSURE),
    **dict.fromkeys(("temperature", "temperature_interface"), _TEMPERATURE),
    "specific_humidity": Limits((-1e-3, 0.2), (-1e-2, 0.35), "kg/kg", _GRAMS),
    "relative_humidity": Limits((-0.2, 2.5), _ANY, if_high=_PERCENT),
    "surface_pressure": Limits((LEAST_SURFACE_PRESSURE, 2e5), _ANY, "Pa", if_low="is it in hPa?"),
    **dict.fromkeys(("condensate", *WATERS), Limits((-1e-4, 0.03), (-1e-2, 0.03), "kg/kg", _GRAMS)),
    **dict.fromkeys(
        ("liquid_content", "ice_content"),
        Limits((-1e-4, 0.04), (-1e-2, 0.04), "kg/m3", "is it in g/m3?"),
    ),
    "droplet_number": Limits((-1e5, 1e11), (-1e7, 1e11), "1/m3"),
    "latitude": Limits((-90, 90), (-91, 91), "degrees"),
    "cell_size": Limits((1e-3, 4.1e7), (0, 4.1e7), "m", "is it an area?"),
    "averaging_period": Limits((0, np.inf), (0, np.inf), "s"),
    "o3_vmr": _gas(1e-3, 1e-3),
    "co2_vmr": _gas(0.2, 1.0),
    "ch4_vmr": _gas(1e-2, 0.1),
    "n2o_vmr": _gas(1e-3, 1e-2),
    "cfc11_vmr": _gas(1e-5, 1e-5),
    "cfc12_vmr": _gas(1e-5, 1e-5),
    **dict.fromkeys(("optical_depth", "longwave_absorption", "gas", "rayleigh"), _DEPTH),
    **dict.fromkeys(("aerosol", "cloud", "cloud_backscatter"), _DEPTH),
    **dict.fromkeys(
        SPECIES, Limits((-1e-8, 1e-2), (-1e-5, 1e-2), "kg/kg", "is it in µg/kg or µg/m3?")
    ),
    # Real cloud fields overlap less than randomly in places. That counts as random.
    "overlap_parameter": _SHARE._replace(known=(-0.5, 1.001)),
    "asymmetry": Limits((0, 1), (-1, 1.5)),
    "eccentricity": Limits((0, 0.5), (-0.1, 1)),
    "obliquity": Limits((0, 180), (-180, 180), "degrees"),
    "cos_zenith": Limits((-1.001, 1.001), (-1.1, 1.1), if_high="is it an angle, not its cosine?"),
    **dict.fromkeys(("irradiance", "solar_constant"), _SUNLIGHT),
    **dict.fromkeys((f"{kind}_path" for kind in WATERS), _PATH),
    **dict.fromkeys((f"{kind}_radius" for kind in WATERS), _RADIUS),
    "precipitation": Limits((-1e-6, 0.1), (-1e-3, 0.1), "kg/(m2 s)", "is it in mm/day?"),
    "smoothing": Limits((-0.99, np.inf), _ANY),
    "exponent": Limits((0.01, np.inf), _ANY),
    "humidity_exponent": Limits((0, 4), (-1, 8)),
    "deficit_exponent": Limits((0, 2), (-1, 2)),
    "condensate_coefficient": Limits((1e-3, 1e6), (1e-6, 1e9)),
    **dict.fromkeys(
        ("coarse_liquid_factor", "coarse_ice_factor"), Limits((1e-3, 1e4), (1e-6, 1e9))
    ),
    "coarse_humidity_exponent": Limits((0, 8), (-1, 16)),
    "decorrelation_length": Limits((0, np.inf), _ANY, "m"),
    **{
        f"critical_humidity_{tier}": Limits((0, 0.9999), (-0.5, 1.5), if_high=_PERCENT)
        for tier in ("high", "middle", "low")
    },
    **dict.fromkeys(
        (
            *("fractional_std", "rounding", "aspect_ratio", "cloud_diffusivity"),
            *("polar_humidity_drop", "water_factor", "water_factor_ice", "water_factor_middle"),
        ),
        Limits((0, np.inf), _ANY),
    ),
    **dict.fromkeys(
        (
            *("fraction", "boundary_layer_cap", "single_scattering_albedo"),
            *(f"size_dependence{x}" for x in ("", "_high", "_middle", "_low")),
            *(f"coarse_humidity_drop_{tier}" for tier in ("high", "middle", "low")),
            *("correlation_equator", "correlation_pole", "emissivity", "emissivity_window"),
            *("albedo", "albedo_direct", "albedo_visible", "albedo_near_ir", "diffuse", "direct"),
            *("albedo_visible_direct", "albedo_near_ir_direct"),
        ),
        _SHARE,
    ),
}


def limits_of(name: str) -> Limits:
    """For a field's name, which may be dotted."""
    return _LIMITS.get(name.rpartition(".")[2], Limits(_ANY, _ANY))
