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
    """`function(constants, arrays)`. The constants are no tensors, and so have no derivatives."""

    def __init__(self, function: Callable[[Any, list[Array]], list[Array]], double: bool) -> None:
        self.function, self.double = function, double
        self._derived: dict[Hashable, Program] = {}
        self._compiled: dict[Hashable, Any] = {}

    def run(self, constants: Any, tensors: Sequence[torch.Tensor]) -> tuple[torch.Tensor, ...]:
        refuse_if_forked()
        device = shared.common_device(tensors)
        place = shared.jax_device(device)
        with jax.enable_x64(self.double), jax.default_device(place):
            arrays = [shared.to_jax(x, device) for x in tensors]
            key = (place, *((x.shape, x.dtype) for x in arrays))
            if key not in self._compiled:
                with tracing(self.double):
                    fresh = jax.jit(lambda *inputs: self.function(*inputs))
                    self._compiled[key] = fresh.lower(constants, arrays).compile()
            if place.platform == "cpu":
                shared.free_the_cores()
            results = self._compiled[key](constants, arrays)
        return tuple(shared.to_torch(x, device) for x in results)

    def tangent(self, moving: Flags, inexact: Flags) -> "Program":
        """From the inputs and the changes of the moving ones, to those of the inexact results."""

        def function(constants: Any, arrays: list[Array]) -> list[Array]:
            part, start = self._of_some(constants, arrays[: len(moving)], moving, inexact)
            changes = [x.astype(y.dtype) for x, y in zip(arrays[len(moving) :], start, strict=True)]
            return jax.jvp(part, (start,), (changes,))[1]

        return self._derive(("tangent", moving), function)

    def adjoint(self, wanted: Flags, given: Flags) -> "Program":
        """From the inputs and the gradients of the given results, to those of the wanted inputs."""

        def function(constants: Any, arrays: list[Array]) -> list[Array]:
            part, start = self._of_some(constants, arrays[: len(wanted)], wanted, given)
            # PyTorch's gradient of a complex number is the conjugate of JAX's.
            (gradients,) = jax.vjp(part, start)[1](list(map(jnp.conj, arrays[len(wanted) :])))
            return list(map(jnp.conj, gradients))

        return self._derive(("adjoint", wanted, given), function)

    def mapped(self, axes: tuple[int | None, ...]) -> "Program":
        """Along those axes of the inputs, and the first of the results."""
        return self._derive(("mapped", axes), jax.vmap(self.function, (None, list(axes))))

    def _of_some(
        self, constants: Any, arrays: list[Array], inputs: Flags, results: Flags
    ) -> tuple[Callable[[list[Array]], list[Array]], list[Array]]:
        chosen, others = split(arrays, inputs)
        return lambda x: split(self.function(constants, merge(inputs, x, others)), results)[
            0
        ], chosen

    def _derive(self, key: Hashable, function: Any) -> "Program":
        return self._derived.setdefault(key, Program(function, self.double))
