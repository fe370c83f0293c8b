"""`xp`, for formulas that the model and the file readers share.

It is `jax.numpy`, which would compile each operation anew for each file's shape. So the readers
work inside `in_numpy`, where it is NumPy.
"""

import contextlib
from collections.abc import Iterator
from contextvars import ContextVar
from types import ModuleType
from typing import Any

import jax.numpy as jnp
import numpy as np

_library: ContextVar[ModuleType] = ContextVar("library", default=jnp)


class _Namespace:
    def __getattr__(self, name: str) -> Any:
        return getattr(_library.get(), name)


xp = _Namespace()


@contextlib.contextmanager
def in_numpy() -> Iterator[None]:
    """As in JAX, missing values pass through with no warning; the readers report them."""
    token = _library.set(np)
    try:
        with np.errstate(all="ignore"):
            yield
    finally:
        _library.reset(token)
