"""A dataset's quantities, read or derived, and handed out as columns in SI units."""

import copy
import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from jaxrad.io.assembly.chains import Step, chains
from jaxrad.io.assembly.grid import PRESSURES, VERSIONS, grid_of, other_coordinates, own_coordinate
from jaxrad.io.assembly.periods import Period, is_time_mean
from jaxrad.io.assembly.preparation import prepared
from jaxrad.io.assembly.quality import flags_of, screened
from jaxrad.io.assembly.values import combined, in_si, is_accumulated
from jaxrad.io.assembly.vertical import (
    Coordinate,
    is_top_first,
    spread_cuts,
    vertical_dims,
)
from jaxrad.io.conventions.family import convention_of
from jaxrad.io.conventions.format import Entry
from jaxrad.io.conventions.named import Choices, listing
from jaxrad.io.conventions.quantities import FLUXES, ON_ANY_LEVEL
from jaxrad.io.conventions.recognition import recognise
from jaxrad.io.formats import Source
from jaxrad.io.notes import Notes
from jaxrad.records.checks import InputError

# What is known of the air by the time that its clouds are read.
ASSEMBLED = ("pressure", "temperature", "specific_humidity", "layer_mass")
# With `--var KEY=none`, these may still follow from their other forms.
_NEEDED = (*ASSEMBLED, "pressure_interface", "surface_pressure", "cos_zenith")


class Fields:
    """A dataset seen as a flat list of columns. Values are read only when asked for."""

    def __init__(
        self,
        dataset: xr.Dataset,
        notes: Notes,
        choices: Choices | None = None,
        convention: Source | None = None,
    ) -> None:
        self.dataset = dataset = prepared(dataset, choices, convention, notes)
        self.notes, self.vertical = notes, vertical_dims(dataset)
        self.convention, found = convention_of(dataset), recognise(dataset, self.vertical)
        self.entries, self.evidence, self.refused, self.rivals, self.set_aside = found
        self.used = set(dataset.attrs.get("jaxrad_used", "").split())
        self.derived: dict[Step, None] = {}  # the chains that have been used, in order
        self.turned = False  # whether the profiles are read against the order of their pressures
        grid = grid_of(dataset, found, self.vertical)
        self.dims, self.level_dim, self._levels_of = grid
        self.names, self.leading = found.names, str(found.leading)
        self.given = frozenset(filter(self._may_be_an_input, self.entries))

        self.coordinate = self._coordinate()
        self.has_interfaces = bool(
            self.coordinate.on_interfaces if self.coordinate else self.chain("pressure_interface")
        )
        self.other_levels = other_coordinates(dataset, grid, notes)
        for each in filter(None, (self.coordinate, *self.other_levels.values())):
            self.used.update(each.sources)
        if self.coordinate is None:
            self._orient()

    def __contains__(self, key: str) -> bool:
        """Whether the file has the quantity, or what it can be derived from."""
        return key in self.names or bool(self.chain(key, () if key in _NEEDED else ASSEMBLED))

    def __getitem__(self, key: str) -> np.ndarray:
        """Shape (column,), or (column, level) in the file's order. Gases are in mol/mol."""
        return self.derive(self.chain(key) or Step(key), self.read)

    def get(self, key: str) -> np.ndarray | None:
        if key in self:
            return self[key]
        return None

    def chains(self, key: str, known: Iterable[str] = ()) -> list[Step]:
        """The ways to a quantity, best first, if the `known` ones are at hand too."""
        if key not in _NEEDED and f"jaxrad_without_{key}" in self.dataset.attrs:
            return []
        constants = {"top_pressure"} if "vertical.top_pressure" in self.convention.settings else ()
        ways = chains(key, self.given, frozenset((*known, *constants)))
        return sorted(ways, key=lambda step: not self.is_stated(step.sources[0]))

    def chain(self, key: str, known: Iterable[str] = ()) -> Step | None:
        return next(iter(self.chains(key, known)), None)

    def derive(self, step: Step, read: Callable[[str], Any], **known: Any) -> np.ndarray:
        """Follow a chain, on whichever levels `read` and the `known` profiles are."""
        known.setdefault("top_pressure", self.convention.settings.get("vertical.top_pressure"))
        if step.rule is not None:
            self.derived[step] = None
            for line in step.lines(self.entries):
                self.notes.add(line)
        is_profile = step.key in PRESSURES and step.rule is not None

        def source(key: str) -> Any:
            values = known[key] if key in known else read(key)
            return values[:, None] if is_profile and np.ndim(values) == 1 else values

        return np.asarray(step.evaluate(source))

    def read(self, key: str, entry: Entry | None = None) -> np.ndarray:
        """The file's own variable for a quantity, or another `entry` as that quantity."""
        entry = entry or self.entries[key]
        name = entry.names[0]
        values = combined(entry, self._columns)
        if key in ON_ANY_LEVEL:
            values = _first_given(values.reshape(self.count, -1))
        elif self.turned and self._levels_of[key] and key not in (*PRESSURES, *self.other_levels):
            values = values[:, ::-1]
        variable = self.dataset.variables[name]
        return in_si(key, entry, variable, values, lambda x: self._air(x, key), self.notes)

    def is_stated(self, key: str) -> bool:
        """Whether the user has named the quantity's variable."""
        is_own = self.convention.is_own and key in self.convention.stated
        return self.evidence.get(key) == "chosen" or (is_own and key in self.entries)

    def pressure_of(self, coordinate: Coordinate) -> np.ndarray:
        surface = self.get("surface_pressure") if coordinate.b.any() else np.zeros(self.count)
        if surface is None:
            raise InputError(
                "the levels follow the terrain, but there is no surface pressure: sought ps, sp or "
                f"lnsp; {self.found()}. Add its file, or name it with --var surface_pressure=NAME"
            )
        return coordinate.a + coordinate.b * surface[:, None]

    def pressures(self) -> np.ndarray:
        """Of the interfaces if the file has them, and otherwise of its levels, in its order."""
        if self.coordinate is not None:
            return self.pressure_of(self.coordinate)
        return self["pressure_interface" if self.has_interfaces else "pressure"]

    def part(self, cuts: Mapping[str, Any]) -> "Fields":
        """Some of the columns, whose reading leaves no notes and no marks on the whole."""
        part = copy.copy(self)
        part.dataset = self.dataset.isel(cuts)
        part.notes, part.used, part.derived = Notes(), set(), {}
        return part

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.sizes.values())

    @property
    def count(self) -> int:
        return math.prod(self.shape)

    @property
    def sizes(self) -> dict[str, int]:
        """Of the dimensions along which the columns lie."""
        sizes = self.dataset.sizes
        return {dim: sizes[dim] for dim in self.dims}

    @property
    def is_sounding(self) -> bool:
        kind = str(self.dataset.attrs.get("featureType", "")).lower()
        return kind in ("profile", "trajectory", "trajectoryprofile")

    @property
    def has_date_and_place(self) -> bool:
        return "jaxrad_day" in self.dataset.variables and "latitude" in self and "longitude" in self

    @property
    def is_mean(self) -> bool:
        length = self.dataset.variables.get("jaxrad_length")
        return length is not None and bool(length.values.any())

    def period(self, needed: bool = True) -> Period | None:
        """Each column's, as arrays."""
        if needed and (problem := self.dataset.attrs.get("jaxrad_no_date")):
            self.notes.doubt(f"the date is left out: {problem}")
        parts = [self.dataset.variables.get(f"jaxrad_{name}") for name in Period._fields]
        if any(part is None or set(part.dims) - set(self.dims) for part in parts):
            return None
        return Period._make(self.spread(part) for part in parts if part is not None)

    def spread(self, variable: xr.Variable) -> np.ndarray:
        """A value for each column, with the variable's other axes after it."""
        extra = {d: n for d, n in variable.sizes.items() if d not in (*self.dims, VERSIONS)}
        sizes = self.sizes | extra | {VERSIONS: variable.sizes.get(VERSIONS, 1)}
        values = np.array(variable.compute().set_dims(sizes).values, float, order="C")
        return _first_given(values).reshape(self.count, *extra.values())

    def variables_of(self, entries: Iterable[Entry]) -> set[str]:
        """With their quality flags."""
        names = {name for entry in entries for name in entry.names}
        return names | {flags for name in names for flags in flags_of(self.dataset, name)}

    def unused(self, among: Iterable[str] = ()) -> list[str]:
        """Data variables that nothing has read, and that are not `among` the given names."""
        attrs = [x.attrs | x.encoding for x in self.dataset.variables.values()]
        bounds = {each.get(key) for each in attrs for key in ("bounds", "climatology")}
        taken = {*self.used, *among, *bounds}
        left = [str(name) for name in self.dataset.data_vars if name not in taken]
        return left + self.dataset.attrs.get("jaxrad_unread", "").split()

    def found(self) -> str:
        """For a message about what is missing."""
        refused = (f"; {name} {reason}" for name, reason in self.refused.items())
        return f"found {listing(self.dataset)}{''.join(refused)}"

    def _is_on_own_levels(self, key: str) -> bool:
        return self._levels_of.get(key) == self.level_dim

    def _may_be_an_input(self, key: str) -> bool:
        """A pressure must be on the temperature's levels, and a flux must be of its time."""
        if key not in FLUXES:
            return key != "pressure" or self._is_on_own_levels(key)
        entry = self.entries[key]
        variable = self.dataset.variables[entry.names[0]]
        return not is_accumulated(entry, variable) and (
            self.is_mean or not is_time_mean(entry.names[0], variable)
        )

    def _coordinate(self) -> Coordinate | None:
        """None if the pressure is a variable, or must be derived from one."""
        if not self.given.isdisjoint({"pressure_interface", "pressure"}):
            return None
        derived = self.chain("pressure_interface") or self.chain("pressure")
        if derived and self.is_stated(derived.sources[0]):
            return None
        coordinate = own_coordinate(self.dataset, self.level_dim, derived is not None, self.notes)
        # A model that writes the thickness of its layers labels them with reference pressures.
        is_label = derived and self.evidence.get(derived.sources[0]) == "convention"
        is_own = self.level_dim in self.convention.settings.get("vertical.dimensions", ())
        return None if is_label and is_own and coordinate and not coordinate.b.any() else coordinate

    def _orient(self) -> None:
        """Settle the end from which layers are summed, or the top of the levels, for all pieces."""
        attrs = self.dataset.attrs
        if self.has_interfaces and "pressure_interface" not in self.given:
            if "jaxrad_top_first" not in attrs:
                is_potential = any(
                    "potential" in k for k, x in self.names.items() if x == self.leading
                )
                top_first = is_top_first(self.dataset, self.level_dim, self.leading, is_potential)
                self.dataset = self.dataset.assign_attrs(jaxrad_top_first=int(top_first))
            self.turned = not self.dataset.attrs["jaxrad_top_first"]
        elif not self.has_interfaces and "jaxrad_top" not in attrs:
            # The lowest of the tops of a few columns.
            tops = np.fmin.reduce(self.part(spread_cuts(self.sizes))["pressure"], 1)
            self.dataset = self.dataset.assign_attrs(
                jaxrad_top=float(np.fmax.reduce(tops, initial=0))
            )

    def _air(self, wanted: str, gas: str) -> np.ndarray:
        """The pressure or the temperature, at the levels of a gas that is not a fraction."""
        is_fixed = self.coordinate is not None and not self.coordinate.b.any()
        if not self._is_on_own_levels(gas) or not (is_fixed or "pressure" in self.given):
            raise InputError(
                f"{self.names[gas]} is a concentration, and its levels have no pressure variable "
                f"to convert it; give it in mol/mol, or leave it out with --var {gas}=none"
            )
        pressure = self.pressures() if is_fixed else self["pressure"]
        step = self.chain(wanted, ["pressure"]) or Step(wanted)
        return self.derive(step, self.read, pressure=pressure)

    def _columns(self, name: str) -> np.ndarray:
        self.used |= self.variables_of([Entry.of(name)])
        variable, warnings = screened(self.dataset, name)
        for message in warnings:
            self.notes.warn(message)
        return self.spread(variable)


def _first_given(values: np.ndarray) -> np.ndarray:
    """Along the last axis."""
    if values.shape[-1] == 1:
        return values[..., 0]
    return np.take_along_axis(values, np.isfinite(values).argmax(-1)[..., None], -1)[..., 0]
