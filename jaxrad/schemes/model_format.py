"""A `Model` as plain data: the content of `model.json`, in every version."""

import dataclasses
import typing
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from jaxrad.core.record import Record, field_axes, list_fields
from jaxrad.core.tables import load_json
from jaxrad.optics.gas import Absorbers
from jaxrad.records.checks import InputError, check_range
from jaxrad.schemes.model import ROLES, Model
from jaxrad.schemes.shortwave import FourStream, with_true_scattering
from jaxrad.schemes.table_shapes import check_tables

FORMAT, VERSION = "jaxrad-model", 3
_HEADER = ("script", "credit")
_TABLE_FILES = {
    **{"BandLongwave": "bands", "FastLongwave": "fast"},
    **{"DeltaEddington": "shortwave", "FourStream": "shortwave"},
}


def stored_tables(name: str) -> dict[str, Any]:
    """A shipped file of tables, as a scheme's entry would hold them."""
    return {key: value for key, value in load_json(name).items() if key not in _HEADER}


def model_to_dict(model: Model) -> dict[str, Any]:
    """Every parameter, and all the tables of a scheme in which any differs from the shipped one.

    Tables are fitted together, so one could not be used with another release's others.
    """
    if model.optics is not None:
        raise InputError(
            "model.optics is code, which model.json cannot hold; store its weights yourself, "
            "and the rest as model.replace(optics=None)"
        )
    document: dict[str, Any] = {"format": FORMAT, "version": VERSION}
    for role in ROLES:
        scheme = getattr(model, role)
        entry, default = _plain(scheme), _plain(type(scheme)())
        tables = _table_names(type(scheme))
        if all(_same(entry[name], default[name]) for name in tables):
            entry = {name: value for name, value in entry.items() if name not in tables}
        document[role] = {"type": type(scheme).__name__, **entry}
    return document


def model_from_dict(document: Any) -> Model:
    """The inverse of `model_to_dict`. What is left out takes its default."""
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f'not a jaxrad model: "format": "{FORMAT}" is missing')
    version = document.get("version")
    if isinstance(version, bool) or not isinstance(version, int) or version < 1:
        raise InputError(f"the model's format version is {version!r}, not a whole number from 1")
    if version > VERSION:
        raise InputError(
            f"the model has format version {version}, newer than the {VERSION} that this jaxrad "
            "reads; upgrade jaxrad"
        )
    _refuse_unknown("the model", document, {"format", "version", "about", *_HEADER, *ROLES})
    model = Model(**schemes_from(document))
    if version < VERSION and _has_tables(document, model):
        # A file that holds some tables needs the others of its time, with which they were tuned.
        every_role = model_to_dict(Model()) | document
        model = Model(**schemes_from(every_role, lambda kind: with_old_tables(kind(), version)))
    for role, scheme in model.schemes.items():
        check_tables(role, scheme)
    for name, axes, value in list_fields(model):
        if axes is not None:
            check_range(name, np.asarray(value), name.rpartition(".")[2])
    return model


def schemes_from(
    document: dict[str, Any], default: Callable[[Any], Record] = lambda kind: kind()
) -> dict[str, Any]:
    """The schemes that a document names, by their role in a `Model`."""
    schemes = {}
    for role, hint in typing.get_type_hints(Model).items():
        if role in document and role in ROLES:
            choices = {kind.__name__: kind for kind in typing.get_args(hint) or [hint]}
            entry = document[role]
            name = entry.get("type") if isinstance(entry, dict) else None
            if not isinstance(name, str) or name not in choices:
                raise InputError(f"{role}.type is {name!r}; it must be one of {', '.join(choices)}")
            fields = {key: value for key, value in entry.items() if key != "type"}
            schemes[role] = _updated(default(choices[name]), fields, role)
    return schemes


def _table_names(kind: Any) -> set[str]:
    return {field.name for field in dataclasses.fields(kind) if not field.repr}


def _has_tables(document: dict[str, Any], model: Model) -> bool:
    return any(_table_names(x) & set(document.get(role, ())) for role, x in model.schemes.items())


def with_old_tables(scheme: Any, version: int) -> Record:
    """The scheme with the tables that were shipped with a version of the format."""
    kind = type(scheme)
    if kind.__name__ not in _TABLE_FILES:
        return scheme
    without_bend = jax.tree.map(
        lambda x: x.replace(exponent_rich=None) if isinstance(x, Absorbers) else x,
        scheme,
        is_leaf=lambda x: isinstance(x, Absorbers),
    )
    tables = stored_tables(f"version_{version}/{_TABLE_FILES[kind.__name__]}")
    scheme = _updated(without_bend, tables, kind.__name__)
    if kind is FourStream:
        unfitted = np.array(stored_tables("version_2/cloud_scattering")["depths"])
        scheme = scheme.replace(cloud=with_true_scattering(scheme.spectrum, scheme.cloud, unfitted))
    return scheme


def _plain(value: Any) -> Any:
    if isinstance(value, Record):
        return {name: _plain(item) for name, item in vars(value).items()}
    array = np.asarray(value)
    if array.shape == () and array == np.inf:
        return "inf"  # JSON has no such number
    # The shortest decimal that gives the same float32, not its long float64 expansion.
    return (array.astype(str).astype(float) if array.dtype == np.float32 else array).tolist()


def _same(a: Any, b: Any) -> bool:
    """Whether two tables agree to float32, through which a `jit` may have passed them."""
    if isinstance(a, dict):
        return all(_same(a[key], b[key]) for key in a)
    both_numbers = np.asarray(a).dtype.kind == np.asarray(b).dtype.kind == "f"
    return a == b or (both_numbers and np.array_equal(np.float32(a), np.float32(b)))


def _refuse_unknown(where: str, entry: dict[str, Any], known: typing.Iterable[str]) -> None:
    unknown = sorted(entry.keys() - set(known))
    if unknown:
        raise InputError(f"{where} has no field {unknown[0]!r}; it has {', '.join(sorted(known))}")


def _updated(record: Record, entry: Any, where: str) -> Record:
    if not isinstance(entry, dict):
        raise InputError(f"{where} must be an object")
    _refuse_unknown(where, entry, vars(record))
    changes: dict[str, Any] = {}
    for name, value in entry.items():
        default, path = getattr(record, name), f"{where}.{name}"
        if isinstance(default, Record):
            changes[name] = _updated(default, value, path)
        elif name in field_axes(record):
            changes[name] = _numbers(value, path)
        elif name == "gases" and isinstance(value, list) and value:
            changes[name] = tuple(map(str, value))
        elif isinstance(default, bool) and isinstance(value, bool):
            changes[name] = value
        elif value != _plain(default):
            raise InputError(f"{path} is {value!r}; expected something like {_plain(default)!r}")
    return record.replace(**changes)


def _numbers(value: Any, path: str) -> Any:
    if value is None and path.endswith(("aspect_ratio", "exponent_rich", "droplet_number")):
        return None
    if value == "inf" and path.endswith("decorrelation_length"):
        return np.inf
    try:
        array = np.asarray(value)
    except ValueError:
        array = np.array(None)
    if array.dtype.kind not in "if" or not np.isfinite(array).all():
        raise InputError(f"{path} is {str(value)[:40]!r}, not finite numbers")
    return array.astype(float) if array.ndim else float(array)
