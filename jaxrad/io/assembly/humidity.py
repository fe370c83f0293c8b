"""Specific humidity, from whichever measures of it a dataset has."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from jaxrad.atmosphere.thermodynamics import (
    humidity_from_vapour_pressure,
    saturation_over_ice,
    saturation_over_water,
)
from jaxrad.core.constants import FREEZING_POINT, WATER_TO_AIR
from jaxrad.io.assembly.fields import Fields
from jaxrad.io.assembly.levels import STRATOSPHERE
from jaxrad.records.checks import InputError

_FINE = ("specific_humidity", "h2o")
_MEASURES = (*_FINE, "dew_point", "dew_point_depression", "mixing_ratio", "relative_humidity")
# The share of saturation that is over water, against °C, by each source's own definition.
_DEFINITIONS: dict[str, Callable[[np.ndarray], Any]] = {
    "over water": lambda celsius: 1.0,
    "over ice below 0 °C": lambda celsius: celsius > 0,
    "as in the IFS: over ice below −23 °C and over water above 0 °C": lambda celsius: (
        np.clip(1 + (celsius - 0.01) / 23, 0, 1) ** 2
    ),
    "over ice below −20 °C and over water above 0 °C": lambda celsius: np.clip(
        1 + celsius / 20, 0, 1
    ),
}


def read_humidity(
    fields: Fields,
    arranged: Callable[[str], np.ndarray],
    temperature: np.ndarray,
    pressure: np.ndarray,
) -> np.ndarray:
    """Each level takes the best measure that has a value there."""
    keys = [key for key in _MEASURES if key in fields]
    if not keys:
        raise InputError(
            "no humidity on the levels of the temperature: sought specific or relative humidity, "
            f"mixing ratio or dew point; {fields.found()}. "
            "Name it with --var specific_humidity=NAME, or likewise for the others"
        )
    leading = next(key for key in ("temperature", "potential_temperature", *keys) if key in fields)
    humidity, coarse = np.full(temperature.shape, np.nan), np.zeros(temperature.shape, bool)
    wanted = np.isfinite(arranged(leading) * pressure)
    for key in sorted(keys, key=lambda key: fields.evidence[key] != "chosen"):
        gaps = np.isnan(humidity)
        values = _as_specific(fields, key, arranged(key), temperature, pressure)
        if not gaps.all() and (gaps & np.isfinite(values)).any():
            fields.notes.add(f"gaps in the humidity are filled from {fields.names[key]}")
        humidity = np.where(gaps, values, humidity)
        coarse |= gaps & (key not in (*_FINE, "mixing_ratio"))
        if not (wanted & np.isnan(humidity)).any():
            break
    # Relative humidity and dew point are too coarse to measure a few parts per million.
    clipped = np.where(coarse & (pressure < STRATOSPHERE), humidity.clip(1.2e-6, 5e-6), humidity)
    if not np.array_equal(clipped, humidity, equal_nan=True):
        fields.notes.add("humidity above 90 hPa is clipped to between 1.2 and 5 mg/kg")
    return clipped


def _as_specific(
    fields: Fields, key: str, values: np.ndarray, temperature: np.ndarray, pressure: np.ndarray
) -> np.ndarray:
    if key in _FINE:  # a mole fraction as CKDMIP and ecRad count it
        return values * (WATER_TO_AIR if key == "h2o" else 1)
    if key == "mixing_ratio":
        return 1 - 1 / (1 + values)
    if key == "relative_humidity":
        definition = _definition(fields)
        fields.notes.add(f"relative humidity is taken {definition}")
        liquid = _DEFINITIONS[definition](temperature - FREEZING_POINT) * 1.0
        over_ice, over_water = saturation_over_ice(temperature), saturation_over_water(temperature)
        vapour = values * (over_ice + liquid * (over_water - over_ice))
    else:
        vapour = saturation_over_water(values if key == "dew_point" else temperature - values)
    return np.asarray(humidity_from_vapour_pressure(vapour, pressure))


def _definition(fields: Fields) -> str:
    """What the variable says of itself, or else what its source is known to use."""
    water, ice, ifs, gfs = _DEFINITIONS
    attrs = fields.dataset[fields.names["relative_humidity"]].attrs
    own = " ".join(map(str, attrs.values())).lower()
    phases = set(re.findall(r"(?:respect to|w\.?r\.?t\.?|over) (?:liquid )?(water|ice)", own))
    keys = ("GRIB_centre", "institution", "history", "source", "Originating_or_generating_Center")
    source = " ".join(
        str(each.get(key, "")) for each in (attrs, fields.dataset.attrs) for key in keys
    ).lower()
    if phases:
        return ice if "ice" in phases else water
    if fields.is_sounding or re.search(r"\bedzw\b|\bdwd\b|wetterdienst", source):
        return water
    return ifs if re.search(r"\becmf\b|ecmwf|european centre|grib_to_netcdf", source) else gfs
