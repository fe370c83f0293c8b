"""Dropping what is not used, by hooks that JAX does not document.

Nothing here changes a result, and it acts only on versions that were tested. Without it, XLA still
drops whole loops that nothing reads, but not single outputs of a kernel.
"""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

from jax.extend.core import JaxprEqn, Primitive

from jaxrad.engine.formula import Formula, Mask, split
from jaxrad.engine.modes import is_tested_jax


class Pruned(NamedTuple):
    """What is left of a primitive's call when only some of its outputs are used."""

    inputs: Mask
    outputs: Mask
    parameters: dict[str, Any]


def pruned(formula: Formula, outputs: Mask, keep: Mask | bool = False) -> tuple[Formula, Mask]:
    """The formula for the marked outputs, and the inputs that it still takes."""
    from jax.interpreters.partial_eval import dce_jaxpr

    jaxpr, inputs = dce_jaxpr(formula.jaxpr, outputs, instantiate=keep)
    return dataclasses.replace(formula, jaxpr=jaxpr or formula.jaxpr), inputs


def without_dead_code(formula: Formula) -> Formula:
    if not is_tested_jax():
        return formula
    return pruned(formula, [True] * len(formula.output_types), keep=True)[0]


def register_pruning(primitive: Primitive, prune: Callable[..., Pruned]) -> None:
    """`prune` takes the mask of used outputs, and the primitive's parameters."""

    def rule(used: Mask, *others: Any) -> tuple[list[bool], JaxprEqn | None]:
        equation = others[-1]  # JAX 0.12 puts another argument before it
        if not any(used):
            return [False] * len(equation.invars), None
        inputs, outputs, parameters = prune(used, **equation.params)
        if all(inputs) and all(outputs):
            return list(inputs), equation
        invars, outvars = split(equation.invars, inputs)[0], split(equation.outvars, outputs)[0]
        return list(inputs), equation.replace(invars=invars, outvars=outvars, params=parameters)

    if is_tested_jax():
        from jax.interpreters.partial_eval import dce_rules

        dce_rules[primitive] = rule
