"""From what users pass for an array to what JAX takes."""

import functools
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def as_array(value: Any) -> Any:
    """Convert lists, labelled, masked and big-endian arrays. Anything else is left as it is."""
    if isinstance(value, list | tuple):
        nested = any(isinstance(item, jax.Array) for item in jax.tree.leaves(value))
        return jnp.asarray(jax.tree.map(as_array, value)) if nested else np.asarray(value, float)
    if hasattr(value, "to_numpy"):
        value = value.to_numpy()
    if isinstance(value, np.ma.MaskedArray):
        value = np.where(np.ma.getmaskarray(value), np.nan, value.data)
    if isinstance(value, np.ndarray) and not value.dtype.isnative:
        return value.astype(value.dtype.newbyteorder("="))
    return value


def widened(value: Any) -> Any:
    """An array of half precision as float32: float16 cannot even hold a pressure in Pa."""
    is_array = isinstance(value, jax.Array | np.ndarray | np.generic)
    if is_array and jnp.issubdtype(value.dtype, jnp.floating) and value.dtype.itemsize < 4:
        return value.astype(np.float32)
    return value


def broadcasting(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Mark formulas that broadcast arrays of unlike rank on purpose, whatever JAX's setting."""

    @functools.wraps(function)
    def allowed(*arguments: Arguments.args, **options: Arguments.kwargs) -> Result:
        with jax.numpy_rank_promotion("allow"):
            return function(*arguments, **options)

    return allowed


def takes_arrays(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Let a function take whatever `as_array` does, in float32 or more. Axes count by position."""
    return _converting(function, lambda values: values)


def elementwise(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Like `takes_arrays`, but DataArrays are broadcast by the names of their dimensions."""
    return _converting(function, _matched_by_name)


def _converting(
    function: Callable[..., Result], prepare: Callable[[list[Any]], list[Any]]
) -> Callable[..., Result]:
    @functools.wraps(function)
    @broadcasting
    def converted(*arguments: Any, **options: Any) -> Result:
        values = [widened(as_array(x)) for x in prepare([*arguments, *options.values()])]
        count = len(arguments)
        return function(*values[:count], **dict(zip(options, values[count:], strict=True)))

    return converted


def _matched_by_name(values: list[Any]) -> list[Any]:
    """Give all DataArrays the same dimensions, led by those of the one that has the most."""
    labelled = [n for n, value in enumerate(values) if hasattr(value, "broadcast_like")]
    if len(labelled) < 2:
        return values
    import xarray as xr

    labelled.sort(key=lambda n: -values[n].ndim)
    arrays = xr.broadcast(*xr.align(*(values[n] for n in labelled), join="exact"))
    matched = dict(zip(labelled, arrays, strict=True))
    return [matched.get(n, value) for n, value in enumerate(values)]
