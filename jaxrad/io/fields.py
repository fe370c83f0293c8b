"""Recognising a dataset's variables, and handing them out as columns in SI units."""

import math
from collections.abc import Iterable

import numpy as np
import xarray as xr

from jaxrad.checks import MAX_LAYERS, InputError, check_range
from jaxrad.io.dates import day_of_year, find_time, orbits
from jaxrad.io.notes import Notes
from jaxrad.io.quantities import GASES, QUANTITIES, SPECTRAL, basis_in_name, canonical
from jaxrad.io.units import basis_of, convert
from jaxrad.io.vertical import is_vertical, pressure_levels, read_coordinate
from jaxrad.state import SPECIES, Orbit

# netCDF's and CMIP's default fills, which not every file declares.
_UNDECLARED_FILL = 1e19


class Fields:
    """A dataset seen as a flat list of columns. Values are read only when asked for."""

    def __init__(self, dataset: xr.Dataset, notes: Notes) -> None:
        self.dataset, self.notes = dataset, notes
        if "jaxrad_note" in dataset.attrs:
            notes.add(dataset.attrs["jaxrad_note"])
        self.vertical = _vertical_dims(dataset)
        self.dataset = dataset = _one_variable_for_each_species(dataset, self.vertical)
        self.names = _recognise(dataset, self.vertical)
        self.used = {find_time(dataset) or ""}
        leading = self.names.get("temperature") or self.names.get("temperature_interface")
        if leading is None:
            found = ", ".join(map(str, list(dataset.data_vars)[:12])) or "no variables"
            raise InputError(
                f"no air temperature on levels (t, ta, temperature, temperature_hl); found {found}"
            )
        self.level_dim = next(str(d) for d in dataset[leading].dims if d in self.vertical)
        if dataset.sizes[self.level_dim] > MAX_LAYERS + 1:
            levels = dataset.sizes[self.level_dim]
            raise InputError(
                f"{self.level_dim} has {levels} levels; the limit is {MAX_LAYERS} layers"
            )

        # The columns are those of the profiles, and of whatever else varies, such as the sun.
        others = [name for key, name in self.names.items() if key not in SPECTRAL]
        dims = [d for name in (leading, *others) for d in dataset[name].dims]
        self.dims = tuple(str(d) for d in dict.fromkeys(dims) if d not in self.vertical)
        self.shape = tuple(dataset.sizes[dim] for dim in self.dims)
        self.count = math.prod(self.shape)
        if not self.count:
            raise InputError(
                f"there are no columns: {dict(zip(self.dims, self.shape, strict=True))}"
            )

        self.coordinate = None
        if "pressure_interface" not in self and "pressure" not in self:
            self.coordinate = read_coordinate(dataset, self.level_dim, notes)
            self.used.update(self.coordinate.sources)

    def __contains__(self, key: str) -> bool:
        return key in self.names

    def __getitem__(self, key: str) -> np.ndarray:
        """Shape (column,), or (column, level) in the file's order. Gases are in mol/mol."""
        name, quantity = self.names[key], QUANTITIES[key]
        self.used.add(name)
        variable = self.dataset[name].variable
        unit = str(variable.attrs.get("units", "")).strip()
        values = self._columns(variable).astype(float)
        values[np.abs(values) > _UNDECLARED_FILL] = np.nan
        if key == "pressure":
            values = pressure_levels(values, unit, name, self.notes)
        elif unit:
            values = convert(values, unit, quantity.unit, name)
        elif quantity.unit not in ("1", "degree"):
            self.notes.add(f"{name} has no units; read as {quantity.unit}")
        if key in GASES:
            values = values / GASES[key][0] if _is_by_mass(name, variable, unit) else values
        elif quantity.like in ("specific_humidity", "condensate") and basis_of(unit) == "mole":
            raise InputError(f"{name} is a mass fraction, but its units are {unit!r}")
        check_range(name, values, quantity.like)
        return values

    def get(self, key: str) -> np.ndarray | None:
        return self[key] if key in self.names else None

    def day(self) -> np.ndarray | None:
        """Each column's day of the year."""
        day = day_of_year(self.dataset)
        return None if day is None or set(day.dims) - set(self.dims) else self._columns(day)

    def orbit(self) -> Orbit:
        """The Earth's orbit in each column's year, or a typical one."""
        return Orbit(
            **{
                name: self._columns(x)
                for name, x in orbits(self.dataset).items()
                if set(x.dims) <= set(self.dims)
            }
        )

    def unused(self, among: Iterable[str] | None = None) -> list[str]:
        """Data variables that nothing has read, or that are not `among` the given names."""
        taken = self.used if among is None else self.used | set(among)
        bounds = {variable.attrs.get("bounds") for variable in self.dataset.variables.values()}
        left = [str(name) for name in self.dataset.data_vars if name not in taken | bounds]
        return left + self.dataset.attrs.get("jaxrad_unread", "").split()

    def _columns(self, variable: xr.Variable) -> np.ndarray:
        extra = {d: n for d, n in variable.sizes.items() if d not in self.dims}
        sizes = dict(zip(self.dims, self.shape, strict=True)) | extra
        return variable.compute().set_dims(sizes).values.reshape(self.count, *extra.values())


def _is_by_mass(name: str, variable: xr.Variable, unit: str) -> bool:
    said = {
        basis_of(unit),
        basis_in_name(canonical(name)),
        basis_in_name(canonical(variable.attrs.get("standard_name", ""))),
    } - {None}
    if not said and unit.lower().startswith("pp"):
        return False  # parts per million of a gas are by volume unless marked otherwise
    if len(said) != 1:
        problem = "disagree on" if said else "do not say"
        raise InputError(
            f"the name and units ({unit!r}) of {name} {problem} whether it is a mass or a mole "
            "fraction; set its units to 'kg kg-1' or 'mol mol-1'"
        )
    return said == {"mass"}


def _one_variable_for_each_species(dataset: xr.Dataset, vertical: set[str]) -> xr.Dataset:
    """ecRad holds them in one array. With another count, they are not the IFS's."""
    if "aerosol_mmr" not in dataset:
        return dataset
    array = dataset["aerosol_mmr"]
    shared = {d for name, x in dataset.data_vars.items() if name != array.name for d in x.dims}
    own = [d for d in array.dims if d not in shared | vertical]
    if len(own) != 1 or array.sizes[own[0]] not in (len(SPECIES) - 1, len(SPECIES)):
        return dataset
    each = (array.isel({own[0]: n}, drop=True) for n in range(array.sizes[own[0]]))
    species = {f"{name}_mmr": x for name, x in zip(SPECIES, each, strict=False)}
    return dataset.drop_vars("aerosol_mmr").assign(species)


def _vertical_dims(dataset: xr.Dataset) -> set[str]:
    marked = {str(dim) for dim in dataset.dims if is_vertical(dataset, dim)}
    if marked:
        return marked
    # With nothing marked, ecRad's convention holds: the last axis of a profile is vertical.
    profiles = {"pressure_hl", "temperature_hl", "q", "overlap_param"} & set(dataset.variables)
    if "pressure_hl" not in profiles:
        return set()
    return {str(dataset[name].dims[-1]) for name in profiles if dataset[name].ndim}


def _recognise(dataset: xr.Dataset, vertical: set[str]) -> dict[str, str]:
    """The variable that holds each quantity. Names count before standard names."""
    found: dict[str, str] = {}
    numeric = {str(k): v for k, v in dataset.variables.items() if v.dtype.kind in "fiu"}
    for label in (lambda name: name, lambda name: numeric[name].attrs.get("standard_name", "")):
        for key, quantity in QUANTITIES.items():
            matches = [
                name
                for alias in quantity.aliases
                for name, variable in numeric.items()
                if canonical(label(name)) == alias
                and name not in found.values()
                and not (name in vertical and name in variable.dims)
                and quantity.extent
                in ("either", "profile" if vertical & set(variable.dims) else "column")
            ]
            if matches:
                found.setdefault(key, matches[0])
    return found
