"""A program as one of PyTorch's operations. Each of its derivatives is such an operation too."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import torch
from torch.autograd import forward_ad
from torch.fx.experimental.proxy_tensor import get_proxy_mode

from jaxrad.adapters.torch.programs import Flags, Program
from jaxrad.engine.formula import merge, split

Tensors = tuple[torch.Tensor, ...]


@dataclasses.dataclass(eq=False)
class _Bound:
    """No pytree, so that `torch.func` leaves it alone."""

    program: Program
    constants: Any
    keeps_for: Flags = ()  # the inputs for whose gradient the forward pass keeps its values
    kept: Any = None


_recorded: dict[int, _Bound] = {}  # for as long as a graph may name them


def is_transformed(tensors: Sequence[torch.Tensor]) -> bool:
    """Whether PyTorch is doing anything more with an operation than to record it for `backward`."""
    return (
        torch._C._are_functorch_transforms_active()
        or forward_ad._current_level >= 0
        or get_proxy_mode() is not None
        or any(map(torch._C._functorch.is_legacy_batchedtensor, tensors))
    )


def call(
    program: Program, constants: Any, tensors: Sequence[torch.Tensor], keeps: bool = False
) -> Sequence[torch.Tensor]:
    if not is_transformed(tensors):
        wanted = tuple(x.requires_grad for x in tensors)
        if not (torch.is_grad_enabled() and any(wanted)):
            return program.run(constants, tensors)[0]
        return _Call.apply(_Bound(program, constants, wanted * keeps), *tensors)
    is_batched = list(map(torch._C._functorch.is_legacy_batchedtensor, tensors))
    if not any(is_batched):
        return _Call.apply(_Bound(program, constants), *tensors)
    # `is_grads_batched` and `vectorize=True` use an older `vmap`, which calls no rule of ours.
    level = torch._C._vmapmode_increment_nesting() - 1
    torch._C._vmapmode_decrement_nesting()
    batched, others = split(tensors, is_batched)
    inputs = merge(is_batched, (torch._remove_batch_dim(x, level, 1, 0) for x in batched), others)
    mapped = program.mapped(tuple(0 if x else None for x in is_batched))
    results = _Call.apply(_Bound(mapped, constants), *inputs)
    return tuple(torch._add_batch_dim(x, 0, level) for x in results)


@torch.library.custom_op(
    "jaxrad::run", mutates_args=(), schema="(int key, Tensor[] tensors) -> Tensor[]"
)
def _run_recorded(key: int, tensors: list[torch.Tensor]) -> list[torch.Tensor]:
    """A graph, as of `torch.func.linearize`, would take the results of other code for constants."""
    return _recorded[key].program.run(_recorded[key].constants, tensors)[0]


class _Call(torch.autograd.Function):
    @staticmethod
    @torch.compiler.disable
    def forward(bound: _Bound, *tensors: torch.Tensor) -> Tensors:
        if get_proxy_mode() is not None:
            _recorded[id(bound)] = bound
            return tuple(_run_recorded(id(bound), list(tensors)))
        program = bound.program.keeping(bound.keeps_for) if bound.keeps_for else bound.program
        results, bound.kept = program.run(bound.constants, tensors)
        return tuple(results)

    @staticmethod
    @torch.compiler.disable
    def setup_context(context: Any, inputs: tuple[Any, ...], output: Tensors) -> None:
        context.bound, *tensors = inputs
        context.inexact = tuple(x.is_floating_point() or x.is_complex() for x in output)
        context.mark_non_differentiable(*split(output, context.inexact)[1])
        context.save_for_backward(*tensors)
        context.save_for_forward(*tensors)
        context.set_materialize_grads(False)  # so that no work is done for an unused result

    @staticmethod
    @torch.compiler.disable
    def backward(context: Any, *gradients: Any) -> tuple[Any, ...]:
        wanted = tuple(context.needs_input_grad[1:])
        given = tuple(x is not None and y for x, y in zip(gradients, context.inexact, strict=True))
        if not any(given):
            return (None,) * (1 + len(wanted))
        bound, inputs = context.bound, context.saved_tensors
        tensors, kept, bound.kept = [*inputs, *split(gradients, given)[0]], bound.kept, None
        # A higher derivative must see how the kept values depend on the inputs.
        is_last = not (torch.is_grad_enabled() or is_transformed(tensors))
        resumes = kept is not None and wanted == bound.keeps_for and is_last
        constants = (bound.constants, kept) if resumes else bound.constants
        found = call(bound.program.adjoint(wanted, given, resumes), constants, tensors)
        found = tuple(y.to(x.device) for x, y in zip(split(inputs, wanted)[0], found, strict=True))
        return None, *merge(wanted, found, [None] * len(wanted))

    @staticmethod
    @torch.compiler.disable
    def jvp(context: Any, _: None, *changes: Any) -> tuple[Any, ...]:
        bound, inexact = context.bound, context.inexact
        moving = tuple(x is not None for x in changes)
        # PyTorch turns forward mode off here, which would make an outer derivative silently zero.
        with forward_ad._set_fwd_grad_enabled(True):
            inputs = [forward_ad.unpack_dual(x, level=0).primal for x in context.saved_tensors]
            tangent = bound.program.tangent(moving, inexact)
            found = call(tangent, bound.constants, [*inputs, *split(changes, moving)[0]])
        return tuple(merge(inexact, found, [None] * len(inexact)))

    @staticmethod
    @torch.compiler.disable
    def vmap(_: Any, axes: tuple[Any, ...], bound: _Bound, *tensors: torch.Tensor) -> Any:
        results = call(bound.program.mapped(axes[1:]), bound.constants, tensors)
        return tuple(results), (0,) * len(results)
