"""Which variable holds which quantity. A name is only a guess, which any evidence overrules."""

import re
from collections.abc import Mapping
from typing import NamedTuple

import xarray as xr

from jaxrad.io.assembly.quantities import BY_LONG_NAME, GASES, ON_ANY_LEVEL, QUANTITIES
from jaxrad.io.spelling import canonical
from jaxrad.io.units import basis_of, convertible
from jaxrad.records.checks import InputError

# For each quantity, a variable's name, with or without its unit: "tdry:degC" or ("tdry", "degC").
Choices = Mapping[str, str | tuple[str, str]]

_AXES = ("vertical", "time")
# THREDDS's, wgrib2's, NCL's and GrADS's
_LEVEL_SUFFIX = re.compile(r"(_(isobaric|hybrid|prl|p0_l10[05]_\w+|gds\d_(isbl|hybl)\w*)|prs)$")
_SURFACE_SUFFIX = re.compile(r"_(p0_l1_\w+|gds\d_sfc)$")  # NCL's
_FOREIGN = re.compile(  # standard names that are like ours, but of something else
    r"sea_water|soil|potential|virtual|wet_bulb|tendency|anomaly|wind|velocity|brightness"
    r"|sea_level|standard_error|status_flag|cloud_top|tropopause|convective|depression|grid_l"
)
_OTHERWISE = {  # the same in long names, which are free text and so trusted less
    "temperature": r"(potential|virtual|dew_?point|wet_bulb)_temp|tendency",
    "snow_water": r"saturat",
    "surface_pressure": r"sea_level_pres|reduced_to|tendency",
}


class Recognised(NamedTuple):
    names: dict[str, str]  # by quantity
    evidence: dict[str, str]  # by quantity
    refused: dict[str, str]  # by variable: why it is not what its name suggests


def with_choices(dataset: xr.Dataset, choices: Choices | None) -> xr.Dataset:
    """Mark the variables that the user has named. "none" leaves a quantity unread."""
    dataset = dataset.copy()
    for wanted, choice in (choices or {}).items():
        key, (name, unit) = _quantity(wanted), _split(choice)
        if name == "none":
            dataset.attrs[f"jaxrad_without_{key}"] = 1
            continue
        labels = {
            x: canonical(dataset[x].attrs.get("jaxrad_name", x))
            for x in (*dataset.variables, *dataset.dims)
        }
        found = (
            name
            if name in labels
            else next((x for x in labels if labels[x] == canonical(name)), None)
        )
        if found is None:
            raise InputError(f"there is no {name} to read {key} from; there is {listing(dataset)}")
        if key == "vertical" or (key == "pressure" and found in dataset.dims):
            dataset.attrs["jaxrad_vertical"] = found
        if found in dataset.variables:
            marks = {"jaxrad_quantity": key} | ({"units": unit} if unit else {})
            dataset[found] = dataset[found].assign_attrs(marks)
    return dataset


def listing(dataset: xr.Dataset, most: int = 20) -> str:
    names = [str(name) for name in dataset.data_vars]
    return ", ".join(names[:most]) + ", ..." * (len(names) > most) or "no variable"


def _quantity(wanted: str) -> str:
    name = canonical(wanted)
    keys = [name] * (name in (*QUANTITIES, *_AXES)) or [
        k for k, x in QUANTITIES.items() if name in x.aliases
    ]
    if not keys:
        raise InputError(
            f"{wanted!r} is no quantity; choose from {', '.join([*_AXES, *QUANTITIES])}"
        )
    return keys[0]


def _split(choice: str | tuple[str, str]) -> tuple[str, str]:
    if not isinstance(choice, str):
        return choice
    name, _, unit = re.sub(r"\s*[(\[](.+)[)\]]$|,(.+)", r":\1\2", choice, count=1).partition(":")
    return name.strip(), unit.strip()


def recognise(dataset: xr.Dataset, vertical: set[str]) -> Recognised:
    """The user's choices count first, then formula terms, names, and what attributes declare."""
    numeric = {
        str(name): variable
        for name, variable in dataset.variables.items()
        if variable.dtype.kind in "fiu" and not (name in vertical and name in variable.dims)
    }
    terms = _formula_terms(dataset)
    labels = {
        "chosen": {name: x.attrs.get("jaxrad_quantity", "") for name, x in numeric.items()},
        "formula_terms": {name: "surface_pressure" for name in numeric if terms.get(name) == "ps"},
        "name": {name: _plain_name(name) for name in numeric if name not in terms},
        **{
            source: {name: canonical(x.attrs.get(source, "")) for name, x in numeric.items()}
            for source in ("standard_name", "GRIB_shortName", "long_name")
        },
    }
    found = Recognised({}, {}, {})
    for source, by_name in labels.items():
        with_label: dict[str, list[str]] = {}
        for name, label in by_name.items():
            with_label.setdefault(label, []).append(name)
        certain = source in ("chosen", "formula_terms")
        for key, quantity in QUANTITIES.items():
            if source == "long_name" and key not in BY_LONG_NAME:
                continue
            aliases = [key] if certain else [*quantity.aliases, *quantity.by_mass.split()]
            for name in (name for alias in aliases for name in with_label.get(alias, ())):
                if (
                    key in found.names
                    or name in found.names.values()
                    or f"jaxrad_without_{key}" in dataset.attrs
                ):
                    continue
                variable, on_levels = numeric[name], bool(vertical & set(numeric[name].dims))
                if not _fits_extent(key, on_levels, by_name[name]):
                    continue
                if by_name[name] in quantity.by_mass.split() and _basis(variable) != "mass":
                    continue
                if reason := not certain and _contradiction(key, variable):
                    found.refused.setdefault(name, reason)
                else:
                    found.names[key], found.evidence[key] = name, source
    for name in found.names.values():
        found.refused.pop(name, None)
    return found


def _plain_name(name: str) -> str:
    return _SURFACE_SUFFIX.sub("_surface", _LEVEL_SUFFIX.sub("", canonical(name)))


def _formula_terms(dataset: xr.Dataset) -> dict[str, str]:
    """The term that each variable is, of any vertical coordinate. Orography is its own field."""
    texts = ((x.attrs | x.encoding).get("formula_terms", "") for x in dataset.variables.values())
    pairs = re.findall(r"(\w+):\s*(\S+)", " ".join(texts))
    return {name: term for term, name in pairs if term != "orog"}


def _fits_extent(key: str, on_levels: bool, label: str) -> bool:
    if key in ON_ANY_LEVEL and label != "pres":
        return True
    return QUANTITIES[key].extent in ("either", "profile" if on_levels else "column")


def _basis(variable: xr.Variable) -> str | None:
    return basis_of(str(variable.attrs.get("units", "")))


def _contradiction(key: str, variable: xr.Variable) -> str | None:
    """What the variable's attributes say against its being this quantity."""
    quantity, unit = QUANTITIES[key], str(variable.attrs.get("units", "")).strip()
    is_ratio = quantity.like in ("specific_humidity", "condensate")
    is_amount = key in GASES and unit and (convertible(unit, "m-3") or convertible(unit, "Pa"))
    if (
        (unit and not convertible(unit, quantity.unit) and not is_amount)
        or (quantity.like in ("relative_humidity", "fraction") and basis_of(unit))
        or (is_ratio and key not in GASES and unit in ("%", "percent"))
    ):
        return f"has units {unit!r}, which are not those of {key}"
    kin = [
        x
        for x in QUANTITIES.values()
        if x.extent == quantity.extent or "either" in (x.extent, quantity.extent)
    ]
    standard = canonical(variable.attrs.get("standard_name", ""))
    # Layers and interfaces share their standard names, and water vapour's two kinds of fraction.
    own = {*quantity.aliases, *QUANTITIES[key.removesuffix("_interface")].aliases}
    own |= (
        set(QUANTITIES["specific_humidity"].aliases + QUANTITIES["mixing_ratio"].aliases)
        if key == "h2o"
        else set()
    )
    others = {alias for each in kin for alias in each.aliases if alias.count("_")}
    if standard not in own and (standard in others or _FOREIGN.search(standard)):
        return f"has the standard name {standard}, so it is not {key}"
    long = canonical(variable.attrs.get("long_name", ""))
    if not standard and key in _OTHERWISE and re.search(_OTHERWISE[key], long):
        return f"has the long name {variable.attrs['long_name']!r}, so it is not {key}"
    parameter = canonical(variable.attrs.get("GRIB_shortName", "unknown"))
    if quantity.extent == "profile" and parameter not in (*own, "unknown", ""):
        return f"is GRIB's {parameter}, so it is not {key}"
    return None
