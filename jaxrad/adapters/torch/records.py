"""Records as containers for `torch.func`, `torch.compile`, `torch.load` and `DataLoader`."""

from __future__ import annotations

import dataclasses
import weakref
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np
import torch
from torch.utils import _pytree as pytree
from torch.utils.data._utils.collate import default_collate_fn_map

from jaxrad.core.record import Axes, Record, Tree, list_fields


def as_tensors(
    tree: Tree, dtype: torch.dtype | None = None, device: torch.device | str | None = None
) -> Tree:
    """Copy the arrays of any pytree to tensors, such as a state that `io.read_state` has read.

    Args:
        tree: Records, or any other pytree. Its plain numbers stay as they are, and tensors in it
            keep their gradients.
        dtype: The type for real numbers. The default is PyTorch's default, usually float32.
        device: Where to put the tensors. By default tensors stay, and arrays go to the CPU.

    Returns:
        A pytree of the same structure.
    """

    def convert(x: Any) -> Any:
        if isinstance(x, np.generic):
            return x.item()
        if isinstance(x, np.ndarray | jax.Array):
            x = torch.from_numpy(np.array(x))
        if not isinstance(x, torch.Tensor):
            return x
        return x.to(
            device, (dtype or torch.get_default_dtype()) if x.is_floating_point() else x.dtype
        )

    return jax.tree.map(convert, tree)


def as_arrays(tree: Tree) -> Tree:
    """With a NumPy array of float64, which has no gradient, in place of each tensor."""

    def convert(x: Any) -> Any:
        return x.detach().cpu().double().numpy()[()] if isinstance(x, torch.Tensor) else x

    return jax.tree.map(convert, tree)


@dataclasses.dataclass(frozen=True, eq=False)
class _Rest:
    """The fields that hold no tensor, which `torch.func` would refuse as leaves."""

    kind: type
    names: tuple[str, ...]  # of the other fields
    fields: dict[str, Any]

    def __eq__(self, other: Any) -> bool:
        return isinstance(other, _Rest) and (self.kind, self.names) == (other.kind, other.names)

    def __hash__(self) -> int:
        return hash((self.kind, self.names))


# PyTorch rebuilds records around placeholders, and expects to find those as leaves again.
_leaves_of: weakref.WeakKeyDictionary[Record, tuple[str, ...]] = weakref.WeakKeyDictionary()


def _flatten(record: Record) -> tuple[list[Any], _Rest]:
    fields = vars(record)
    names = _leaves_of.get(record) or tuple(
        name for name in sorted(fields) if any(map(torch.is_tensor, jax.tree.leaves(fields[name])))
    )
    rest = {name: x for name, x in fields.items() if name not in names}
    return [fields[name] for name in names], _Rest(type(record), names, rest)


def _with_keys(record: Record) -> tuple[list[tuple[Any, Any]], _Rest]:
    children, rest = _flatten(record)
    return list(zip(map(pytree.GetAttrKey, rest.names), children, strict=True)), rest


def _unflatten(children: Any, rest: _Rest) -> Record:
    record: Any = object.__new__(rest.kind)
    vars(record).update(rest.fields, **dict(zip(rest.names, children, strict=True)))
    _leaves_of[record] = rest.names
    return record


def _collate(records: Sequence[Record], **_: Any) -> Record:
    """One record for each column, as a batch. A number that they all share stays a number."""

    def stacked(axes: Axes, values: Sequence[Any]) -> Any:
        if all(isinstance(x, float) and x == values[0] for x in values):
            return values[0]
        parts = [x if torch.is_tensor(x) else as_tensors(np.asarray(x)) for x in values]
        return torch.stack([x[(None,) * (len(axes or ()) - x.ndim)] for x in parts])

    structure: Any = jax.tree.structure(records[0])
    columns = zip(*map(structure.flatten_up_to, records), strict=True)
    fields = zip(list_fields(records[0]), columns, strict=True)
    return jax.tree.unflatten(structure, [stacked(axes, values) for (_, axes, _), values in fields])


def _our_subclasses(kind: Any) -> set[Any]:
    own = {x for x in kind.__subclasses__() if x.__module__.startswith("jaxrad.")}
    return own.union(*map(_our_subclasses, own))


default_collate_fn_map.update({Record: _collate})
for _kind in _our_subclasses(Record):
    pytree.register_pytree_node(_kind, _flatten, _unflatten, flatten_with_keys_fn=_with_keys)
    # `torch.compile` would replace the NumPy of a scheme's tables by its own imitation.
    _kind.__init__ = torch.compiler.disable(_kind.__init__)
    torch.serialization.add_safe_globals([_kind])
