"""The variables that the user names, as with `--var`."""

import re
from collections.abc import Mapping

import xarray as xr

from jaxrad.io.conventions.quantities import QUANTITIES
from jaxrad.io.spelling import canonical
from jaxrad.records.checks import InputError

# For each quantity, a variable's name, with or without its unit: "tdry:degC" or ("tdry", "degC").
Choices = Mapping[str, str | tuple[str, str]]

_AXES = ("vertical", "time")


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
