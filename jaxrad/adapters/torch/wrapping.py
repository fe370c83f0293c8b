"""A JAX function of pytrees as a function of tensors."""

import functools
import sys
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
import torch
from jaxtyping import Array

from jaxrad.adapters.torch import autograd, tensors
from jaxrad.adapters.torch.padding import Padding
from jaxrad.adapters.torch.programs import Program, tracing
from jaxrad.core.arrays import as_array
from jaxrad.engine.forks import refuse_if_forked
from jaxrad.engine.formula import merge, split

_ARRAYS = (torch.Tensor, jax.Array, np.ndarray, np.generic, float, complex)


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
        leaves = [x if isinstance(x, torch.Tensor | float) else as_array(x) for x in leaves]
        is_array = tuple(isinstance(x, _ARRAYS) for x in leaves)
        arrays, statics = split(leaves, is_array)
        return cls(structure, is_array, tuple((type(x), x) for x in statics)), arrays

    def around(self, arrays: Sequence[Any]) -> Any:
        leaves = merge(self.is_array, arrays, (x for _, x in self.statics))
        return jax.tree.unflatten(self.structure, leaves)


class _Case:
    """The function for one kind of call, at any shapes."""

    def __init__(
        self, function: Any, arguments: _Arguments, is_tensor: list[bool], double: bool
    ) -> None:
        self.function, self.arguments, self.is_tensor = function, arguments, is_tensor
        self.double, self.padding = double, Padding(self.traced)
        self.programs: dict[Hashable, tuple[Program, list[_Arguments]]] = {}

    def flat(self, arrays: Sequence[Any]) -> tuple[_Arguments, list[Any]]:
        positional, keywords = self.arguments.around(arrays)
        return _Arguments.of(self.function(*positional, **keywords))

    def traced(self, arrays: Sequence[Any], shapes: Sequence[tuple[Any, ...]]) -> Any:
        with tracing(self.double):
            kinds = (tensors.kind_of(x) if torch.is_tensor(x) else jax.typeof(x) for x in arrays)
            inputs = [
                jax.ShapeDtypeStruct(shape, x.dtype, weak_type=x.weak_type)
                for x, shape in zip(kinds, shapes, strict=True)
            ]
            return jax.make_jaxpr(lambda x: self.flat(x)[1])(inputs)

    def __call__(self, arrays: list[Any]) -> Any:
        shapes = tuple(getattr(x, "shape", ()) for x in arrays)
        arrays, shapes, cut = self.padding.filled_up(arrays, shapes)
        if shapes not in self.programs:
            self.programs[shapes] = self._program()
        program, returned = self.programs[shapes]
        own, constants = split(arrays, self.is_tensor)
        results = autograd.call(program, constants, own)
        return returned[0].around(cut(results))

    def _program(self) -> tuple[Program, list[_Arguments]]:
        """The list receives the structure of the result, once the function has been traced."""
        returned: list[_Arguments] = []

        def function(constants: list[Any], own: list[Array]) -> list[Array]:
            structure, results = self.flat(merge(self.is_tensor, own, constants))
            returned[:] = [structure]
            return list(map(jax.numpy.asarray, results))

        return Program(function, self.double), returned


class Wrapped:
    def __init__(self, function: Callable[..., Any]) -> None:
        functools.update_wrapper(self, function, updated=())
        self._function = function
        self._cases: dict[Hashable, _Case] = {}

    @torch.compiler.disable
    def __call__(self, *positional: Any, **keywords: Any) -> Any:
        refuse_if_forked()
        arguments, arrays = _Arguments.of((positional, keywords))
        types = tuple(
            (getattr(x, "dtype", type(x)), getattr(x, "weak_type", False)) for x in arrays
        )
        is_tensor = list(map(torch.is_tensor, arrays))
        own = split(arrays, is_tensor)[0]
        double = any(map(tensors.is_double, own)) or (not own and jax.config.jax_enable_x64)
        trained = tuple(x.requires_grad and torch.is_grad_enabled() for x in own)
        if (key := (arguments, types, double, trained)) not in self._cases:
            self._cases[key] = _Case(self._function, arguments, is_tensor, double)
        return self._cases[key](arrays)

    def __reduce__(self) -> Any:
        """By its name if it is a decorated function, which can no longer be found under that."""
        name = getattr(self, "__qualname__", "")
        if getattr(sys.modules.get(self.__module__), name, None) is self:
            return name
        return Wrapped, (self._function,)
