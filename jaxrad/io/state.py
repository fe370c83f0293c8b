"""The columns of a dataset as jaxrad's records, and the choices in reading them."""

import dataclasses
from collections.abc import Mapping
from typing import Any, Literal

import jax
import numpy as np

from jaxrad.core.record import Record, restore_fields, static
from jaxrad.core.shapes import PerColumn
from jaxrad.interface.api import diagnose_clouds, radiate, radiate_daily, radiate_under
from jaxrad.records.checks import InputError
from jaxrad.records.fluxes import Fluxes
from jaxrad.records.state import Atmosphere, Clouds, Convection, Orbit, Sun, Surface
from jaxrad.schemes.column import Suns
from jaxrad.schemes.model import Model

CloudSource = Literal["file", "diagnose", "none"]


@dataclasses.dataclass(frozen=True, kw_only=True)
class Options:
    """What to use in place of what the file says."""

    clouds: CloudSource | None = None  # default: the file's if it has any, else diagnosed
    cos_zenith: float | None = None
    albedo: float | None = None
    daily_mean: bool = False
    per_band: bool = False
    aerosol: bool = True  # whether to use the file's
    air_above: bool | None = None  # default: if the top interface is below 15 hPa
    orbit: Orbit | None = None  # default: that of the file's year
    # The variable that holds a quantity, such as {"temperature": "tdry"} or "tdry:degC".
    variables: Mapping[str, str | tuple[str, str]] | None = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        restore_fields(self, state)

    def __post_init__(self) -> None:
        if self.clouds not in (None, "file", "diagnose", "none"):
            raise InputError(f"clouds is {self.clouds!r}; choose file, diagnose or none")
        if self.daily_mean and self.cos_zenith is not None:
            raise InputError(
                "a daily mean follows the sun, so it cannot have a fixed cos_zenith too"
            )
        if np.isnan([self.cos_zenith or 0, self.albedo or 0]).any():
            raise InputError("cos_zenith and albedo must be numbers, not NaN")


class State(Record):
    """A flat list of columns, top first. Every array has the column axis first."""

    atmosphere: Atmosphere
    surface: Surface
    sun: Sun | None = None  # None for a mean over a day, or under `suns`
    day: PerColumn | None = None  # days since 1 January
    clouds: Clouds | None = None
    convection: Convection | None = None
    orbit: Orbit | None = None
    suns: Suns | None = None  # those of a time mean
    diagnose: bool = static(default=False)  # whether clouds come from the model's scheme

    def __len__(self) -> int:
        return len(self.atmosphere.temperature)

    def take(self, columns: Any) -> "State":
        """The columns that an index, slice or mask selects."""
        return jax.tree.map(lambda values: values[columns], self)

    def clouds_of(self, model: Model | None = None) -> Any:
        """The file's `Clouds`, or those that the model diagnoses, or None."""
        if self.diagnose:
            return diagnose_clouds(self.atmosphere, model, convection=self.convection)
        return self.clouds

    def fluxes(self, model: Model | None = None, *, per_band: bool = False) -> Fluxes:
        clouds = self.clouds_of(model)
        if self.sun is None and self.suns is not None:
            return radiate_under(self.atmosphere, self.surface, self.suns, clouds, model, per_band)
        if self.sun is None:
            return radiate_daily(
                self.atmosphere,
                self.surface,
                self.day,
                clouds,
                model,
                per_band=per_band,
                orbit=self.orbit,
            )
        return radiate(self.atmosphere, self.surface, self.sun, clouds, model, per_band=per_band)
