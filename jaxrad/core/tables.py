"""The small tables in `jaxrad/data`, each made by the script that it names."""

import dataclasses
import functools
import importlib.resources
import json
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from jaxrad.core.record import Default


def load_json(name: str, **options: Any) -> Any:
    """Parse `data/<name>.json`."""
    path = importlib.resources.files("jaxrad").joinpath("data", *f"{name}.json".split("/"))
    return json.loads(path.read_text("utf-8"), **options)


def load_table(name: str) -> dict[str, Any]:
    """Like `load_json`, with lists of numbers as read-only arrays and lists of names as tuples."""
    # Fresh views: JAX remembers an array's float32 form by its identity, even under `enable_x64`.
    return jax.tree.map(lambda x: x.view() if isinstance(x, np.ndarray) else x, _parsed(name))


@functools.cache
def _parsed(name: str) -> dict[str, Any]:
    return load_json(name, object_hook=lambda entry: {k: _freeze(v) for k, v in entry.items()})


def shipped(table: str, entry: str, build: Callable[..., Any] | None = None) -> Any:
    """Declare a field that defaults to an entry of a table, or to `build(**entry)`."""

    def default() -> Any:
        value = load_table(table)[entry]
        return value if build is None else build(**value)

    return dataclasses.field(default_factory=default, repr=False)


def fitted(table: str, scheme: str, name: str) -> Any:
    """Declare a parameter whose default is the one that a table holds for a scheme."""
    return dataclasses.field(default_factory=lambda: Default(load_table(table)[scheme][name]))


def _freeze(value: Any) -> Any:
    if not isinstance(value, list):
        return value
    if isinstance(value[0], str):
        return tuple(value)
    array = np.array(value, dtype=float)
    array.flags.writeable = False
    return array
