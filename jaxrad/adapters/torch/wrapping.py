"""A JAX function of pytrees as a function of tensors."""

import functools
import sys
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import torch
from jaxtyping import Array

from jaxrad.adapters.torch import autograd, tensors
from jaxrad.adapters.torch.padding import Padding, Shapes
from jaxrad.adapters.torch.programs import Program, tracing
from jaxrad.core.arrays import as_array
from jaxrad.engine.formula import merge, split

_ARRAYS = (torch.Tensor, jax.Array, np.ndarray, np.generic, float, complex)
_AS_THEY_ARE = {torch.Tensor, float, np.float64}  # `as_array` would only cost them time


def wrap(function: Callable[..., Any]) -> Callable[..., Any]:
    """Make a JAX function of pytrees take and return tensors, with derivatives of any order.

    The function is compiled as by `jax.jit`, so it must be pure. Its tensors, arrays and floats are
    traced, and its other arguments, such as integers and strings, are static. It runs in double
    precision if any tensor is float64, and on the device of the tensors.

    Args:
        function: Takes and returns any pytrees, such as jaxrad's records.

    Returns:
        A function of the same arguments, with a tensor in place of each array that it returns. Keep
        it for later calls, since it holds the compiled programs.
    """
    return Wrapped(function)


class _Arguments(NamedTuple):
    """All of a call but its arrays."""

    structure: Any
    is_array: tuple[bool, ...]
    statics: tuple[tuple[type, Hashable], ...]  # with their types, since 1 and True are equal

    @classmethod
    def of(cls, tree: Any) -> tuple["_Arguments", list[Any]]:
        leaves, structure = jax.tree.flatten(tree)
        leaves = [x if type(x) in _AS_THEY_ARE else as_array(x) for x in leaves]
        is_array = tuple(isinstance(x, _ARRAYS) for x in leaves)
        arrays, statics = split(leaves, is_array)
        return cls(structure, is_array, tuple((type(x), x) for x in statics)), arrays

    def around(self, arrays: Sequence[Any]) -> Any:
        leaves = merge(self.is_array, arrays, (x for _, x in self.statics))
        return jax.tree.unflatten(self.structure, leaves)


class _Case:
    """The function for one kind of call, at any shapes."""

    def __init__(
        self, function: Any, arguments: _Arguments, arrays: list[Any], double: bool
    ) -> None:
        self.function, self.arguments, self.double = function, arguments, double
        self.is_tensor = list(map(torch.is_tensor, arrays))
        # Without double precision, JAX has int32 in the place of PyTorch's usual int64.
        self.widens = not (double or any(getattr(x, "dtype", None) is torch.int32 for x in arrays))
        self.padding = Padding(self._traced)
        self.programs: dict[Shapes, Program] = {}
        self.returned: dict[Shapes, _Arguments] = {}  # known once a program has been traced

    def __call__(self, arrays: list[Any], keeps: bool) -> Any:
        arrays, shapes, cut = self.padding.filled_up(arrays)
        if shapes not in self.programs:
            self.programs[shapes] = Program(functools.partial(self._solve, shapes), self.double)
        own, constants = split(arrays, self.is_tensor)
        results = cut(autograd.call(self.programs[shapes], constants, own, keeps))
        if self.widens:
            results = [x.long() if x.dtype is torch.int32 else x for x in results]
        return self.returned[shapes].around(results)

    def _solve(
        self, shapes: Shapes, constants: list[Any], own: list[Array]
    ) -> tuple[list[Array], None]:
        self.returned[shapes], results = self._flat(merge(self.is_tensor, own, constants))
        return list(map(jnp.asarray, results)), None

    def _flat(self, arrays: Sequence[Any]) -> tuple[_Arguments, list[Any]]:
        positional, keywords = self.arguments.around(arrays)
        return _Arguments.of(self.function(*positional, **keywords))

    def _traced(self, arrays: Sequence[Any], shapes: Sequence[tuple[Any, ...]]) -> Any:
        with tracing(self.double):
            kinds = (tensors.kind_of(x) if torch.is_tensor(x) else jax.typeof(x) for x in arrays)
            inputs = [
                jax.ShapeDtypeStruct(shape, x.dtype, weak_type=x.weak_type)
                for x, shape in zip(kinds, shapes, strict=True)
            ]
            return jax.jit(lambda x: self._flat(x)[1]).trace(inputs)


class Wrapped:
    """Unless it `keeps` its intermediate values, a gradient computes those that it needs again."""

    def __init__(self, function: Callable[..., Any], keeps: bool = True) -> None:
        functools.update_wrapper(self, function, updated=())
        self._function, self._keeps = function, keeps
        self._cases: dict[tuple[Any, ...], _Case] = {}

    @torch.compiler.disable
    def __call__(self, *positional: Any, **keywords: Any) -> Any:
        arguments, arrays = _Arguments.of((positional, keywords))
        own = [x for x in arrays if isinstance(x, torch.Tensor)]
        double = any(map(tensors.is_double, own)) if own else tensors.jax_is_double()
        trained = tuple(x.requires_grad for x in own) if torch.is_grad_enabled() else ()
        if any(trained):  # the gradient reads these later, and PyTorch watches only tensors
            arrays = [
                x.copy() if isinstance(x, np.ndarray) and x.flags.writeable else x for x in arrays
            ]
        types = tuple(
            (getattr(x, "dtype", type(x)), getattr(x, "weak_type", False)) for x in arrays
        )
        if (case := self._cases.get(key := (arguments, types, double, trained))) is None:
            case = self._cases[key] = _Case(self._function, arguments, arrays, double)
        return case(arrays, self._keeps)

    def __reduce__(self) -> Any:
        """By its name if it is a decorated function, which can no longer be found under that."""
        name = getattr(self, "__qualname__", "")
        if getattr(sys.modules.get(self.__module__), name, None) is self:
            return name
        return Wrapped, (self._function, self._keeps)
