"""The base of every record: a frozen, keyword-only dataclass that is a pytree."""

import contextlib
import contextvars
import dataclasses
import functools
import json
import pickle
import typing
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, ClassVar, Self, TypeVar, dataclass_transform

import jax
import numpy as np

from jaxrad.core.arrays import as_array
from jaxrad.core.errors import InputError

Axes = tuple[str, ...] | None
"""The names of a field's axes after its batch axes; None for a table, which has no batch axes."""

Tree = TypeVar("Tree")
Migration = Callable[[type, dict[str, Any]], dict[str, Any]]

_migration: contextvars.ContextVar[Migration | None] = contextvars.ContextVar(
    "migration", default=None
)


def static(*, default: Any = dataclasses.MISSING) -> Any:
    """Declare a field that selects code and so is no pytree leaf."""
    return dataclasses.field(default=default, metadata={"static": True})


@dataclass_transform(
    kw_only_default=True, frozen_default=True, field_specifiers=(dataclasses.field, static)
)
class _Frozen:
    def __init_subclass__(cls) -> None:
        dataclasses.dataclass(frozen=True, kw_only=True, eq=False)(cls)
        _register(cls)


@functools.cache
def _static_names(cls: Any) -> list[str]:
    return [field.name for field in dataclasses.fields(cls) if field.metadata.get("static")]


def _register(cls: Any) -> None:
    fields = dataclasses.fields(cls)
    fixed = _static_names(cls)
    traced = [field.name for field in fields if field.name not in fixed]
    keys = [jax.tree_util.GetAttrKey(name) for name in traced]

    def flatten(record: Any) -> tuple[list[Any], tuple[Any, ...]]:
        children = [(key, getattr(record, key.name)) for key in keys]
        return children, tuple(getattr(record, name) for name in fixed)

    def unflatten(settings: tuple[Any, ...], children: Iterable[Any]) -> Any:
        # JAX rebuilds records around placeholders, which the constructor must not see.
        record = object.__new__(cls)
        vars(record).update(zip(fixed + traced, [*settings, *children], strict=True))
        return record

    jax.tree_util.register_pytree_with_keys(cls, flatten, unflatten)
    with contextlib.suppress(
        ValueError
    ):  # a user's class of this name may have been defined before
        jax.export.register_pytree_node_serialization(
            cls,
            serialized_name=f"{cls.__module__}.{cls.__qualname__}",
            serialize_auxdata=lambda settings: json.dumps(settings).encode(),
            deserialize_auxdata=lambda text: _as_tuples(json.loads(text)),
        )


def _as_tuples(value: Any) -> Any:
    return tuple(map(_as_tuples, value)) if isinstance(value, list) else value


def static_value(name: str, value: Any) -> Any:
    """A setting that selects code, as a Python value. A tracer would stay in JAX's caches."""
    if isinstance(value, jax.core.Tracer):
        raise InputError(
            f"{name} selects code, so it cannot be traced; fix it with functools.partial, or name "
            "it in the static_argnames of jax.jit"
        )
    return value.item() if hasattr(value, "item") and not np.ndim(value) else value


class Record(_Frozen):
    """A frozen pytree, built by keyword."""

    def __post_init__(self) -> None:
        # A list or a DataArray would be a branch of the pytree, and an integer has no gradient.
        for name in field_axes(self):
            value = getattr(self, name)
            vars(self)[name] = float(value) if isinstance(value, int) else as_array(value)
        kind: Any = type(self)
        for name in _static_names(kind):
            vars(self)[name] = static_value(name, getattr(self, name))

    def __setstate__(self, state: dict[str, Any]) -> None:
        restore_fields(self, state)

    def replace(self, **changes: Any) -> Self:
        """Copy the record with some of its fields changed.

        Args:
            **changes: The new values, by the names of their fields.

        Returns:
            A record of the same class.

        Raises:
            TypeError: If the record has no field of one of the names.
        """
        return dataclasses.replace(self, **changes)  # type: ignore[type-var]


class Default(float):
    """The default of a parameter, which its scheme can tell from the same number when given."""


class Scheme(Record):
    """A record whose parameters are NumPy scalars, since filters for arrays pass floats by."""

    # For each parameter that follows the size of the cell, the weight with which it does so.
    # Giving the parameter sets that weight to 0, so that the given value holds on every grid.
    _size_weights: ClassVar[Mapping[str, str]] = {}

    def __post_init__(self) -> None:
        for name, weight in self._size_weights.items():
            if type(getattr(self, weight)) is Default and type(getattr(self, name)) is not Default:
                vars(self)[weight] = 0.0
        super().__post_init__()
        self._wrap_floats()

    def replace(self, **changes: Any) -> Self:
        """Copy the scheme with some of its fields changed.

        A parameter that is given here holds on every grid, unless its size dependence is given too.

        Args:
            **changes: The new values, by the names of their fields.

        Returns:
            A scheme of the same class.

        Raises:
            TypeError: If the scheme has no field of one of the names.
        """
        fixed = {weight: 0.0 for name, weight in self._size_weights.items() if name in changes}
        return super().replace(**fixed | changes)

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self._wrap_floats()

    def _wrap_floats(self) -> None:
        for name in field_axes(self):
            if type(value := getattr(self, name)) in (float, Default):
                vars(self)[name] = np.float64(value)


def following_size(scheme: Scheme) -> list[str]:
    """The parameters that a scheme adjusts to the size of each cell."""
    return [name for name, x in scheme._size_weights.items() if np.any(getattr(scheme, x))]


@contextlib.contextmanager
def migrating(migration: Migration) -> Iterator[None]:
    """Pass the class and the fields of each record that is unpickled through a function."""
    token = _migration.set(migration)
    try:
        yield
    finally:
        _migration.reset(token)


def restore_fields(record: Any, state: dict[str, Any]) -> None:
    """Unpickle a dataclass. A field that the pickle lacks takes its default, if that is safe."""
    kind, migration = type(record), _migration.get()
    state = migration(kind, state) if migration else state
    for field in (field for field in dataclasses.fields(record) if field.name not in state):
        has_factory = field.default_factory is not dataclasses.MISSING
        default = field.default_factory() if has_factory else field.default  # type: ignore[operator,misc]
        # A scheme's default could be other physics than the pickle had.
        if default is dataclasses.MISSING or (isinstance(record, Scheme) and not migration):
            raise pickle.UnpicklingError(
                f"the pickled {kind.__name__} has no {field.name}; "
                "open the file with jaxrad.io.load_pickle"
            )
        vars(record)[field.name] = default
    vars(record).update(state)


def field_axes(record: Any) -> dict[str, Axes]:
    """The axes of each array field of a record, as its annotation has them."""
    return _annotated_axes(record.__class__)


@functools.cache
def _annotated_axes(cls: Any) -> dict[str, Axes]:
    axes: dict[str, Axes] = {}
    for field in dataclasses.fields(cls):
        for option in (field.type, *typing.get_args(field.type)):
            if hasattr(option, "dim_str"):
                names = option.dim_str.split()
                axes[field.name] = tuple(names[1:]) if names[:1] == ["*batch"] else None
    return axes


def map_fields(function: Callable[[str, Axes, Any], Any], tree: Tree) -> Tree:
    """Apply `function(dotted name, axes, value)` to every leaf of a tree of records.

    The leaves of a field that is itself a pytree all have that field's name and axes.
    """

    def visit(node: Any, name: str, axes: Axes) -> Any:
        if not _is_record(node):
            return function(name, axes, node)

        def visit_child(path: Any, child: Any) -> Any:
            field = path[0].name
            return visit(child, f"{name}.{field}" if name else field, field_axes(node).get(field))

        return jax.tree.map_with_path(
            visit_child, node, is_leaf=lambda other: _is_record(other) and other is not node
        )

    return jax.tree.map(lambda node: visit(node, "", None), tree, is_leaf=_is_record)


def with_layer_axis(tree: Tree) -> Tree:
    """Give each field that has one value for a column an axis that broadcasts with the layers."""
    return map_fields(lambda name, axes, value: value[..., None] if axes == () else value, tree)


def list_fields(tree: Any) -> list[tuple[str, Axes, Any]]:
    """List the dotted name, axes and value of every leaf of a tree of records, in order."""
    found: list[tuple[str, Axes, Any]] = []
    map_fields(lambda *entry: found.append(entry), tree)
    return found


def _is_record(node: Any) -> bool:
    return isinstance(node, Record)
