"""A `Model` as plain data: the content of `model.json`, and the named presets."""

import dataclasses
import typing
from typing import Any

import numpy as np

from jaxrad.checks import InputError, check_range
from jaxrad.model import Model
from jaxrad.record import Record, field_axes, list_fields
from jaxrad.tables import load_json

FORMAT, VERSION = "jaxrad-model", 1
PRESETS = ("ceres_january",)


def preset(name: str) -> Model:
    """A shipped calibration. `ceres_january` is fitted to CERES on a January GFS state."""
    if name not in PRESETS:
        raise InputError(f"no preset {name!r}; choose from {', '.join(PRESETS)}")
    return model_from_dict(load_json(name))


def model_to_dict(model: Model) -> dict[str, Any]:
    """Every parameter, and any table that differs from the shipped one."""
    document: dict[str, Any] = {"format": FORMAT, "version": VERSION}
    for role, scheme in vars(model).items():
        default = _plain(type(scheme)())
        tables = {f.name for f in dataclasses.fields(scheme) if not f.repr}
        kept = {
            k: v for k, v in _plain(scheme).items() if k not in tables or not _same(v, default[k])
        }
        document[role] = {"type": type(scheme).__name__, **kept}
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
    roles = typing.get_type_hints(Model)
    _refuse_unknown(
        "the model", document, {"format", "version", "script", "credit", "about", *roles}
    )
    schemes: dict[str, Any] = {}
    for role in roles.keys() & document.keys():
        choices = {kind.__name__: kind for kind in typing.get_args(roles[role]) or [roles[role]]}
        entry = document[role]
        name = entry.get("type") if isinstance(entry, dict) else None
        if not isinstance(name, str) or name not in choices:
            raise InputError(f"{role}.type is {name!r}; it must be one of {', '.join(choices)}")
        schemes[role] = _updated(
            choices[name](), {k: v for k, v in entry.items() if k != "type"}, role
        )
    model = Model(**schemes)
    for name, axes, value in list_fields(model):
        if axes is not None:
            check_range(name, np.asarray(value), name.rpartition(".")[2])
    return model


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
    return a == b or (
        np.asarray(a).dtype.kind == "f" and np.array_equal(np.float32(a), np.float32(b))
    )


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
            is_table = field_axes(record)[name] is None
            changes[name] = _numbers(value, path, default if is_table else None)
        elif isinstance(default, bool) and isinstance(value, bool):
            changes[name] = value
        elif value != _plain(default):
            raise InputError(f"{path} is {value!r}; expected something like {_plain(default)!r}")
    return record.replace(**changes)


def _numbers(value: Any, path: str, table: np.ndarray | None) -> Any:
    if value is None and path.endswith("aspect_ratio"):
        return None
    if value == "inf" and path.endswith("decorrelation_length"):
        return np.inf
    try:
        array = np.asarray(value)
    except ValueError:
        array = np.array(None)
    if array.dtype.kind not in "if" or not np.isfinite(array).all():
        raise InputError(f"{path} is {str(value)[:40]!r}, not finite numbers")
    if table is not None and array.shape != table.shape:
        raise InputError(f"{path} has shape {array.shape}, not {table.shape}")
    return array.astype(float) if array.ndim else float(array)
