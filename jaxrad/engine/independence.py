"""Whether a function treats each row of a batch by itself, so that rows may be added to it.

The function is traced with the size of the batch left open, which marks that axis in every array.
Each operation must then be one that is known to keep the rows apart.
"""

import math
from typing import Any

import jax

from jaxrad.engine.formula import CALLS, Formula, expanded, inner_programs, scan_counts
from jaxrad.engine.native.functions import ELEMENTWISE

_SAME_ROWS = {*ELEMENTWISE, "add_any", "copy", "stop_gradient", "conj", "real", "imag", "erf_inv"}
_SAME_ROWS |= {
    "broadcast_in_dim",
    "transpose",
    "squeeze",
    "stack",
    "unstack",
    "concatenate",
    "split",
}
_SAME_ROWS |= {"slice", "tile", "dot_general", "argmax", "argmin", "lgamma", "name"}
_SAME_ROWS |= {f"reduce_{x}" for x in ("sum", "prod", "max", "min", "and", "or")}
# A custom backward rule is not in the trace, and might mix the rows.
_NESTING = CALLS - {"custom_vjp_call"} | {"cond", "while"}
# The option that lists the axes along which the operation mixes values.
_ALONG = {"rev": "dimensions", "sort": "dimension", "iota": "dimension"}
_ALONG |= dict.fromkeys(("cumsum", "cumprod", "cummax", "cummin", "cumlogsumexp"), "axis")


class _Mixed(Exception):
    pass


def batch_axes(traced: jax.stages.Traced) -> list[int | None] | None:
    """The batch's axis in each result. None if a row might depend on others, or on their number."""
    jaxpr = Formula.of(expanded(traced)).jaxpr
    try:
        _check(jaxpr)
        return [_axis(x) for x in jaxpr.outvars]
    except _Mixed:
        return None


def _axis(value: Any) -> int | None:
    shape = getattr(value.aval, "shape", ())
    axes = [n for n, size in enumerate(shape) if jax.export.is_symbolic_dim(size)]
    if len(axes) > 1 or any(not str(shape[n]).isidentifier() for n in axes):
        raise _Mixed
    return axes[0] if axes else None


def _check(jaxpr: Any) -> None:
    for equation in jaxpr.eqns:
        ins, outs = list(map(_axis, equation.invars)), list(map(_axis, equation.outvars))
        for inner in inner_programs(equation):
            _check(inner)
        has_rows = any(x is not None for x in (*ins, *outs))
        if equation.primitive.name == "dim_as_value" or (
            has_rows and not _keeps_rows(equation, ins, outs)
        ):
            raise _Mixed


def _keeps_rows(equation: Any, ins: list[Any], outs: list[Any]) -> bool:
    name, options = equation.primitive.name, equation.params
    if name in _NESTING or name == "jaxrad_assert":
        return True
    if name == "scan":
        return 0 not in ins[sum(scan_counts(equation)) :] and isinstance(options["length"], int)
    if None in outs:  # the rows have been summed, or one has been picked
        return False
    if name in _ALONG:
        return outs[0] not in jax.tree.leaves(options[_ALONG[name]])
    match name:
        case "jaxrad_columns":  # the batch must be among the leading axes
            ranks = zip(ins, equation.invars, options["job"].ranks, strict=True)
            return all(axis is None or axis < x.aval.ndim - rank for axis, x, rank in ranks)
        case "reshape":
            before, after = (x[0].aval.shape for x in (equation.invars, equation.outvars))
            is_in_place = math.prod(before[: ins[0]]) == math.prod(after[: outs[0]])
            return is_in_place and options["dimensions"] is None
        case "pad":
            return not any(options["padding_config"][outs[0]])
        case "dot_general":
            summed = options["dimension_numbers"][0]
            return all(axis not in each for axis, each in zip(ins, summed, strict=True))
        case "dynamic_slice" | "dynamic_update_slice":
            return name == "dynamic_slice" or ins[1] is not None
        case "gather":
            return ins[0] not in options["dimension_numbers"].start_index_map
        case "scatter" | "scatter-add" | "scatter_add":
            indexed = options["dimension_numbers"].scatter_dims_to_operand_dims
            return ins[0] not in indexed and ins[2] is not None
    return name in _SAME_ROWS
