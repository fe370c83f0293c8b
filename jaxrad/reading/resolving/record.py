"""The record of which variable of a dataset is what. It holds no values."""

import dataclasses
import functools
import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from jaxrad.reading.axes.periods import Period
from jaxrad.reading.axes.vertical import Coordinate
from jaxrad.reading.conventions.convention import Convention, Entry
from jaxrad.reading.conventions.evidence import is_time_mean
from jaxrad.reading.conventions.named import listing
from jaxrad.reading.conventions.quantities import FLUXES
from jaxrad.reading.conventions.recognition import Recognised
from jaxrad.reading.resolving.chains import Step, chains
from jaxrad.reading.resolving.grid import Grid
from jaxrad.reading.resolving.quality import flags_of
from jaxrad.reading.resolving.values import is_accumulated

# What is known of the air by the time that its clouds are read.
ASSEMBLED = ("pressure", "temperature", "specific_humidity", "layer_mass")
# With `--var KEY=none`, these may still follow from their other forms.
_NEEDED = (*ASSEMBLED, "pressure_interface", "surface_pressure", "cos_zenith")


@dataclasses.dataclass(frozen=True, eq=False)
class Resolved:
    """All that is settled once for a whole dataset, so that each of its pieces is read alike."""

    dataset: xr.Dataset  # in the usual layout
    convention: Convention
    found: Recognised
    grid: Grid
    period: Period | None = None
    date_problem: str = ""  # why a date that the file has is left out
    coordinate: Coordinate | None = None  # None if the pressure is a variable, or follows from one
    other_levels: Mapping[str, Coordinate] = dataclasses.field(default_factory=dict)
    span: tuple[float, float] = (0.0, math.inf)  # Pa, of the highest and of the lowest level
    turned: bool = False  # whether the profiles are read against the order of their pressures
    ground: np.ndarray | None = None  # Pa, in place of each column's own surface pressure
    cell_size: xr.Variable | None = None  # m, if the grid or the convention shows it

    def replace(self, **changes: Any) -> "Resolved":
        return dataclasses.replace(self, **changes)

    def part(self, cuts: Mapping[Any, Any]) -> "Resolved":
        """Some of the columns."""
        period = self.period and Period._make(
            x.isel(cuts, missing_dims="ignore") for x in self.period
        )
        size = None if self.cell_size is None else self.cell_size.isel(cuts, missing_dims="ignore")
        return self.replace(dataset=self.dataset.isel(cuts), period=period, cell_size=size)

    def __contains__(self, key: str) -> bool:
        """Whether the file has the quantity, or what it can be derived from."""
        return key in self.names or bool(self.chain(key, () if key in _NEEDED else ASSEMBLED))

    def chains(self, key: str, known: Iterable[str] = ()) -> list[Step]:
        """The ways to a quantity, best first, if the `known` ones are at hand too."""
        if key in self.convention.unread and key not in _NEEDED:
            return []
        ways = chains(key, self.given, frozenset((*known, *self.constants)))
        return sorted(ways, key=lambda step: not self.is_stated(step.sources[0]))

    def chain(self, key: str, known: Iterable[str] = ()) -> Step | None:
        return next(iter(self.chains(key, known)), None)

    def is_stated(self, key: str) -> bool:
        """Whether the user has named the quantity's variable."""
        is_own = key in self.convention.stated and key in self.entries
        return is_own or self.found.evidence.get(key) == "chosen"

    def variable(self, key: str) -> xr.Variable:
        """The quantity's variable, or the first of several."""
        return self.dataset.variables[self.names[key]]

    def variables_of(self, entries: Iterable[Entry]) -> set[str]:
        """With their quality flags."""
        names = {name for entry in entries for name in entry.names}
        return names | {flags for name in names for flags in flags_of(self.dataset, name)}

    def contents(self) -> str:
        """For a message about what is missing."""
        refused = (f"; {name} {reason}" for name, reason in self.found.refused.items())
        return f"found {listing(self.dataset)}{''.join(refused)}"

    @property
    def entries(self) -> Mapping[str, Entry]:
        return self.found.entries

    @functools.cached_property
    def names(self) -> Mapping[str, str]:
        return self.found.names

    @functools.cached_property
    def given(self) -> frozenset[str]:
        """What the rules may use. A pressure must be on the air's levels, a flux of its time."""

        def is_input(key: str, entry: Entry) -> bool:
            if key not in FLUXES:
                return key != "pressure" or self.grid.levels_of[key] == self.grid.level_dim
            is_offset = is_time_mean(self.names[key], self.variable(key)) and not self.is_mean
            return not (is_offset or is_accumulated(entry, self.variable(key)))

        return frozenset(key for key, entry in self.entries.items() if is_input(key, entry))

    @property
    def constants(self) -> dict[str, Any]:
        """The convention's settings that the rules may use."""
        keys = {"top_pressure": "vertical.top_pressure", "freezing": "clouds.freezing"}
        settings = self.convention.settings
        return {name: settings[key] for name, key in keys.items() if key in settings}

    @property
    def sizes(self) -> dict[str, int]:
        """Of the dimensions along which the columns lie."""
        sizes = self.dataset.sizes
        return {dim: sizes[dim] for dim in self.grid.dims}

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.sizes.values())

    @property
    def count(self) -> int:
        return math.prod(self.shape)

    @property
    def levels(self) -> int:
        return self.dataset.sizes[self.grid.level_dim]

    @property
    def has_interfaces(self) -> bool:
        return bool(
            self.coordinate.on_interfaces if self.coordinate else self.chain("pressure_interface")
        )

    @property
    def has_fixed_levels(self) -> bool:
        return self.coordinate is not None and not self.coordinate.b.any()

    @property
    def has_level_pressures(self) -> bool:
        """Whether each level has one pressure in all columns, by its axis or by a variable."""
        along = "pressure" in self.given and self.variable("pressure").dims
        return not self.has_interfaces and (
            self.has_fixed_levels or along == (self.grid.level_dim,)
        )

    @property
    def is_sounding(self) -> bool:
        kind = str(self.dataset.attrs.get("featureType", "")).lower()
        return kind in ("profile", "trajectory", "trajectoryprofile")

    @property
    def has_date_and_place(self) -> bool:
        return self.period is not None and "latitude" in self and "longitude" in self

    @property
    def is_mean(self) -> bool:
        return self.period is not None and bool(self.period.length.values.any())
