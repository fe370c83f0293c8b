"""Running a generated kernel from an XLA program.

XLA has a call that takes PTX as text, which the card's driver compiles. So no compiler or library
is needed. JAX does not document that call, and it is used only after it has passed a trial on this
machine's card.
"""

import functools
import os
import warnings
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import jax
import numpy as np
from jaxtyping import Array

from jaxrad.engine.accelerators.ptx.kernel import Kernel, scan_kernel
from jaxrad.engine.accelerators.sweeps import Sweep, View
from jaxrad.engine.formula import Formula
from jaxrad.engine.varying import vary_like


def can_launch() -> bool:
    """Whether a program for this machine's card may hold generated kernels."""
    return os.environ.get("JAXRAD_GPU_KERNELS", "1") != "0" and _passes_trial()


def launch(kernel: Kernel, arrays: Sequence[Array]) -> list[Array]:
    settings = {
        "name": f'"{kernel.name}"',
        "kernel_type": '"ptx"',
        "kernel_data": '"{}"'.format(kernel.text.replace("\n", r"\n")),
        **{"grid_x": kernel.blocks, "grid_y": 1, "grid_z": 1},
        **{"block_x": kernel.block[0], "block_y": kernel.block[1], "block_z": 1},
        "shared_mem_bytes": 0,
    }
    call = jax.ffi.ffi_call(
        "__gpu$xla.gpu.ptx",
        kernel.results,
        custom_call_api_version=2,
        legacy_backend_config="{" + ", ".join(f"{k} = {v}" for k, v in settings.items()) + "}",
    )
    return vary_like(list(call(*vary_like(arrays, arrays))), arrays)


def _has_card() -> bool:
    return "cuda" in jax.local_devices()[0].client.platform_version.lower()


@functools.cache
def _passes_trial() -> bool:
    if not _has_card():  # the program is for some other machine
        return False
    # JAX keeps what it is tracing, and its mesh, for each thread.
    with ThreadPoolExecutor(1) as apart:
        fault = apart.submit(_trial).exception()
    if fault is not None:
        message = f"jaxrad's own GPU kernels do not run here, so it uses slower ones: {fault}"
        warnings.warn(message, RuntimeWarning, stacklevel=1)
    return fault is None


def _trial() -> None:
    """A small scan with a sum over the rows, and with one array given twice."""
    values = np.arange(2 * 5 * 70, dtype=np.float32).reshape(2, 5, 70)
    expected = [2 * values.sum(0) + 1, (2 * values.cumsum(0) + 1).sum(1)]
    start = np.ones_like(values[0])
    step = Formula.trace(lambda x, a, b: [x + a + b, (x + a + b).sum(0)], [start] * 3)
    sweep = Sweep(step, states=1, views=[View()] * 2, length=2, upward=False)
    kernel = scan_kernel(sweep, [start.shape, values.shape, values.shape])
    inputs = jax.device_put((start, values), jax.local_devices()[0])
    found = jax.jit(lambda start, x: launch(kernel, [start, x, x]))(*inputs)
    if not all(map(np.array_equal, jax.device_get(found), expected)):
        raise ArithmeticError("a trial gave a wrong result")
