"""A first convention file for a dataset, from what the reader finds in it."""

import contextlib
import json
from collections.abc import Iterator
from typing import Any

import xarray as xr

from jaxrad.io.assembly.fields import Fields
from jaxrad.io.assembly.vertical import vertical_dims
from jaxrad.io.conventions.evidence import description
from jaxrad.io.conventions.family import convention_of, family_of, with_convention
from jaxrad.io.conventions.format import Entry
from jaxrad.io.conventions.looks import LOOKS, look_alikes
from jaxrad.io.conventions.quantities import COVERS, FLUXES, QUANTITIES
from jaxrad.io.conventions.recognition import recognise
from jaxrad.io.notes import Notes
from jaxrad.records.checks import InputError

_HEADING = """\
# A draft convention for jaxrad. Check each entry, and then give this file to --convention.
# An entry is "NAME", "NAME + OTHER", "-NAME", or { name = "NAME", units = "g/kg" }.
name = "My model\""""


def draft_convention(dataset: xr.Dataset) -> str:
    """Draft the convention file of a dataset, even of one that cannot be read yet.

    Args:
        dataset: A sample of the model's output, as `open_input` gives it.

    Returns:
        The text of a TOML file. It has an entry for each quantity that is recognised, a commented
        entry for the variables that look like the others, and a list of the remaining variables.
    """
    dataset = with_convention(dataset, None)
    with contextlib.suppress(InputError):
        dataset = Fields(dataset, Notes()).dataset
    return "\n".join(_lines(dataset)) + "\n"


def _lines(dataset: xr.Dataset) -> Iterator[str]:
    vertical, convention = vertical_dims(dataset), convention_of(dataset)
    found = recognise(dataset, vertical)
    taken = {name for entry in found.entries.values() for name in entry.names}
    left = [str(name) for name in dataset.data_vars if name not in taken]
    yield _HEADING
    if family := family_of(dataset):
        yield f"based_on = {_quoted(family)}"
    if not dataset.attrs.get("jaxrad_path"):  # the rows of a table have no axis to name
        dims = sorted(vertical - ({"pressure"} if "featureType" in dataset.attrs else set()))
        yield "\n[vertical]"
        yield f"dimensions = {_quoted(dims)}  # of {', '.join(map(str, dataset.dims))}"
    water = convention.settings.get("clouds.water")
    yield f"\n[clouds]\n{'# ' * (not water)}water = {_quoted(water or 'grid mean')}"

    yield "\n[variables]"
    own = {key: x for key, x in found.entries.items() if key in FLUXES | COVERS}
    yield from (_entry(dataset, key, x) for key, x in found.entries.items() if key not in own)
    for key in (key for key in LOOKS if key in QUANTITIES and key not in found.entries):
        for name in look_alikes(dataset, vertical, key, left)[:3]:
            yield f"# {key} = {_quoted(name)}{_about(dataset, name)}"
    yield "\n[fluxes]  # net fluxes count downward"
    yield from (_entry(dataset, key, entry) for key, entry in own.items())
    if left:
        yield "\n# Not used:"
        yield from (
            f"#   {x}({', '.join(map(str, dataset[x].dims))}){_about(dataset, x)}" for x in left
        )


def _entry(dataset: xr.Dataset, key: str, entry: Entry) -> str:
    attrs = dataset.variables[entry.names[0]].attrs
    if "jaxrad_quantity" in attrs:  # --var may have given the unit
        entry = entry._replace(units=str(attrs.get("units", "")))
    details = {k: x for k, x in entry._asdict().items() if x and k != "terms"}
    text = _quoted(str(entry))
    if details:
        text = (
            f"{{ name = {text}, {', '.join(f'{k} = {_quoted(x)}' for k, x in details.items())} }}"
        )
    return f"{key} = {text}{_about(dataset, entry.names[0])}"


def _about(dataset: xr.Dataset, name: str) -> str:
    variable = dataset.variables[name]
    words = ", ".join(filter(None, (description(variable), str(variable.attrs.get("units", "")))))
    return f"  # {' '.join(''.join(x if x.isprintable() else ' ' for x in words).split())}" * bool(
        words.strip()
    )


def _quoted(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False)
