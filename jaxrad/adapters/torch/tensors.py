"""Sharing memory, devices and cores between PyTorch and JAX."""

import ctypes
import functools
import os
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import torch

from jaxrad.core.errors import InputError, warn
from jaxrad.engine.forks import has_started

_PREALLOCATE = "XLA_PYTHON_CLIENT_PREALLOCATE"
_SOFT_PAUSE = 1  # omp_pause_soft
_PROCESS = os.getpid()

# JAX would otherwise take three quarters of a GPU's memory when it starts.
if _PREALLOCATE not in os.environ:
    if has_started() and jax.default_backend() == "gpu":
        warn(
            "JAX has already taken most of the GPU's memory; import jaxrad.adapters.torch before "
            f"any other use of JAX, or set {_PREALLOCATE}=false",
            RuntimeWarning,
        )
    os.environ[_PREALLOCATE] = "false"


def common_device(tensors: Sequence[torch.Tensor]) -> torch.device:
    """As in PyTorch's own operations, a scalar on the CPU may join tensors on any device."""
    devices = {x.device for x in tensors if x.ndim or x.device.type != "cpu"}
    if len(devices) > 1:
        raise InputError(f"the tensors are on several devices: {sorted(map(str, devices))}")
    return next(iter(devices), torch.device("cpu"))


@functools.cache
def jax_device(device: torch.device) -> Any:
    """The same device, or the CPU if JAX has no back end for it."""
    if device.type == "cuda" and jax.default_backend() == "gpu":
        return jax.local_devices()[device.index]
    if device.type != "cpu":
        warn(
            f"JAX cannot run on {device} here, so jaxrad copies to the CPU and back", RuntimeWarning
        )
    return jax.local_devices(backend="cpu")[0]


def is_double(tensor: torch.Tensor) -> bool:
    return tensor.dtype in (torch.float64, torch.complex128)


def jax_is_double() -> bool:
    return jax.dtypes.canonicalize_dtype(np.float64) == np.float64


def kind_of(tensor: torch.Tensor) -> jax.ShapeDtypeStruct:
    """In the precision that JAX has at present."""
    dtype = jnp.dtype(str(tensor.dtype).removeprefix("torch."))
    return jax.ShapeDtypeStruct(tuple(tensor.shape), jax.dtypes.canonicalize_dtype(dtype))


def to_jax(tensor: torch.Tensor, device: torch.device, double: bool) -> jax.Array | np.ndarray:
    """It is copied only if it is not contiguous, not aligned, or on another device."""
    if tensor.dtype == torch.int64 and not double:
        wide, tensor = tensor, tensor.int()
        if not torch.equal(wide, tensor.long()):
            raise InputError("an int64 tensor exceeds 32 bits, which JAX has only beside float64")
    on_cpu = device.type == "cpu" or jax_device(device).platform == "cpu"
    if on_cpu and tensor.dtype != torch.bfloat16:
        return tensor.numpy(force=True)  # JAX takes a view far more quickly from NumPy
    tensor = tensor.detach().resolve_conj().resolve_neg().to("cpu" if on_cpu else device)
    with jax.enable_x64(double):
        return jax.dlpack.from_dlpack(tensor.contiguous())


def to_torch(array: jax.Array, device: torch.device) -> torch.Tensor:
    """Waits for the array, and shares its memory."""
    if device.type == "cpu":  # which has no stream to agree on
        return torch.from_dlpack(array.__dlpack__())
    return torch.from_dlpack(array).to(device)


def free_the_cores() -> None:
    """Dismiss PyTorch's idle threads, which OpenMP starts again when they are next needed.

    After each operation they spin for milliseconds, on the cores that ours are about to need.
    """
    is_forked = os.getpid() != _PROCESS  # OpenMP would then wait for threads that do not exist
    if torch.get_num_threads() > 1 and not is_forked and (pause := _openmp_pause()):
        pause(_SOFT_PAUSE)


@functools.cache
def _openmp_pause() -> Callable[[int], int] | None:
    """From the OpenMP library that PyTorch itself is linked with, if that has OpenMP 5."""
    return getattr(ctypes.CDLL(torch._C.__file__), "omp_pause_resource_all", None)
