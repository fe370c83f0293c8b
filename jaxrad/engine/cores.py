"""The cores and the devices that a batch is shared among."""

import ctypes
import math
import numbers
import os
from pathlib import Path

import jax
import numpy as np

_LEAST_COLUMNS = 64  # for a device
_NO_LIMIT = 2**31 - 1

# Every kernel reads this when it is called, so that a change needs no compilation.
MOST_THREADS = ctypes.c_int32(_NO_LIMIT)


def use_all_cores(on: bool = True, *, threads: int | None = None) -> None:
    """Choose how many threads share the columns of each later call on a CPU.

    With no such call, jaxrad uses every core that the process may use. The choice holds for the
    whole process, and for functions that are already compiled. It never changes a result.

    Args:
        on: Whether to share the columns. The default is True. False leaves them to one thread.
        threads: The most threads to use. The default is one for each core.

    Raises:
        ValueError: If `threads` is not a whole number of at least 1.
    """
    if threads is not None and not (isinstance(threads, numbers.Integral) and threads >= 1):
        raise ValueError(f"threads is {threads!r}, but it must be a whole number of at least 1")
    MOST_THREADS.value = min(threads or _NO_LIMIT, _NO_LIMIT) if on else 1


def core_count() -> int:
    """The cores that this process may use, by its affinity and by its container's quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return math.ceil(min(cores or 1, cpu_quota()))


def cpu_quota(
    groups: Path = Path("/proc/self/cgroup"), root: Path = Path("/sys/fs/cgroup")
) -> float:
    """In cores: the least of any of Linux's control groups, of either version, that holds us."""

    def words(path: Path) -> list[str]:
        return path.read_text("utf-8").split() if os.access(path, os.R_OK) else []

    quotas = [math.inf]
    for _, controllers, name in (x.split(":", 2) for x in words(groups) if x.count(":") > 1):
        own = Path(name.lstrip("/"))
        for folder in (root / controllers / x for x in (own, *own.parents)):
            files = ("cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us")
            limit = [x for file in files for x in words(folder / file)]
            if len(limit) == 2 and limit[0].isdigit():
                quotas.append(int(limit[0]) / int(limit[1]))
    return min(quotas)


def column_sharding(columns: int) -> jax.NamedSharding:
    """For jaxrad's own jobs: over as many of this process's devices as the columns keep busy."""
    devices = jax.local_devices()[: max(columns // _LEAST_COLUMNS, 1)]
    return jax.NamedSharding(jax.sharding.Mesh(np.array(devices), "column"), jax.P("column"))
