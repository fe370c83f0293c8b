"""Defining a primitive by the rules in JAX's guide, "JAX Internals: primitives"."""

import functools
from collections.abc import Callable
from typing import Any

import jax
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

from jaxrad.engine.hooks import register_pruning

Rule = Callable[..., Any]


def define(
    name: str,
    *,
    run: Rule,
    types: Rule,
    jvp: Rule,
    batch: Rule,
    prune: Rule,
    transpose: Rule | None = None,
) -> Primitive:
    """`run` says what to compile, and is told by `on_cpu` where it will be run."""

    def at_once(*arrays: Any, **parameters: Any) -> Any:
        return run(*arrays, on_cpu=jax.default_backend() == "cpu", **parameters)

    primitive = Primitive(name)
    primitive.multiple_results = True
    primitive.def_impl(at_once)
    primitive.def_abstract_eval(types)
    ad.primitive_jvps[primitive] = jvp
    batching.primitive_batchers[primitive] = batch
    if transpose is not None:
        ad.primitive_transposes[primitive] = transpose
    register_pruning(primitive, prune)
    for platform in ("cpu", None):
        lowering = mlir.lower_fun(functools.partial(run, on_cpu=platform == "cpu"))
        mlir.register_lowering(primitive, lowering, platform=platform)
    return primitive
