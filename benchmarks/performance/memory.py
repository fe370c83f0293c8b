"""Peak memory of whole processes, and XLA's working memory as the batch grows."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import jax

from benchmarks.common import LONGWAVES, model_of
from benchmarks.performance.turns import Job, inputs_for
from benchmarks.performance.worker import transformed
from calibration.common import argument_parser, print_table
from jaxrad import montecarlo as mc


def measure(*arguments: str | Path) -> tuple[float, float]:
    """Seconds and peak resident GB of a Python process, with an empty compilation cache."""
    with tempfile.TemporaryDirectory() as cache:
        start, environment = time.perf_counter(), os.environ | {"JAXRAD_CACHE_DIR": cache}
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


def columns(reference: Path, count: int, layers: int = 47) -> tuple[object, ...]:
    return inputs_for(reference, Job(layers=layers, calls=count / Job(calls=1).columns))


def working_megabytes(function: object, *arguments: object) -> float:
    return jax.jit(function).lower(*arguments).compile().memory_analysis().temp_size_in_bytes / 1e6


def whole_processes(reference: Path) -> None:
    january = reference / "states/gfs_20110115T12.nc"
    gradient = "benchmarks.performance.memory", "--reference", reference, "--gradient"
    with tempfile.TemporaryDirectory() as folder:
        run = "jaxrad", "run", january, "-o", f"{folder}/out.nc"
        calibrate = "jaxrad", "calibrate", "-o", folder
        jobs = {
            **{f"gradient, 18,432 columns of 47 layers, {x}": (*gradient, x) for x in LONGWAVES},
            "`jaxrad run` on the January state": run,
            "`jaxrad calibrate`": calibrate,
            "`jaxrad calibrate` on the January state": (*calibrate, "--state", january),
        }
        print_table(
            "Whole processes, compilation included",
            ["job", "seconds", "peak GB"],
            ([name, *measure("-m", *job)] for name, job in jobs.items()),
        )


def working_memory(reference: Path) -> None:
    model, scene = model_of("fast"), mc.Scene(clouds=mc.PoissonClouds.single(0.5, 15.0, 2.0))
    # 64 columns are few enough to add little to the threads' own memory.
    batches = [
        ("fluxes", 5000, 47),
        ("fluxes", 50000, 47),
        ("fluxes", 64, 137),
        ("gradient", 64, 137),
    ]
    rows = []
    for mode, count, layers in batches:
        inputs = *columns(reference, count, layers), model
        size = working_megabytes(transformed(mode, "everything"), *inputs)
        rows.append([f"{mode}, {count:,} columns of {layers} layers", size])
    for count in (10**5, 10**9):
        size = working_megabytes(lambda key, n=count: mc.trace(key, scene, n), jax.random.key(0))
        rows.append([f"{count:,} photons", size])
    print_table("Working memory", ["job", "MB"], rows)


def main() -> None:
    sections = {"processes": whole_processes, "working": working_memory}
    parser = argument_parser(__doc__, "reference")
    parser.add_argument("--only", choices=sections, nargs="+", default=list(sections))
    parser.add_argument(
        "--gradient", choices=LONGWAVES, help="only take one gradient; used by the script itself"
    )
    args = parser.parse_args()
    if args.gradient:
        inputs = *columns(args.reference, 18432), model_of(args.gradient)
        jax.block_until_ready(transformed("gradient", "everything")(*inputs))
        return
    for name in args.only:
        sections[name](args.reference)


if __name__ == "__main__":
    main()
