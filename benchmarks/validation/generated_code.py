"""Run the native kernels outside Python: under valgrind, or for another processor under qemu.

Each kernel is linked with a small C program that plays XLA's part, with a thread pool of its own,
and with every array in an allocation of exactly its size. The fluxes and the gradient are compared
with plain mode. The exit status is 1 if they differ, or if valgrind finds a fault.
"""

import argparse
import contextlib
import functools
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest import mock

import jax
import numpy as np

import jaxrad as jr
from benchmarks.performance.device_jobs import MODELS, flux_errors, gradient_errors
from benchmarks.performance.synthetic import ordinary_columns
from jaxrad import montecarlo as mc
from jaxrad.engine.native import call, compiler

# The processor, the C compiler, and what runs the program.
TARGETS = {
    "valgrind": (
        ("x86_64-unknown-linux-gnu", "haswell", ""),
        "cc",
        "valgrind -q --error-exitcode=1 --leak-check=full --fair-sched=yes",
    ),
    "neon": (
        ("aarch64-unknown-linux-gnu", "generic", "+neon"),
        "aarch64-linux-gnu-gcc -static",
        "qemu-aarch64",
    ),
    "sse2": (("x86_64-unknown-linux-gnu", "x86-64", ""), "cc -static", "qemu-x86_64 -cpu qemu64"),
    "avx512": (("x86_64-unknown-linux-gnu", "skylake-avx512", "+avx512f"), "cc", ""),
    # AVX-512's sixteen lanes, on a processor that has only AVX2
    "sixteen-lanes": (("x86_64-unknown-linux-gnu", "haswell", "+avx512f,-avx512f"), "cc", ""),
}
CASES = [("default", 37, 9), ("quick", 1, 1), ("quick", 0, 5), ("papers", 19, 6)]  # columns, layers


@contextlib.contextmanager
def running_outside(target: str, folder: Path) -> Iterator[None]:
    """Have the engine's calls go to such programs."""
    description, linker, runner = TARGETS[target]
    processor = compiler.Processor(*description)

    def build(content: str, read: Any, summed: tuple[bool, ...]) -> compiler.Kernel:
        program, inputs = read()
        code, scratch = compiler.machine_code(program, summed, processor)
        path = Path(tempfile.mkdtemp(dir=folder), "kernel")
        path.with_suffix(".o").write_bytes(code)
        sources = Path(__file__).with_suffix(".c"), path.with_suffix(".o")
        options = "-I", jax.ffi.include_dir(), "-o", path, "-lm", "-lpthread"
        subprocess.run([*shlex.split(linker), *sources, *options], check=True)
        return compiler.Kernel(
            str(path), compiler.lanes_for(program, processor), scratch, inputs, None
        )

    def run(path: str, kinds: list[Any], *operands: Any) -> list[np.ndarray]:
        def described(x: Any) -> bytes:
            return np.int64([x.size * x.dtype.itemsize, *(*x.shape, 1)[:2]]).tobytes()

        given = np.int64([len(operands), len(kinds)]).tobytes()
        given += b"".join(described(x) + np.asarray(x).tobytes() for x in operands)
        given += b"".join(map(described, kinds))
        found = subprocess.run(
            [*shlex.split(runner), path], input=given, stdout=subprocess.PIPE, check=True
        ).stdout
        starts = np.cumsum([0, *(x.size * x.dtype.itemsize for x in kinds[:-1])])
        results = [
            np.frombuffer(found, x.dtype, x.size, n).reshape(x.shape)
            for x, n in zip(kinds[:-1], starts, strict=False)
        ]
        return [*results, np.zeros(kinds[-1].shape, kinds[-1].dtype)]

    def ffi_call(path: str, kinds: list[Any], **_: Any) -> Any:
        return functools.partial(jax.pure_callback, functools.partial(run, path, kinds), kinds)

    jax.clear_caches()
    with (
        mock.patch.object(call, "compiled", build),
        mock.patch.object(jax.ffi, "ffi_call", ffi_call),
    ):
        yield
    jax.clear_caches()


def solved(model: str, columns: int, layers: int) -> Any:
    def loss(inputs: Any, model: jr.Model) -> tuple[jax.Array, jr.Fluxes]:
        fluxes = jr.radiate(*inputs, model)
        return sum(x.sum() for x in jax.tree.leaves(fluxes)), fluxes

    inputs = jax.tree.map(lambda x: x[:columns], ordinary_columns(max(columns, 1), layers))
    (by_input, _), fluxes = jax.jit(jax.grad(loss, (0, 1), has_aux=True))(inputs, MODELS[model]())
    return jax.device_get((inputs, fluxes, by_input))


def albedo_map() -> np.ndarray:
    field = np.float32(np.random.default_rng(0).uniform(0, 0.02, (3, 5, 2)))
    clouds = mc.GriddedClouds(extinction=field, heights=100.0 * np.arange(4), spacing=50.0)
    found = mc.trace(jax.random.key(0), mc.Scene(clouds=clouds), 2000, maps=True, lanes=160)
    return np.asarray(found.albedo_map.value)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("targets", nargs="+", choices=TARGETS)
    targets, errors = parser.parse_args().targets, []
    with jr.plain_mode():
        expected, plain_map = [solved(*case) for case in CASES], albedo_map()
    for target in targets:
        with tempfile.TemporaryDirectory() as folder, running_outside(target, Path(folder)):
            for case, (inputs, fluxes, slopes) in zip(CASES, expected, strict=True):
                _, own_fluxes, own_slopes = solved(*case)
                flux, slope = 0.0, 0.0
                if case[1]:
                    flux = flux_errors(own_fluxes, fluxes, inputs[0].pressure_interface)[
                        "flux"
                    ].max()
                    slope = gradient_errors(own_slopes, slopes, inputs).max()
                print(f"{target}, {case}: {flux:.1e} W/m², gradient {slope:.1e}", flush=True)
                errors += [flux / 5e-3, slope / 1e-4]
            errors.append(np.abs(albedo_map() - plain_map).max() / 0.02)
            print(f"{target}, photons: the map of albedo differs by {0.02 * errors[-1]:.1e}")
    sys.exit(not all(x < 1 for x in errors))


if __name__ == "__main__":
    main()
