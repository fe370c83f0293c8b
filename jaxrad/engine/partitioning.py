"""Asking the compiler how an automatic mesh splits the columns.

A type does not say whether such a mesh splits longitude, latitude or both, and a wrong guess makes
the devices exchange columns. `custom_partitioning` is told the split while the program is compiled.
It needs a lowering context that JAX does not document, and without that the guess is used.
"""

import dataclasses
import secrets
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.experimental.custom_partitioning import ArrayMapping, SdyShardingRule, custom_partitioning
from jax.interpreters import mlir
from jaxtyping import Array

from jaxrad.engine.jobs import Job, Shape
from jaxrad.engine.sharding import (
    Run,
    divides,
    first_split,
    is_divisible,
    likely_split,
    mesh_of,
    spec_of,
    with_sums,
)


def on_one_device(context: Any, values: Sequence[Any], run: Run, job: Job) -> Any:
    """The job's lowering, if its types name a mesh but its program is for a single device.

    That is so where the only sharded arrays are constants that the function has closed over.
    """
    mesh = mesh_of(context.avals_in)
    devices = getattr(context.module_context.axis_context, "num_devices", None)
    if mesh is None or mesh.size == 1 or devices != 1:
        return None
    return mlir.lower_fun(lambda *arrays: run(job, arrays))(context, *values)


def as_partitioned(context: Any, values: Sequence[Any], run: Run, job: Job) -> Any:
    """The job's lowering, or None if there is only one way to split it or none to ask."""
    mesh, leading = mesh_of(context.avals_in), job.leading(context.avals_in)
    module = context.module_context
    if not (_is_ambiguous(mesh, leading) and hasattr(module.axis_context, "device_assignment")):
        return None
    if module.lowering_parameters.for_export or mesh.size > jax.device_count():
        return None
    # These devices serve only to name the axes of the split that the compiler reports.
    devices = tuple(jax.devices()[: mesh.size])
    axes = dataclasses.replace(module.axis_context, device_assignment=devices, abstract_mesh=mesh)
    context = context.replace(module_context=module.replace(axis_context=axes))
    return mlir.lower_fun(lambda *arrays: _partitioned(run, job, arrays))(context, *values)


def _is_ambiguous(mesh: Any, leading: Shape) -> bool:
    if mesh is None or mesh.explicit_axes:
        return False
    ways = sum(n > 1 for n in mesh.axis_sizes)
    return is_divisible(leading) and ways * sum(n > 1 for n in leading) > 1


def _partitioned(run: Run, job: Job, arrays: Sequence[Array]) -> list[Array]:
    leading = job.leading(arrays)
    shapes = job.shapes(leading)
    # The job is not part of the program's text, so this keeps JAX's cache from confusing two jobs.
    tag = np.frombuffer(secrets.token_bytes(16), np.uint32)
    arrays = [*arrays, jnp.expand_dims(tag, range(len(leading)))]

    @custom_partitioning
    def whole(*_: Array) -> list[Array]:
        """Only its types are used, since there is more than one device."""
        return [jnp.zeros(shape, x.dtype) for shape, x in zip(shapes, job.results, strict=True)]

    def partition(mesh: Any, inputs: Sequence[Any], outputs: Sequence[Any]) -> Any:
        split = first_split([x.sharding.spec for x in (*inputs, *outputs)], len(leading))
        if not (any(split) and divides(leading, split, mesh)):
            split = likely_split(job, leading, mesh)

        def places(kinds: Sequence[Any]) -> list[Any]:
            return [jax.NamedSharding(mesh, spec_of(x.shape, split)) for x in kinds]

        def share(*arrays: Array) -> list[Array]:
            return with_sums(job, run(job, arrays[:-1]), split)

        return mesh, share, places(outputs), tuple(places(inputs))

    rule = _rule(len(leading), [x.shape for x in arrays], shapes)
    whole.def_partition(partition, sharding_rule=rule)
    return whole(*arrays)


def _rule(leading: int, inputs: Sequence[Shape], outputs: Sequence[Shape]) -> SdyShardingRule:
    """The leading axes are split alike in all the arrays that do not share them."""
    factors = [
        ArrayMapping(
            *(f"n{n}" if n < leading and size > 1 else f"a{m}_{n}" for n, size in enumerate(shape))
        )
        for m, shape in enumerate([*inputs, *outputs])
    ]
    return SdyShardingRule(tuple(factors[: len(inputs)]), tuple(factors[len(inputs) :]))
