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
from typing import Any

import jax
import numpy as np
from jaxtyping import Array

from jaxrad.engine.accelerators.scan_kernel import Kernel, scan_kernel
from jaxrad.engine.formula import Formula
from jaxrad.engine.modes import is_tested_jax
from jaxrad.engine.stacks import Course, View


def can_launch(context: Any) -> bool:
    """Whether the program that is being lowered may hold generated kernels."""
    module = context.module_context
    is_for_here = tuple(module.platforms) == ("cuda",) and not module.lowering_parameters.for_export
    is_wanted = os.environ.get("JAXRAD_GPU_KERNELS", "1") != "0"
    return is_for_here and is_wanted and is_tested_jax() and _passes_trial()


def launch(kernel: Kernel, arrays: Sequence[Array], results: Sequence[Any]) -> list[Array]:
    """`results` has their types."""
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
        [jax.ShapeDtypeStruct(x.shape, x.dtype) for x in results],
        custom_call_api_version=2,
        legacy_backend_config="{" + ", ".join(f"{k} = {v}" for k, v in settings.items()) + "}",
    )
    return list(call(*arrays))


@functools.cache
def _passes_trial() -> bool:
    if jax.default_backend() != "gpu":  # the program is for some other machine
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
    start, whole = np.ones_like(values[0]), View(0, 0, 2)
    step = Formula.trace(lambda x, a, b: [x + a + b, (x + a + b).sum(0)], [start] * 3)
    kernel = scan_kernel(step, 1, Course([whole] * 2, [whole], 2, upward=False))
    inputs = jax.device_put((start, values), jax.local_devices()[0])
    found = jax.jit(lambda start, x: launch(kernel, [start, x, x], expected))(*inputs)
    if not all(map(np.array_equal, found, expected)):
        raise ArithmeticError("a trial gave a wrong result")
