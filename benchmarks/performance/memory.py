"""Peak memory of whole processes, and XLA's working memory as the batch grows."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import jax

import jaxrad as jr
from benchmarks.common import LONGWAVES, model_of
from benchmarks.performance.turns import Job, inputs_for
from benchmarks.performance.worker import transformed
from calibration.common import argument_parser, print_table
from jaxrad import montecarlo as mc


def measure(*arguments: str | Path) -> tuple[float, float]:
    """Seconds and peak resident GB of a Python process, with an empty compilation cache."""
    with tempfile.TemporaryDirectory() as cache:
        start, environment = time.perf_counter(), os.environ | {"JAX_COMPILATION_CACHE_DIR": cache}
        process = subprocess.Popen(
            [sys.executable, *arguments],
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env=environment,
        )
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{arguments} failed")
    return time.perf_counter() - start, usage.ru_maxrss * 1024 / 1e9


def columns(reference: Path, count: int) -> tuple[object, ...]:
    return inputs_for(reference, Job(layers=47, calls=count / Job(calls=1).columns))


def working_megabytes(function: object, *arguments: object) -> float:
    return jax.jit(function).lower(*arguments).compile().memory_analysis().temp_size_in_bytes / 1e6


def main() -> None:
    parser = argument_parser(__doc__, "reference")
    parser.add_argument(
        "--gradient", choices=LONGWAVES, help="only take one gradient; used by the script itself"
    )
    args = parser.parse_args()
    if args.gradient:
        model = model_of(args.gradient)
        inputs = columns(args.reference, 18432)
        jax.block_until_ready(transformed("gradient", "everything")(*inputs, model))
        return

    january = args.reference / "states/gfs_20110115T12.nc"
    with tempfile.TemporaryDirectory() as folder:
        jobs = {
            **{
                f"gradient, 18,432 columns of 47 layers, {name}": (
                    "-m",
                    "benchmarks.performance.memory",
                    "--reference",
                    args.reference,
                    "--gradient",
                    name,
                )
                for name in LONGWAVES
            },
            "`jaxrad run` on the January state": (
                "-m",
                "jaxrad",
                "run",
                january,
                "-o",
                f"{folder}/out.nc",
            ),
            "`jaxrad calibrate`": ("-m", "jaxrad", "calibrate", "-o", folder),
            "`jaxrad calibrate` on the January state": (
                "-m",
                "jaxrad",
                "calibrate",
                "--state",
                january,
                "-o",
                folder,
            ),
        }
        print_table(
            "Whole processes, compilation included",
            ["job", "seconds", "peak GB"],
            ([name, *measure(*job)] for name, job in jobs.items()),
        )

    model, scene = model_of("fast"), mc.Scene(clouds=mc.PoissonClouds.single(0.5, 15.0, 2.0))
    rows = [
        [
            f"{n:,} columns of 47 layers",
            working_megabytes(jr.radiate, *columns(args.reference, n), model),
        ]
        for n in (5000, 50000)
    ]
    rows += [
        [
            f"{n:,} photons",
            working_megabytes(lambda key, n=n: mc.trace(key, scene, n), jax.random.key(0)),
        ]
        for n in (10**5, 10**9)
    ]
    print_table("Working memory", ["job", "MB"], rows)


if __name__ == "__main__":
    main()
