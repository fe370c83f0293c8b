"""Dropping what is not used, by a hook that JAX does not document.

Nothing here changes a result, and it is installed only for versions that were tested. Without
it, XLA still drops whole loops that nothing reads, but not single outputs of a kernel.
"""

import dataclasses
from collections.abc import Callable
from typing import Any

from jax.extend.core import JaxprEqn

from jaxrad.engine.blocks import Job, columns_p
from jaxrad.engine.formula import Formula, Mask, merge, split
from jaxrad.engine.kernels import kernel_p
from jaxrad.engine.marching import Loop, march_p
from jaxrad.engine.modes import is_tested_jax

# The inputs and outputs that are kept, and the primitive's new parameters.
Pruned = tuple[Mask, Mask, dict[str, Any]]


def install() -> None:
    if is_tested_jax():
        from jax.interpreters.partial_eval import dce_rules

        dce_rules[kernel_p] = _rule(_prune_kernel)
        dce_rules[march_p] = _rule(_prune_march)
        dce_rules[columns_p] = _rule(_prune_columns)


def _rule(prune: Callable[..., Pruned]) -> Callable[..., tuple[list[bool], JaxprEqn | None]]:
    def rule(used: Mask, *others: Any) -> tuple[list[bool], JaxprEqn | None]:
        equation = others[-1]  # JAX 0.12 puts another argument before it
        if not any(used):
            return [False] * len(equation.invars), None
        inputs, outputs, parameters = prune(used, len(equation.invars), **equation.params)
        if all(inputs) and all(outputs):
            return list(inputs), equation
        invars, outvars = split(equation.invars, inputs)[0], split(equation.outvars, outputs)[0]
        return list(inputs), equation.replace(invars=invars, outvars=outvars, params=parameters)

    return rule


def _pruned(formula: Formula, outputs: Mask, keep: Mask | bool = False) -> tuple[Formula, Mask]:
    from jax.interpreters.partial_eval import dce_jaxpr

    jaxpr, inputs = dce_jaxpr(formula.jaxpr, outputs, instantiate=keep)
    return dataclasses.replace(formula, jaxpr=jaxpr or formula.jaxpr), inputs


def _prune_kernel(used: Mask, count: int, *, formula: Formula) -> Pruned:
    formula, inputs = _pruned(formula, used)
    return inputs, used, {"formula": formula}


def _prune_march(used: Mask, count: int, *, loop: Loop) -> Pruned:
    outputs, inputs = loop.needed_for(used)
    kept = loop.inputs(inputs)
    kept.layers[0] |= not any(kept.layers)  # a march needs something to march through
    step, inputs = _pruned(loop.step, outputs, kept.flat())
    loop = dataclasses.replace(loop, step=step, states=sum(kept.states), layers=sum(kept.layers))
    return inputs, outputs, {"loop": loop}


def _prune_columns(used: Mask, count: int, *, job: Job) -> Pruned:
    wanted = merge(job.wanted, used, [False] * len(job.wanted))
    return [True] * count, used, {"job": dataclasses.replace(job, wanted=tuple(wanted))}
