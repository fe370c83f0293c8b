"""Finding a dataset's vertical axis, and the pressure along it."""

import re
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import xarray as xr

from jaxrad.checks import InputError
from jaxrad.io.notes import Notes
from jaxrad.io.quantities import canonical
from jaxrad.io.units import convert, convertible

_VERTICAL_NAME = re.compile(r".*(lev|layer|isobaric|hybrid|sigma|pres|interface).*|p|z|pfull|phalf")


def is_vertical(dataset: xr.Dataset, dim: Hashable) -> bool:
    """Whether a dimension is vertical, by its attributes or its name."""
    attrs = dataset[dim].attrs if dim in dataset.coords else {}
    return (
        attrs.get("axis") == "Z"
        or "positive" in attrs
        or "formula_terms" in attrs
        or bool(_VERTICAL_NAME.fullmatch(canonical(dim)))
        or ("units" in attrs and convertible(str(attrs["units"]), "Pa"))
    )


class Coordinate(NamedTuple):
    """Pressure as a + b × surface pressure, on the layers or on their interfaces."""

    a: np.ndarray  # Pa
    b: np.ndarray
    on_interfaces: bool
    sources: tuple[str, ...]  # the variables that it came from


def read_coordinate(dataset: xr.Dataset, dim: str, notes: Notes) -> Coordinate:
    """The pressure coordinate of a dimension: hybrid, sigma or plain."""
    attrs = dataset[dim].attrs | dataset[dim].encoding if dim in dataset.coords else {}
    by_name = {canonical(name): str(name) for name in dataset.variables}
    bounds = attrs.get("bounds")
    candidates = [
        (_formula_terms(dataset, bounds) if bounds in dataset.variables else {}, True),
        ({"a": by_name.get("hyai"), "b": by_name.get("hybi"), "p0": by_name.get("p0")}, True),
        (_formula_terms(dataset, dim), False),
        ({"a": by_name.get("hyam"), "b": by_name.get("hybm"), "p0": by_name.get("p0")}, False),
    ]
    for terms, on_interfaces in candidates:
        if (terms.get("b") or terms.get("sigma")) in dataset.variables:
            return _hybrid(dataset, dim, terms, on_interfaces)
    for variable in dataset.data_vars.values():
        if "GRIB_pv" in variable.attrs and dim in variable.dims:
            a, b = np.split(np.asarray(variable.attrs["GRIB_pv"], float), 2)
            return _matching(dataset, dim, Coordinate(a, b, True, ()))

    if dim not in dataset.coords:
        raise InputError(
            f"the vertical dimension {dim!r} has no pressures and no hybrid coefficients"
        )
    values = dataset[dim].values.astype(float)
    if "sigma" in canonical(dim) and values.max() <= 1:
        return Coordinate(0 * values, values, False, ())
    if len(values) > 3 and set(np.abs(np.diff(values))) == {1}:
        raise InputError(
            f"{dim} holds model level numbers; the file needs their hybrid coefficients "
            "(hyai and hybi, or CF formula_terms) or a pressure variable"
        )
    return Coordinate(
        pressure_levels(values, attrs.get("units"), dim, notes), 0 * values, False, ()
    )


def pressure_levels(values: np.ndarray, unit: str | None, name: str, notes: Notes) -> np.ndarray:
    """Levels in Pa. No atmosphere ends above 11 hPa, so unmarked levels below 1100 are in hPa."""
    if not unit:
        unit = "hPa" if np.nanmax(values) <= 1100 else "Pa"
        notes.add(f"{name} has no units; read as {unit}")
    return convert(values, str(unit), "Pa", name)


def _formula_terms(dataset: xr.Dataset, name: object) -> dict[str, str | None]:
    if name not in dataset.variables:
        return {}
    text = (dataset[name].attrs | dataset[name].encoding).get("formula_terms", "")
    terms = dict(re.findall(r"(\w+):\s*(\S+)", text))
    if terms and "ps" not in terms:
        raise InputError(f"{name} is a height coordinate; the file needs a pressure variable")
    return terms


def _hybrid(
    dataset: xr.Dataset, dim: str, terms: dict[str, str | None], on_interfaces: bool
) -> Coordinate:
    def term(key: str) -> np.ndarray | None:
        if terms.get(key) not in dataset.variables:
            return None
        variable = dataset[terms[key]]
        unit = str(variable.attrs.get("units", ""))
        # Concatenating files may have repeated the coefficients along time.
        repeats = {d: 0 for d in variable.dims if "time" in canonical(d)}
        values = (
            variable.isel(repeats).transpose(dim, ..., missing_dims="ignore").values.astype(float)
        )
        if unit and convertible(unit, "Pa"):
            values = convert(values, unit, "Pa", str(variable.name))
        return _join_bounds(values) if values.ndim == 2 else values

    sigma, top, reference = term("sigma"), term("ptop"), term("p0")
    a, b = term("ap") if "ap" in terms else term("a"), term("b")
    if sigma is not None:
        a, b = (1 - sigma) * (0.0 if top is None else top), sigma
    elif a is not None and "ap" not in terms and 0 < a.max() <= 1:
        if reference is None:
            raise InputError(
                f"{terms['a']} is a fraction of a reference pressure P0, which is missing"
            )
        a = a * reference
    if a is None or b is None:
        raise InputError(f"the hybrid coefficients of {dim} are incomplete: {terms}")
    sources = tuple(name for key, name in terms.items() if name and key != "ps")
    return _matching(dataset, dim, Coordinate(a, b, on_interfaces, sources))


def _join_bounds(bounds: np.ndarray) -> np.ndarray:
    """Interfaces from a pair of bounds for each layer, whichever way round the pairs are."""
    if not np.allclose(bounds[1:, 0], bounds[:-1, 1]):
        bounds = bounds[:, ::-1]
    return np.append(bounds[:, 0], bounds[-1, 1])


def _matching(dataset: xr.Dataset, dim: str, coordinate: Coordinate) -> Coordinate:
    """Check the count, and follow the levels if they were turned over and the interfaces not."""
    if len(coordinate.a) != dataset.sizes[dim] + coordinate.on_interfaces:
        raise InputError(
            f"{len(coordinate.a)} hybrid coefficients do not fit the {dataset.sizes[dim]} "
            f"levels of {dim}; are some levels missing?"
        )
    levels = dataset[dim]
    if (
        not coordinate.on_interfaces
        or dim not in dataset.coords
        or levels.attrs.get("positive") == "up"
    ):
        return coordinate
    if (levels.values[0] > levels.values[-1]) != (coordinate.b[0] > coordinate.b[-1]):
        return coordinate._replace(a=coordinate.a[::-1], b=coordinate.b[::-1])
    return coordinate
