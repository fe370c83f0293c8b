"""Specific humidity, from whichever measures of it a dataset has."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from jaxrad.core.constants import FREEZING_POINT
from jaxrad.io.assembly.chains import Step
from jaxrad.io.assembly.fields import Fields
from jaxrad.io.assembly.levels import STRATOSPHERE
from jaxrad.io.conventions.quantities import TEMPERATURES
from jaxrad.records.checks import InputError

_COARSE = ("dew_point", "dew_point_depression", "relative_humidity")
_ON_LAYERS = tuple(key for key in TEMPERATURES if not key.endswith("interface"))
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
    steps = humidity_chains(fields)
    if not steps:
        raise InputError(
            "no humidity on the levels of the temperature: sought specific or relative humidity, "
            f"mixing ratio or dew point; {fields.found()}. "
            "Name it with --var specific_humidity=NAME, or likewise for the others"
        )
    leading = next(key for key in (*_ON_LAYERS, steps[0].sources[0]) if key in fields.names)
    humidity, coarse = np.full(temperature.shape, np.nan), np.zeros(temperature.shape, bool)
    wanted = np.isfinite(arranged(leading) * pressure)
    for step in steps:
        gaps, key = np.isnan(humidity), step.sources[0]
        values = humidity_by(step, fields, arranged, temperature, pressure)
        if not gaps.all() and (gaps & np.isfinite(values)).any():
            fields.notes.add(f"gaps in the humidity are filled from {fields.names[key]}")
        humidity = np.where(gaps, values, humidity)
        coarse |= gaps & (key in _COARSE)
        if not (wanted & np.isnan(humidity)).any():
            break
    # Relative humidity and dew point are too coarse to measure a few parts per million.
    clipped = np.where(coarse & (pressure < STRATOSPHERE), humidity.clip(1.2e-6, 5e-6), humidity)
    if not np.array_equal(clipped, humidity, equal_nan=True):
        fields.notes.add("humidity above 90 hPa is clipped to between 1.2 and 5 mg/kg")
    return clipped


def humidity_chains(fields: Fields) -> list[Step]:
    return fields.chains("specific_humidity", ("temperature", "pressure", "share_over_water"))


def humidity_by(
    step: Step,
    fields: Fields,
    arranged: Callable[[str], np.ndarray],
    temperature: np.ndarray,
    pressure: np.ndarray,
) -> np.ndarray:
    known = {"temperature": temperature, "pressure": pressure}
    if "relative_humidity" in step.sources:
        definition = _definition(fields)
        fields.notes.add(f"relative humidity is taken {definition}")
        known["share_over_water"] = _DEFINITIONS[definition](temperature - FREEZING_POINT) * 1.0
    return fields.derive(step, arranged, **known)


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
