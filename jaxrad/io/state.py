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
    """The choices in reading a dataset. `read_state` and `radiate_dataset` take them by keyword.

    Attributes:
        clouds: `"file"`, `"diagnose"` or `"none"`. By default the file's clouds are used if it has
            any, and otherwise clouds are diagnosed.
        cos_zenith: One cosine of the solar zenith angle for all columns. The default is the file's,
            or that of its date and place.
        albedo: One grey surface albedo for all columns, from 0 to 1. The default is the file's.
        daily_mean: Whether to average the sunlight over 24 hours. The default is False.
        per_band: Whether to add the fluxes in each band. The default is False.
        aerosol: Whether to use the file's aerosol species. The default is True.
        air_above: Whether to continue the columns to space. By default they are continued if the
            pressure of the top interface exceeds 15 hPa.
        orbit: The Earth's orbit. The default is that of the file's year.
        variables: The variable that holds each quantity, with its unit if need be, such as
            `{"temperature": "tdry:degC"}`. By default the variables are recognised by their names
            and attributes.

    Raises:
        InputError: If `clouds` is unknown, if a number is NaN, or if both `daily_mean` and
            `cos_zenith` are set.
    """

    clouds: CloudSource | None = None
    cos_zenith: float | None = None
    albedo: float | None = None
    daily_mean: bool = False
    per_band: bool = False
    aerosol: bool = True
    air_above: bool | None = None
    orbit: Orbit | None = None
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
    """The N columns of a dataset as jaxrad's records, as `read_state` gives them.

    Every array has the column axis first, and the levels run top first.

    Attributes:
        atmosphere: The columns of air.
        surface: The surface of each column.
        sun: The sun of each column. The default, None, means a daily mean or a time mean.
        day: The time (days since 1 January, 00:00 UTC), of shape (N,). The default, None, means
            that the file has no date.
        clouds: The file's own clouds. The default, None, means clear sky unless `diagnose` is set.
        convection: The convection for the cloud scheme. The default is none.
        orbit: The orbit for a daily mean. The default is `Orbit()`.
        suns: The several suns that make up a time mean, each of shape (N, sun). The default is
            none.
        diagnose: Whether the clouds come from the model's cloud scheme. The default is False. This
            field is static under `jit`.
    """

    atmosphere: Atmosphere
    surface: Surface
    sun: Sun | None = None
    day: PerColumn | None = None
    clouds: Clouds | None = None
    convection: Convection | None = None
    orbit: Orbit | None = None
    suns: Suns | None = None
    diagnose: bool = static(default=False)

    def __len__(self) -> int:
        return len(self.atmosphere.temperature)

    def take(self, columns: Any) -> "State":
        """Select some of the columns.

        Args:
            columns: An array of indices, a slice, or a boolean mask of shape (N,).

        Returns:
            The state of those columns.
        """
        return jax.tree.map(lambda values: values[columns], self)

    def clouds_of(self, model: Model | None = None) -> Any:
        """Give the clouds that `fluxes` uses.

        Args:
            model: Supplies the cloud scheme, if `diagnose` is set. The default is `Model()`.

        Returns:
            The diagnosed `Clouds`, or the file's, or None for clear sky.
        """
        if self.diagnose:
            return diagnose_clouds(self.atmosphere, model, convection=self.convection)
        return self.clouds

    def fluxes(self, model: Model | None = None, *, per_band: bool = False) -> Fluxes:
        """Compute the fluxes and heating rates of the columns, under the state's own sun.

        Args:
            model: The schemes to use. The default is `Model()`.
            per_band: Whether to add the fluxes in each band. The default is False.

        Returns:
            Fluxes (W/m²) of shape (N, L + 1) and heating rates (K/s) of shape (N, L).

        Raises:
            InputError: For the causes that `radiate` has.
        """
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
