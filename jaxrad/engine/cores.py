"""One JAX device for each core, and the mesh over which batches are then shared."""

import os
import re
import warnings
from contextlib import AbstractContextManager

import jax
import numpy as np

from jaxrad.core.record import Tree
from jaxrad.engine.modes import default_platform, prefer_wide_vectors

CORE_AXIS = "jaxrad_cores"
_MOST_DEVICES, _LEAST_COLUMNS = 32, 64

_in_use = False
_pinned = jax.make_user_context(False)


def use_all_cores(on: bool = True) -> None:
    """Share the columns of every later call among all the cores of the CPU.

    Call this before any other JAX work. It makes one JAX device for each core, unless you have
    asked JAX for several. An ordinary `jit`, `grad` or `vmap` of `radiate` then uses them
    all, for any number of columns. It changes nothing on an accelerator, or for arrays that you
    have sharded yourself.

    The results of a compiled function then live on all those devices. JAX refuses to mix them with
    arrays that are pinned to one device by `jax.device_put(x, device)`.

    Args:
        on: Whether to share the columns. The default is True. False stops the sharing, and leaves
            the devices as they are.

    Warns:
        UserWarning: If JAX has already started with fewer devices than there are cores.
    """
    global _in_use
    is_late = on and not make_core_devices(least=2)
    if is_late and default_platform() == "cpu" and jax.local_device_count() < _device_count():
        warnings.warn(
            f"use_all_cores() came too late: JAX has already started with "
            f"{jax.local_device_count()} CPU device(s) for {core_count()} cores. Call it straight "
            "after the imports, before any JAX array is made.",
            UserWarning,
            stacklevel=2,
        )
    if on != _in_use:
        _in_use = on
        jax.clear_caches()  # what was traced before has the other choice built in


def make_core_devices(least: int = 1) -> bool:
    """Ask for a CPU device for each core, unless the user has chosen at `least` so many.

    Returns False if JAX has started with neither.
    """
    setting = jax.config.jax_num_cpu_devices  # type: ignore[attr-defined]
    flag = re.search(r"device_count=(\d+)", os.environ.get("XLA_FLAGS", ""))
    is_chosen = (int(flag[1]) if flag and setting < 0 else setting) >= least
    try:  # JAX refuses any change to this number once it has started
        jax.config.update("jax_num_cpu_devices", abs(setting) + 1)
    except RuntimeError:
        return is_chosen
    jax.config.update("jax_num_cpu_devices", setting if is_chosen else _device_count())
    prefer_wide_vectors()
    return True


def core_count() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _device_count() -> int:
    return min(core_count(), _MOST_DEVICES)


def core_mesh() -> jax.sharding.Mesh | None:
    """The mesh of `use_all_cores`, unless the user has chosen a place for the work."""
    if not _in_use or _pinned.value or not jax.sharding.get_abstract_mesh().empty:
        return None
    if default_platform() != "cpu" or len(devices := jax.local_devices(backend="cpu")) == 1:
        return None
    return jax.sharding.Mesh(np.array(devices), CORE_AXIS)


def column_sharding(columns: int) -> jax.NamedSharding:
    """For jaxrad's own jobs: over as many of this process's devices as the columns keep busy."""
    devices = jax.local_devices()[: max(columns // _LEAST_COLUMNS, 1)]
    mesh = core_mesh() or jax.sharding.Mesh(np.array(devices), "column")
    return jax.NamedSharding(mesh, jax.P(*mesh.axis_names))


def on_all_cores(tree: Tree) -> Tree:
    """Put arrays where a compiled function will return them, so that a loop compiles only once."""
    mesh = core_mesh()
    return tree if mesh is None else jax.device_put(tree, jax.NamedSharding(mesh, jax.P()))


def pinned(on: bool) -> AbstractContextManager[None]:
    """Keep the work on the one device that its inputs are committed to."""
    return _pinned(on)
