"""An exported library in a Fortran host with OpenMP, beside the engine and ecRad-opt.

All of them solve the columns of `benchmarks.performance.speed`, for every result.
The script needs gfortran.
"""

import contextlib
import operator
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import jax
import numpy as np

import jaxrad as jr
from benchmarks.common import seconds
from benchmarks.performance.speed import ecrad
from benchmarks.performance.turns import CORES, Contender, Job, inputs_for, ratio, take_turns
from calibration.common import argument_parser, print_table
from jaxrad.engine.layout import level_count
from jaxrad.export import write_library
from jaxrad.export.arguments import RESULTS, Argument
from jaxrad.export.arguments import inputs_for as arguments_for

JOB = Job(calls=4)
EXTRAS = ("temperature_interface", "overlap_parameter", "fractional_std")
BLOCKS = (16, 32, 128)


def given_inputs(records: Any) -> dict[Argument, np.ndarray]:
    named = dict(zip(("atmosphere", "surface", "sun", "clouds"), records, strict=True))
    found = {
        x: getattr(named[x.field.partition(".")[0]], x.field.partition(".")[2])
        for x in arguments_for("paths", EXTRAS)
    }
    return {x: values for x, values in found.items() if values is not None}


def write_calls(folder: Path, inputs: list[Argument]) -> None:
    def listed(array: str, arguments: Any, ending: str = "") -> list[str]:
        levels = (f":{level_count(x.axis, JOB.layers)}" if x.axis else "1" for x in arguments)
        return [
            f"{x.name}{ending}={array}(i:j, {level}, {n})"
            for n, (x, level) in enumerate(zip(arguments, levels, strict=True), 1)
        ]

    calls = {
        "fluxes": listed("results", RESULTS),
        "tangent": listed("changes", inputs, "_tl") + listed("results", RESULTS, "_tl"),
        "adjoint": listed("weights", RESULTS, "_ad") + listed("gradient", inputs, "_ad"),
    }
    for job, others in calls.items():
        keywords = ", &\n".join(listed("state", inputs) + others)
        call = f"call jaxrad_{job}(j - i + 1, work(:, me), status, column, &\n{keywords})\n"
        (folder / f"{job}.inc").write_text(call)


@contextlib.contextmanager
def host(folder: Path, records: Any, dtype: Any) -> Iterator[Callable[..., Contender]]:
    """Gives a contender for a job, a number of columns in each call and a number of threads."""
    inputs = given_inputs(records)
    table = np.ones((len(inputs) + len(RESULTS), JOB.layers + 1, JOB.columns), dtype)
    for rows, values in zip(table, inputs.values(), strict=False):
        rows[: values[0].size] = values.T
    table.tofile(folder / "columns.bin")
    write_calls(folder, list(inputs))
    options = ["-O2", "-fopenmp", "-I.", *["-freal-4-real-8"] * (dtype == np.float64)]
    driver = Path(__file__).with_name("library_driver.f90")
    subprocess.run(["gfortran", "-O2", "-c", "jaxrad.f90"], cwd=folder, check=True)
    subprocess.run(
        ["gfortran", *options, driver, "jaxrad.o", "libjaxrad.a"], cwd=folder, check=True
    )
    outgoing = float(np.mean(jr.radiate(*records).lw.up[:, 0]))
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([folder / "a.out"], cwd=folder, **pipes) as process:
        print(JOB.columns, len(inputs), len(RESULTS), file=process.stdin)

        def rate(job: str, block: int, threads: int) -> float:
            print(job, block, threads, file=process.stdin, flush=True)
            time, mean = map(float, process.stdout.readline().split())
            if job == "fluxes" and not abs(mean - outgoing) < 1e-3:
                raise RuntimeError(f"the host's outgoing flux is {mean}, and not {outgoing}")
            return JOB.columns / time

        yield lambda *choice: Contender(lambda: rate(*choice))


def engine(job: str, records: Any, dtype: Any) -> Contender:
    """Under `jit`, with its inputs already on the device."""

    def results(records: Any) -> list[jax.Array]:
        return list(operator.attrgetter(*(x.field for x in RESULTS))(jr.radiate(*records)))

    function = jax.jit(
        {
            "fluxes": lambda x, weights: results(x),
            "tangent": lambda x, weights: jax.jvp(results, (x,), (x,))[1],
            "adjoint": lambda x, weights: jax.vjp(results, x)[1](weights),
        }[job]
    )
    with jax.enable_x64(dtype == np.float64):
        state = jax.device_put(jax.tree.map(lambda x: np.array(x, dtype), records))
        weights = [jax.numpy.ones(x.shape, dtype) for x in jax.eval_shape(results, state)]
        program = function.lower(state, weights).compile()

    def rate() -> float:
        with jax.enable_x64(dtype == np.float64):
            return JOB.columns / seconds(program, state, weights)

    return Contender(rate)


def main() -> None:
    parser = argument_parser(__doc__, "reference")
    parser.add_argument("--ecrad-opt", type=Path, help="the ecRad-opt executable")
    args = parser.parse_args()
    records, rows = inputs_for(args.reference, JOB), []
    jr.use_all_cores(False)
    with tempfile.TemporaryDirectory() as place:
        write_library(folder := Path(place), JOB.layers, extras=EXTRAS)
        for dtype in (np.float32, np.float64):
            with host(folder, records, dtype) as library:
                for job in ("fluxes", "tangent", "adjoint"):
                    each = {str(n): library(job, n, 1) for n in BLOCKS}
                    rates = take_turns(each | {"engine": engine(job, records, dtype)})
                    ratios = (ratio(rates, name, "engine") for name in each)
                    rows.append([job, dtype.__name__, np.median(rates[str(BLOCKS[-1])]), *ratios])
        header = ["job", "precision", "columns a second", *(f"{n} in a call" for n in BLOCKS)]
        print_table("On one core, and over the engine's speed", header, rows)
        if args.ecrad_opt:
            with host(folder, records, np.float32) as library:
                each = {str(n): library("fluxes", n, CORES) for n in BLOCKS}
                rates = take_turns(
                    each | {"peer": ecrad(args.ecrad_opt, args.reference, Job(), True)}
                )
            rows = [[x, np.median(rates[x]), ratio(rates, x, "peer")] for x in each]
            header = ["columns in a call", "columns a second", "over ecRad-opt"]
            print_table(f"Fluxes in float32, with OpenMP on {CORES} cores", header, rows)


if __name__ == "__main__":
    main()
