"""How much of the engine is in use."""

import functools
import os
from collections.abc import Iterable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import jax

# Minor versions on which the tests have compared the tuned engine with the plain one.
TESTED_JAX = ((0, 10), (0, 11), (0, 12))
WIDE_VECTORS = "--xla_cpu_prefer_vector_width=512"

_plain = jax.make_user_context(os.environ.get("JAXRAD_PLAIN", "0") not in ("", "0"))
_accelerator = jax.make_user_context(False)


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


def tracing_for(*, accelerator: bool) -> AbstractContextManager[None]:
    """Trace a block of columns for a known kind of device."""
    return _accelerator(accelerator)


def is_for_accelerator() -> bool:
    """There, arithmetic is cheap, but storing a value or taking a branch is not."""
    return _accelerator.value and not is_plain()


def jax_version() -> tuple[int, ...]:
    return tuple(int(part) for part in jax.__version__.split(".")[:2])


def is_tested_jax() -> bool:
    """Whether the optimisations that rest on JAX's internals may be used."""
    return jax_version() in TESTED_JAX


def default_platform() -> str:
    """Where JAX puts an array that has been given no device."""
    device = jax.config.jax_default_device  # type: ignore[attr-defined]
    return jax.default_backend() if device is None else getattr(device, "platform", device)


def platform_of(arrays: Iterable[Any]) -> str:
    """Where an operation on these arrays runs, outside `jit`."""
    placed = (x for x in arrays if isinstance(x, jax.Array) and x.committed)
    return next((next(iter(x.devices())).platform for x in placed), None) or default_platform()


def vector_lanes() -> int:
    """The float32 numbers that XLA's CPU code takes at a time, at most."""
    return 16 if WIDE_VECTORS in os.environ.get("XLA_FLAGS", "") and has_avx512() else 8


@functools.cache
def has_avx512() -> bool:
    """As far as the system tells, which only Linux does."""
    info = Path("/proc/cpuinfo")
    return info.exists() and b"avx512f" in info.read_bytes()


def prefer_wide_vectors() -> None:
    """Have XLA use the whole of any AVX-512 register. Call this before JAX starts."""
    flags = os.environ.get("XLA_FLAGS", "")
    if is_tested_jax() and "prefer_vector_width" not in flags:  # an unknown flag would be fatal
        os.environ["XLA_FLAGS"] = f"{flags} {WIDE_VECTORS}".strip()
