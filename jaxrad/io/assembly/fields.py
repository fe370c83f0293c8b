"""A dataset's variables, handed out as columns in SI units."""

import math
from collections.abc import Iterable

import numpy as np
import xarray as xr

from jaxrad.io.assembly.periods import Period
from jaxrad.io.assembly.preparation import leading_name, prepared
from jaxrad.io.assembly.quantities import GASES, ON_ANY_LEVEL, QUANTITIES, SPECTRAL, basis_in_name
from jaxrad.io.assembly.recognition import Choices, listing, recognise
from jaxrad.io.assembly.vertical import (
    Coordinate,
    pressure_levels,
    read_coordinate,
    sample,
    vertical_dims,
)
from jaxrad.io.notes import Notes
from jaxrad.io.spelling import canonical
from jaxrad.io.units import basis_of, convert, convertible
from jaxrad.records.checks import MAX_LAYERS, InputError, check_range

_UNDECLARED_FILL = 1e19  # netCDF's and CMIP's default fills, which not every file declares
_PRESSURES = ("pressure", "pressure_interface", "base_pressure")
_VERSIONS = "expver"  # ERA5's final and preliminary data, each missing where the other is not
_IN_PERCENT = {"relative_humidity": 0.015, "cloud_fraction": 0.01}  # the most, if mislabelled
_BOLTZMANN = 1.380649e-23  # J/K


class Fields:
    """A dataset seen as a flat list of columns. Values are read only when asked for."""

    def __init__(self, dataset: xr.Dataset, notes: Notes, choices: Choices | None = None) -> None:
        self.dataset = dataset = prepared(dataset, choices, notes)
        self.notes, self.vertical = notes, vertical_dims(dataset)
        self.turned = False  # whether the profiles are read against the order of their pressures
        found = recognise(dataset, self.vertical)
        self.names, self.evidence, self.refused = found
        self.used = set(dataset.attrs.get("jaxrad_used", "").split())
        leading = str(leading_name(found))
        self.level_dim = str(self._level_dim(leading))
        if (levels := dataset.sizes[self.level_dim]) > MAX_LAYERS + 1:
            raise InputError(
                f"{self.level_dim} has {levels} levels; the limit is {MAX_LAYERS} layers"
            )

        # The columns are those of the profiles, and of whatever else varies, such as the sun.
        others = [name for key, name in self.names.items() if key not in SPECTRAL]
        dims = dict.fromkeys(d for name in (leading, *others) for d in dataset[name].dims)
        self.dims = tuple(str(d) for d in dims if d not in (*self.vertical, _VERSIONS))
        self.shape = tuple(dataset.sizes[dim] for dim in self.dims)
        self.count = math.prod(self.shape)
        if not self.count:
            raise InputError(f"there are no columns: {self.sizes}")

        self.coordinate = None
        if "pressure_interface" not in self and not self._on_own_levels("pressure"):
            self.coordinate = read_coordinate(dataset, self.level_dim, notes)
        elif "pressure_interface" not in self and "jaxrad_top" not in dataset.attrs:
            self.dataset = dataset.assign_attrs(jaxrad_top=self._typical_top())
        self.other_levels = self._other_levels()
        for each in filter(None, (self.coordinate, *self.other_levels.values())):
            self.used.update(each.sources)

    def __contains__(self, key: str) -> bool:
        return key in self.names

    def __getitem__(self, key: str) -> np.ndarray:
        """Shape (column,), or (column, level) in the file's order. Gases are in mol/mol."""
        name, quantity = self.names[key], QUANTITIES[key]
        self.used.add(name)
        variable = self.dataset[name].variable
        unit, values = str(variable.attrs.get("units", "")).strip(), self._columns(variable)
        if key in ON_ANY_LEVEL:
            values = _first_given(values.reshape(self.count, -1))
        elif self.turned and self._level_dim(name) and key not in (*_PRESSURES, *self.other_levels):
            values = values[:, ::-1]
        if key == "pressure":
            values = pressure_levels(values, unit, name, self.notes)
            values = values + self["base_pressure"] if "base_pressure" in self else values
        elif key in GASES:
            values = self._mole_fraction(key, values, unit)
        elif unit:
            values = convert(values, unit, quantity.unit, name) + variable.attrs.get(
                "jaxrad_offset", 0
            )
        elif quantity.unit not in ("1", "degree"):
            self.notes.add(f"{name} has no units; read as {quantity.unit}")
        if (
            key not in GASES
            and quantity.like in ("specific_humidity", "condensate")
            and basis_of(unit) == "mole"
        ):
            raise InputError(f"{name} is a mass fraction, but its units are {unit!r}")
        check_range(name, values, quantity.like)
        if key in _IN_PERCENT and unit.lower() in ("%", "percent"):
            self._doubt_percent(key, values)
        return values

    def get(self, key: str) -> np.ndarray | None:
        return self[key] if key in self.names else None

    @property
    def sizes(self) -> dict[str, int]:
        """Of the dimensions along which the columns lie."""
        return dict(zip(self.dims, self.shape, strict=True))

    @property
    def has_interfaces(self) -> bool:
        return self.coordinate.on_interfaces if self.coordinate else "pressure_interface" in self

    @property
    def is_sounding(self) -> bool:
        kind = str(self.dataset.attrs.get("featureType", "")).lower()
        return kind in ("profile", "trajectory", "trajectoryprofile")

    def period(self, needed: bool = True) -> Period | None:
        """Each column's, as arrays."""
        if needed and (problem := self.dataset.attrs.get("jaxrad_no_date")):
            self.notes.doubt(f"the date is left out: {problem}")
        parts = [self.dataset.variables.get(f"jaxrad_{name}") for name in Period._fields]
        if any(part is None or set(part.dims) - set(self.dims) for part in parts):
            return None
        return Period._make(self._columns(part) for part in parts if part is not None)

    def unused(self, among: Iterable[str] | None = None) -> list[str]:
        """Data variables that nothing has read, or that are not `among` the given names."""
        taken = self.used if among is None else self.used | set(among)
        attrs = [x.attrs | x.encoding for x in self.dataset.variables.values()]
        bounds = {each.get(key) for each in attrs for key in ("bounds", "climatology")}
        left = [str(name) for name in self.dataset.data_vars if name not in taken | bounds]
        return left + self.dataset.attrs.get("jaxrad_unread", "").split()

    def warn_of(self, ignored: list[str]) -> None:
        for name in (name for name in ignored if name in self.refused):
            self.notes.warn(f"ignored: {name}, which {self.refused[name]}")
        if others := [name for name in ignored if name not in self.refused]:
            self.notes.warn(f"ignored: {', '.join(others)}")

    def found(self) -> str:
        """For a message about what is missing."""
        refused = (f"; {name} {reason}" for name, reason in self.refused.items())
        return f"found {listing(self.dataset)}{''.join(refused)}"

    def _doubt_percent(self, key: str, fractions: np.ndarray) -> None:
        name, most = self.names[key], np.fmax.reduce(fractions, None)
        if 0.002 < most <= _IN_PERCENT[key]:
            self.notes.doubt(
                f"{name} is said to be in percent, but is nowhere above {100 * _IN_PERCENT[key]:g}"
                f"; if it is a fraction, say so with --var {key}={name}:1"
            )

    def _level_dim(self, name: str) -> str | None:
        return next((str(d) for d in self.dataset[name].dims if d in self.vertical), None)

    def _on_own_levels(self, key: str) -> bool:
        return key in self and self._level_dim(self.names[key]) == self.level_dim

    def _other_levels(self) -> dict[str, Coordinate]:
        """The coordinate of each profile that has one apart from the temperature's."""
        found = {}
        for key, name in self.names.items():
            dim = self._level_dim(name)
            if dim in (None, self.level_dim) or key in (*ON_ANY_LEVEL, *_PRESSURES):
                continue
            extra = self.dataset.sizes[dim] - self.dataset.sizes[self.level_dim]
            is_staggered = "pressure_interface" in self and abs(extra) <= 2
            if not is_staggered and dim in self.dataset.coords and not key.endswith("interface"):
                found[key] = read_coordinate(self.dataset, str(dim), self.notes)
        return found

    def _typical_top(self) -> float:
        """Pa: the lowest of the tops of a few columns."""
        names = [self.names[key] for key in ("pressure", "base_pressure") if key in self]
        values = sum(sample(self.dataset[name].variable, self.level_dim) for name in names)
        unit = self.dataset[names[0]].attrs.get("units")
        tops = np.fmin.reduce(pressure_levels(np.asarray(values), unit, names[0], self.notes), 1)
        return float(np.fmax.reduce(tops, initial=0.0))

    def _mole_fraction(self, key: str, values: np.ndarray, unit: str) -> np.ndarray:
        name = self.names[key]
        if unit and convertible(unit, "m-3"):
            partial = convert(values, unit, "m-3", name) * _BOLTZMANN * self["temperature"]
            return partial / self._pressure_of(key)
        if unit and convertible(unit, "Pa"):  # as from an ozonesonde
            return convert(values, unit, "Pa", name) / self._pressure_of(key)
        labels = (name, self.dataset[name].attrs.get("standard_name", ""))
        said = {basis_of(unit), *(basis_in_name(canonical(x)) for x in labels)} - {None}
        if not said and name == key.upper() and unit:
            self.notes.add("a gas that is named only by its formula is read as a mole fraction")
        elif len(said) != 1 and (said or not unit.lower().startswith("pp")):  # plain ppm is by mole
            problem = "disagree on" if said else "do not say"
            raise InputError(
                f"the name and units ({unit!r}) of {name} {problem} whether it is a mass or a mole "
                f"fraction; say which with --var {key}={name}:kg/kg or :mol/mol"
            )
        values = convert(values, unit, "1", name) if unit else values
        return values / GASES[key][0] if said == {"mass"} else values

    def _pressure_of(self, key: str) -> np.ndarray:
        """Pa, at the levels of a gas that is not given as a fraction."""
        if self._on_own_levels(key) and self._on_own_levels("pressure"):
            return self["pressure"]
        if self._on_own_levels(key) and self.coordinate and not self.coordinate.b.any():
            return self.coordinate.a
        raise InputError(
            f"{self.names[key]} is a concentration, and its levels have no pressure variable "
            f"to convert it; give it in mol/mol, or leave it out with --var {key}=none"
        )

    def _columns(self, variable: xr.Variable) -> np.ndarray:
        extra = {d: n for d, n in variable.sizes.items() if d not in (*self.dims, _VERSIONS)}
        versions = {_VERSIONS: variable.sizes.get(_VERSIONS, 1)}
        sizes = dict(zip(self.dims, self.shape, strict=True)) | extra | versions
        values = variable.compute().set_dims(sizes).values.astype(float)
        values[np.abs(values) > _UNDECLARED_FILL] = np.nan
        return _first_given(values).reshape(self.count, *extra.values())


def _first_given(values: np.ndarray) -> np.ndarray:
    """Along the last axis."""
    if values.shape[-1] == 1:
        return values[..., 0]
    return np.take_along_axis(values, np.isfinite(values).argmax(-1)[..., None], -1)[..., 0]
