"""The back end for which the physics is being traced."""

import os
from collections.abc import Iterable
from contextlib import AbstractContextManager
from typing import Any, Literal

import jax

# "ptx" is an accelerator that runs generated kernels, and "xla" is XLA on a CPU, in blocks.
Target = Literal["native", "ptx", "accelerator", "xla", "plain"]
ACCELERATORS = ("ptx", "accelerator")

_plain = jax.make_user_context(os.environ.get("JAXRAD_PLAIN", "0") not in ("", "0"))
_target = jax.make_user_context("plain")


def plain_mode(on: bool = True) -> AbstractContextManager[None]:
    """Run the physics as ordinary JAX, with all columns at once and `lax.scan` over the layers.

    Plain mode is slower, and its memory grows with the batch. Functions under `jit` are traced
    again within it. `JAXRAD_PLAIN=1` in the environment turns it on for a whole program.

    Args:
        on: Whether to use plain mode. The default is True.

    Returns:
        A context manager, for a `with` statement.
    """
    return _plain(bool(on))


def is_plain() -> bool:
    return _plain.value


def tracing_for(target: Target) -> AbstractContextManager[None]:
    return _target(target)


def target() -> Target:
    """Outside the engine, the physics is plain JAX."""
    return _target.value


def default_platform() -> str:
    """Where JAX puts an array that has been given no device."""
    device = jax.config.jax_default_device  # type: ignore[attr-defined]
    return jax.default_backend() if device is None else getattr(device, "platform", device)


def platform_of(arrays: Iterable[Any]) -> str:
    """Where an operation on these arrays runs, outside `jit`."""
    placed = (x for x in arrays if isinstance(x, jax.Array) and x.committed)
    return next((next(iter(x.devices())).platform for x in placed), None) or default_platform()
