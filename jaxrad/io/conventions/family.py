"""The convention of a dataset: the user's own, or that of the family that it is recognised as."""

import functools
import json
import os
import re
from collections.abc import Callable
from importlib import resources

import xarray as xr

from jaxrad.io.conventions.format import Convention, Signature, parse_convention
from jaxrad.io.formats import Source
from jaxrad.io.formats.text import read_text
from jaxrad.records.checks import InputError

_MARK = "jaxrad_convention"  # an attribute, so that every piece of a dataset carries it
_NONE = "none"


@functools.cache
def families() -> dict[str, Convention]:
    """Those that we ship, by the names of their files."""
    folder = resources.files(__package__) / "families"
    files = sorted((x.name, x) for x in folder.iterdir() if x.name.endswith(".toml"))
    return {
        name.removesuffix(".toml"): parse_convention(x.read_text("utf-8"), name, is_own=False)
        for name, x in files
    }


def with_convention(dataset: xr.Dataset, choice: Source | None) -> xr.Dataset:
    """Mark a dataset with a family's name or a file's text. By default, it is recognised."""
    if choice is None:
        return (
            dataset if _MARK in dataset.attrs else dataset.assign_attrs({_MARK: _family(dataset)})
        )
    path = os.fspath(choice)
    if isinstance(choice, str) and path.lower() in (*families(), _NONE):
        return dataset.assign_attrs({_MARK: path.lower()})
    if not os.path.isfile(path):
        raise InputError(
            f"the convention {path} is neither a file nor one of {', '.join([*families(), _NONE])}"
        )
    text = re.sub(r"\r\n?", "\n", read_text(path))
    dataset = dataset.assign_attrs({_MARK: json.dumps([text, os.path.basename(path)])})
    convention_of(dataset)  # so that its faults show now
    return dataset


def convention_of(dataset: xr.Dataset) -> Convention:
    return _marked(str(dataset.attrs.get(_MARK, _NONE)))


def family_of(dataset: xr.Dataset) -> str | None:
    """The name by which `--convention` knows the dataset's family, or the family it is based on."""
    name = convention_of(dataset).settings.get("based_on", dataset.attrs.get(_MARK))
    return name if name in families() else None


@functools.lru_cache(maxsize=64)
def _marked(mark: str) -> Convention:
    if not mark.startswith("["):
        return families().get(mark, Convention())
    text, origin = json.loads(mark)
    own = parse_convention(text, origin)
    if (base := own.settings.get("based_on")) is None:
        return own
    if base not in families():
        raise InputError(
            f"{origin}: the entry based_on is {base!r}; choose from {', '.join(families())}"
        )
    return own.over(families()[base])


def _family(dataset: xr.Dataset) -> str:
    """Of the families whose signature fits, the one that knows most of the variables."""
    scores, as_they_are = {}, set(map(str, dataset.variables))
    for name, family in families().items():
        has_affix = "name_affix" in family.settings
        variables = set(map(family.plain, as_they_are)) if has_affix else as_they_are
        if any(_fits(x, dataset, variables, family.plain) for x in family.signatures):
            known = {
                x for entries in family.entries.values() for each in entries for x in each.names
            }
            scores[name] = len(known & variables)
    return max(scores, key=scores.__getitem__, default=_NONE)


def _fits(
    signature: Signature, dataset: xr.Dataset, variables: set[str], plain: Callable[[object], str]
) -> bool:
    return (
        variables.issuperset(signature.variables)
        and set(map(plain, dataset.dims)).issuperset(signature.dimensions)
        and all(
            name in dataset.attrs and re.search(pattern, str(dataset.attrs[name]))
            for name, pattern in (signature.attributes or {}).items()
        )
    )
