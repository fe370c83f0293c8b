"""The choices in reading a dataset."""

import dataclasses
import os
from collections.abc import Mapping
from typing import Any, Literal, get_args

import numpy as np

from jaxrad.core.record import restore_fields
from jaxrad.records.checks import InputError
from jaxrad.records.state import Orbit

CloudSource = Literal["file", "overcast", "diagnose", "none"]


@dataclasses.dataclass(frozen=True, kw_only=True)
class Options:
    """The choices in reading a dataset. `read_state` and `radiate_dataset` take them by keyword.

    Attributes:
        clouds: `"file"`, `"overcast"`, `"diagnose"` or `"none"`. By default the file's clouds are
            used if it has any, unless the model has a `cloud_source`, and otherwise clouds are
            diagnosed. `"overcast"` is `"file"`, except that water with no cloud fraction fills its
            layer.
        cos_zenith: One cosine of the solar zenith angle for all columns. The default is the file's,
            or that of its date and place.
        albedo: One grey surface albedo for all columns, from 0 to 1. The default is the file's.
        daily_mean: Whether to average the sunlight over 24 hours. The default is False.
        per_band: Whether to add the fluxes in each band. The default is False.
        isccp: Whether to add ISCCP's histogram to the fluxes, as `clisccp`. The default is False.
        aerosol: Whether to use the file's aerosol species. The default is True.
        variability: Whether the file's variability of in-cloud water replaces the model's. The
            default is True.
        air_above: The columns' `Atmosphere.air_above`. By default they are continued to space.
        cell_size: The width of the cells (m), on which the clouds depend. The default is that of
            the file's grid.
        orbit: The Earth's orbit. The default is that of the file's year.
        variables: The variable that holds each quantity, with its unit if need be, such as
            `{"temperature": "tdry:degC"}`. By default the variables are recognised by their names
            and attributes.
        convention: The path of a TOML file that describes a model's output, the name of a family
            that jaxrad knows, such as `"cam"`, or `"none"`. By default the family is recognised.

    Raises:
        InputError: If `clouds` is unknown, if a number is NaN, or if both `daily_mean` and
            `cos_zenith` are set.
    """

    clouds: CloudSource | None = None
    cos_zenith: float | None = None
    albedo: float | None = None
    daily_mean: bool = False
    per_band: bool = False
    isccp: bool = False
    aerosol: bool = True
    variability: bool = True
    air_above: bool | None = None
    cell_size: float | None = None
    orbit: Orbit | None = None
    variables: Mapping[str, str | tuple[str, str]] | None = None
    convention: str | os.PathLike[str] | None = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        restore_fields(self, state)

    def __post_init__(self) -> None:
        if self.clouds not in (None, *get_args(CloudSource)):
            raise InputError(f"clouds is {self.clouds!r}; choose file, overcast, diagnose or none")
        if self.daily_mean and self.cos_zenith is not None:
            raise InputError(
                "a daily mean follows the sun, so it cannot have a fixed cos_zenith too"
            )
        if np.isnan([self.cos_zenith or 0, self.albedo or 0, self.cell_size or 0]).any():
            raise InputError("cos_zenith, albedo and cell_size must be numbers, not NaN")
