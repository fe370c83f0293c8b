"""The states for which the gas tables were fitted, and the warning for those outside them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jaxrad.core.constants import DOBSON_UNIT, GRAVITY, OZONE_TO_AIR
from jaxrad.optics.cloud import particles
from jaxrad.records.checks import is_known
from jaxrad.records.state import Atmosphere, Clouds, Surface
from jaxrad.schemes.model import Model

_LOWEST_PRESSURE = 10.0  # Pa; the thermosphere is hotter than any fit, and has no mass to matter
_LARGEST_OLD_RADII = {"liquid": 50e-6, "ice": 150e-6}  # m


class ExtrapolationWarning(UserWarning):
    """An input is outside the range for which the gas tables were fitted."""


class _Range(NamedTuple):
    low: float
    high: float
    unit: str = "mol/mol"


_RANGES = {
    "atmosphere.temperature": _Range(130, 350, "K"),
    "surface.temperature": _Range(150, 350, "K"),
    "atmosphere.pressure_interface at the surface": _Range(3e4, 1.1e5, "Pa"),
    "atmosphere.specific_humidity": _Range(0, 0.2, "kg/kg"),
    "atmosphere.co2_vmr": _Range(0, 0.04),
    "atmosphere.ch4_vmr": _Range(0, 1e-4),
    "atmosphere.n2o_vmr": _Range(0, 1e-5),
    "atmosphere.cfc11_vmr": _Range(0, 3e-9),
    "atmosphere.cfc12_vmr": _Range(0, 1.5e-9),
    "atmosphere.o3_vmr": _Range(0, 3.3e-5),
    "atmosphere.o3_vmr over the column": _Range(0, 1500, "Dobson units"),
}
_VERSION_1_RANGES = _RANGES | {
    "atmosphere.temperature": _Range(130, 335, "K"),
    "atmosphere.specific_humidity": _Range(0, 0.03, "kg/kg"),
    "atmosphere.co2_vmr": _Range(1e-4, 3.6e-3),
    "atmosphere.ch4_vmr": _Range(0, 3.6e-6),
    "atmosphere.n2o_vmr": _Range(0, 5.6e-7),
    "atmosphere.o3_vmr over the column": _Range(100, 700, "Dobson units"),
}


def outside_fit(
    atmosphere: Atmosphere, surface: Surface, model: Model, clouds: Clouds | None = None
) -> list[str]:
    """A message for each field that is known to leave its range.

    It leaves out the value, so that a loop or a file in pieces repeats one message.
    """
    is_old = model.shortwave.gas.absorbers.exponent_rich is None
    messages = []
    for name, values in _known_values(atmosphere, surface):
        low, high, unit = (_VERSION_1_RANGES if is_old else _RANGES)[name]
        # float32 may round a bound outward, and slightly negative amounts count as zero.
        if (values > high * (1 + 1e-6)).any() or (low and (values < low * (1 - 1e-6)).any()):
            messages.append(
                f"{name} goes outside {low:g} to {high:g} {unit}, the range for which the gas "
                "tables were fitted, so the fluxes may be far off"
            )
    return messages + _too_large(clouds, model)


def _too_large(clouds: Clouds | None, model: Model) -> list[str]:
    """The longwave tables of models stored by earlier releases have no geometric limit."""
    table = getattr(model.longwave, "cloud_absorption", None)
    if clouds is None or table is None or not is_known(table):
        return []
    messages = []
    tables = dict(zip(_LARGEST_OLD_RADII, np.split(np.asarray(table), 2, 1), strict=True))
    for kind, phase, path, radius in particles(clouds):
        most = _LARGEST_OLD_RADII[phase]
        may_fail = tables[phase][:, -1].any() and is_known(radius) and is_known(path)
        if may_fail and ((np.asarray(radius) > most) & (np.asarray(path) > 0)).any():
            messages.append(
                f"clouds.{kind}_radius exceeds {1e6 * most:g} µm, beyond which this model's own "
                "longwave tables absorb too much; the shipped tables hold for any radius"
            )
    return messages


def _known_values(atmosphere: Atmosphere, surface: Surface) -> Iterator[tuple[str, np.ndarray]]:
    if is_known(surface.temperature):
        yield "surface.temperature", np.asarray(surface.temperature)
    pressure, counted = atmosphere.pressure_interface, None
    if is_known(pressure):
        pressure = np.asarray(pressure)
        yield "atmosphere.pressure_interface at the surface", pressure.max(-1)
        thickness = np.abs(np.diff(pressure))
        counted = (thickness > 0) & (pressure[..., 1:] + pressure[..., :-1] > 2 * _LOWEST_PRESSURE)
        if atmosphere.o3_vmr is not None and is_known(atmosphere.o3_vmr):
            ozone = (np.asarray(atmosphere.o3_vmr) * thickness).sum(-1) * OZONE_TO_AIR / GRAVITY
            yield "atmosphere.o3_vmr over the column", ozone / DOBSON_UNIT
    for field, values in vars(atmosphere).items():
        name = f"atmosphere.{field}"
        if name in _RANGES and values is not None and is_known(values):
            if counted is not None and np.ndim(values):
                yield name, np.where(counted, values, np.nan)
            elif field != "temperature":
                yield name, np.asarray(values)
