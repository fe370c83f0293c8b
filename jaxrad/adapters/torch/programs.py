"""A JAX function of flat lists of arrays, and the ones that PyTorch's transformations ask for."""

import contextlib
import gc
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import torch
from jaxtyping import Array

from jaxrad.adapters.torch import tensors as shared
from jaxrad.engine.forks import refuse_if_forked
from jaxrad.engine.formula import merge, split

Flags = tuple[bool, ...]
Arrays = list[Array]

_last_precision = [False]


@contextlib.contextmanager
def tracing(double: bool) -> Iterator[None]:
    """Trace only a new function object within this, and keep nothing of the trace.

    While any trace lives, JAX gives the NumPy arrays in it that trace's precision everywhere.
    """
    if _last_precision != [double]:
        _last_precision[:] = [double]
        gc.collect()
    with jax.enable_x64(double):
        yield


class Program:
    """`function(constants, arrays)` gives its results, and any further arrays that stay in JAX.

    The constants are no tensors, and so have no derivatives.
    """

    def __init__(self, function: Callable[[Any, Arrays], tuple[Arrays, Any]], double: bool) -> None:
        self.function, self.double = function, double
        self._derived: dict[Hashable, Program] = {}
        self._compiled: dict[Hashable, Any] = {}

    def run(
        self, constants: Any, tensors: Sequence[torch.Tensor]
    ) -> tuple[list[torch.Tensor], Any]:
        refuse_if_forked()
        device = shared.common_device(tensors)
        arrays = [shared.to_jax(x, device, self.double) for x in tensors]
        if (key := (device, *((x.shape, x.dtype) for x in arrays))) not in self._compiled:
            with tracing(self.double), jax.default_device(shared.jax_device(device)):
                fresh = jax.jit(lambda *inputs: self.function(*inputs))
                self._compiled[key] = fresh.lower(constants, arrays).compile()
        if device.type == "cpu":
            shared.free_the_cores()
        with jax.enable_x64(self.double):
            results, kept = self._compiled[key](constants, arrays)
        return [shared.to_torch(x, device) for x in results], kept

    def tangent(self, moving: Flags, inexact: Flags) -> "Program":
        """From the inputs and the changes of the moving ones, to those of the inexact results."""

        def function(constants: Any, arrays: Arrays) -> tuple[Arrays, None]:
            part, start = self._of_some(constants, arrays[: len(moving)], moving)
            changes = [x.astype(y.dtype) for x, y in zip(arrays[len(moving) :], start, strict=True)]
            return split(jax.jvp(part, (start,), (changes,))[1], inexact)[0], None

        return self._derive(("tangent", moving), function)

    def adjoint(self, wanted: Flags, given: Flags, resumes: bool = False) -> "Program":
        """From the inputs and the gradients of the given results, to those of the wanted inputs.

        If it `resumes`, its constants are a pair of this program's and what `keeping` has kept.
        """

        def function(constants: Any, arrays: Arrays) -> tuple[Arrays, None]:
            constants, kept = constants if resumes else (constants, [])
            part, start = self._of_some(constants, arrays[: len(wanted)], wanted)
            _, linear = jax.linearize(part, start)
            if resumes:  # the compiler then drops the work of the line above
                leaves, structure = jax.tree.flatten(linear)
                is_kept = _are_computed(leaves, (constants, arrays))
                leaves = merge(is_kept, kept, split(leaves, is_kept)[1])
                linear = jax.tree.unflatten(structure, leaves)
            backward = jax.linear_transpose(lambda x: split(linear(x), given)[0], start)
            # PyTorch's gradient of a complex number is the conjugate of JAX's.
            (gradients,) = backward(list(map(jnp.conj, arrays[len(wanted) :])))
            return list(map(jnp.conj, gradients)), None

        return self._derive(("adjoint", wanted, given, resumes), function)

    def keeping(self, wanted: Flags) -> "Program":
        """The same results, with the values that a gradient for those inputs will need."""

        def function(constants: Any, arrays: Arrays) -> tuple[Arrays, Arrays]:
            results, linear = jax.linearize(*self._of_some(constants, arrays, wanted))
            leaves = jax.tree.leaves(linear)
            return results, split(leaves, _are_computed(leaves, (constants, arrays)))[0]

        return self._derive(("keeping", wanted), function)

    def mapped(self, axes: tuple[int | None, ...]) -> "Program":
        """Along those axes of the inputs, and the first of the results."""
        return self._derive(
            ("mapped", axes), lambda *x: jax.vmap(self.function, (None, list(axes)))(*x)
        )

    def _of_some(
        self, constants: Any, arrays: Arrays, chosen: Flags
    ) -> tuple[Callable[[Arrays], Arrays], Arrays]:
        """As a function of the chosen inputs, and those inputs."""
        start, others = split(arrays, chosen)
        return lambda x: self.function(constants, merge(chosen, x, others))[0], start

    def _derive(self, key: Hashable, function: Any) -> "Program":
        return self._derived.setdefault(key, Program(function, self.double))


def _are_computed(values: Sequence[Any], inputs: Any) -> list[bool]:
    given = set(map(id, jax.tree.leaves(inputs)))
    return [isinstance(x, jax.core.Tracer) and id(x) not in given for x in values]
