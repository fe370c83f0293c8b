"""Any function of one column, mapped over a batch by the engine."""

import jax
import jax.numpy as jnp
import numpy as np

from jaxrad.engine.columns import columns_p
from jaxrad.engine.jobs import Job, Result
from jaxrad.engine.modes import tracing_for


def over_columns(function, tables=0):
    """Like `vmap` along the first axis of all arguments but the last `tables`."""

    def mapped(*arrays):
        count = len(arrays) - tables
        arrays = [*arrays[:count], *(x[None] for x in arrays[count:])]
        kinds = jax.eval_shape(
            function, *(jax.ShapeDtypeStruct(x.shape[1:], x.dtype) for x in arrays)
        )

        def solve(block, own):
            given = zip(own, arrays[:count], strict=False)
            columns = [jnp.broadcast_to(x, (block.width, *like.shape[1:])) for x, like in given]
            with tracing_for(block.target):
                if block.target == "native":
                    results = function(*(x[0] for x in columns), *own[count:])
                    return [x[None] for x in jax.tree.leaves(results)]
                return jax.tree.leaves(jax.vmap(lambda *x: function(*x, *own[count:]))(*columns))

        job = Job(
            solve=solve,
            key=None,
            origin=function,
            ranks=tuple(x.ndim - 1 for x in arrays),
            tables=(False,) * count + (True,) * tables,
            results=tuple(Result(x.shape, x.dtype) for x in jax.tree.leaves(kinds)),
            primals=len(arrays),
            layers=1,
            bulk=1,
            native=True,
        )
        return jax.tree.unflatten(jax.tree.structure(kinds), columns_p.bind(*arrays, job=job))

    return mapped


def assert_close(found, expected, tolerance=1e-5):
    for x, y in zip(*map(jax.tree.leaves, (found, expected)), strict=True):
        assert (x.shape, x.dtype) == (y.shape, y.dtype)
        np.testing.assert_allclose(x, y, atol=tolerance * np.abs(y * 1.0).max(initial=0), rtol=0)
