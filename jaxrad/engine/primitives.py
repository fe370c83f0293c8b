"""Defining a primitive by the rules in JAX's guide, "JAX Internals: primitives"."""

import functools
from collections.abc import Callable
from typing import Any

from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

from jaxrad.engine.hooks import register_pruning
from jaxrad.engine.modes import platform_of

Rule = Callable[..., Any]


def define(
    name: str,
    *,
    run: Rule,
    types: Rule,
    jvp: Rule,
    batch: Rule,
    prune: Rule,
    transpose: Rule,
    lower: Rule = lambda *_, **__: None,
) -> Primitive:
    """`run` says what to compile, and is told by `on_cpu` where it will be run.

    `lower` may give a lowering to use in its place, or None.
    """

    def at_once(*arrays: Any, **parameters: Any) -> Any:
        return run(*arrays, on_cpu=platform_of(arrays) == "cpu", **parameters)

    def lowered(context: Any, *values: Any, **parameters: Any) -> Any:
        special = lower(context, *values, **parameters)
        return mlir.lower_fun(run)(context, *values, **parameters) if special is None else special

    primitive = Primitive(name)
    primitive.multiple_results = True
    primitive.def_impl(at_once)
    primitive.def_abstract_eval(types)
    ad.primitive_jvps[primitive] = jvp
    batching.primitive_batchers[primitive] = batch
    ad.primitive_transposes[primitive] = transpose
    register_pruning(primitive, prune)
    for platform in ("cpu", None):
        lowering = functools.partial(lowered, on_cpu=platform == "cpu")
        mlir.register_lowering(primitive, lowering, platform=platform)
    return primitive
