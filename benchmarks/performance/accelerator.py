"""Check and time jaxrad on JAX's default device, and write the results to one JSON file.

It runs from a bare checkout, and needs only JAX, NumPy and jaxtyping. The jobs go in order of
importance, and the file is rewritten after each, so a run that is cut short keeps what it has.

Each job has a process of its own, and as many compile together as there are cores. While one is
timed, the others are paused. The exit status is 1 if a check fails or a job breaks.
"""

import argparse
import json
import multiprocessing
import os
import signal
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from multiprocessing.connection import Connection, wait
from pathlib import Path
from typing import Any

Job = dict[str, Any]  # a function of `device_jobs` under "job", and its arguments

_LAYERS, _BATCHES = (47, 137), (128, 1024, 8192, 65536, 2**20)
_MOST_AT_ONCE = 16  # each process takes half a gigabyte of a card
_ENVIRONMENT = {
    "XLA_PYTHON_CLIENT_PREALLOCATE": "false",  # the processes share the card
    # Compiling is timed, so nothing may recall an earlier run's work.
    "JAX_ENABLE_COMPILATION_CACHE": "false",
    "JAXRAD_CACHE_MB": "0",
    "CUDA_CACHE_DISABLE": "1",
}


def all_jobs(on_cpu: bool) -> list[Job]:
    """The most important come first. A CPU starts with smaller ones, so as to finish some."""
    usual, photons = (1024, 10**6) if on_cpu else (65536, 2 * 10**7)
    batches = [n for n in (_BATCHES if on_cpu else _BATCHES[::-1]) if n != usual]

    def check(model: str, layers: int = 47, **more: str) -> Job:
        return {"job": "agreement", "model": model, "layers": layers, "columns": 1000, **more}

    def speeds(model: str, layers: int, columns: int, **more: bool) -> list[Job]:
        sizes = {"layers": layers, "columns": columns, **more}
        return [
            {"job": "speed", "model": model, "work": x, **sizes} for x in ("fluxes", "gradient")
        ]

    others, kinds = ("quick", "papers", "four streams"), ("realisations", "closed", "gridded")
    sizes = [(layers, n) for n in batches for layers in _LAYERS]
    return [
        check("default"),
        *(job for layers in _LAYERS for job in speeds("default", layers, usual)),
        *map(check, others),
        *({"job": "photons", "kind": x, "count": photons, "checked": 10**6} for x in kinds),
        check("default", 137),
        check("default", precision="float64"),
        {"job": "histogram_agreement", "layers": 47, "columns": 1000},
        {"job": "speed", "model": "default", "work": "histogram", "layers": 47, "columns": usual},
        *([] if on_cpu else speeds("default", 47, usual, generated=False)),
        *(job for size in sizes for job in speeds("default", *size)),
        *(job for model in others for job in speeds(model, 47, usual)),
        check("default", 1),
    ]


def small_jobs(on_cpu: bool) -> list[Job]:
    """One of each kind, at a size that takes seconds on a CPU."""
    return [
        {"job": "agreement", "model": "quick", "layers": 12, "columns": 20},
        {"job": "speed", "model": "quick", "work": "fluxes", "layers": 12, "columns": 128},
        {"job": "photons", "kind": "closed", "count": 20_000, "checked": 20_000},
    ]


def work(job: Job, parent: Connection) -> None:
    """In a process of its own: compile, wait for this job's turn, and then measure."""
    os.environ.update(_ENVIRONMENT)
    try:
        from benchmarks.performance import device_jobs

        measure = getattr(device_jobs, job.pop("job"))(**job)
        parent.send(None)
        parent.recv()
        parent.send(measure())
    except Exception as error:  # such as a batch too large for the card; the other jobs go on
        parent.send({"error": f"{type(error).__name__}: {error}"[:2000]})


def results(
    jobs: Sequence[Job], deadline: float, at_once: int, target: Any = work
) -> Iterator[tuple[Job, Job]]:
    """Each job with its findings, as they come, until the deadline."""
    context, waiting = multiprocessing.get_context("spawn"), list(jobs)
    running: dict[Any, tuple[Job, Any]] = {}

    def answer(pipe: Connection) -> Job | None:
        try:
            return pipe.recv() if pipe.poll(max(deadline - time.monotonic(), 0)) else {}
        except EOFError:
            return {"error": "its process died"}

    def tell_others(pipe: Connection, what: signal.Signals) -> None:
        for other, (_, worker) in running.items():
            if other is not pipe:
                os.kill(worker.pid, what)

    try:
        while (waiting or running) and time.monotonic() < deadline:
            while waiting and len(running) < at_once:
                job, (pipe, end) = waiting.pop(0), context.Pipe()
                running[pipe] = job, context.Process(target=target, args=(job, end))
                running[pipe][1].start()
                end.close()
            ready = wait(list(running), deadline - time.monotonic())
            for pipe in [x for x in running if x in ready][:1]:
                if (found := answer(pipe)) is None:
                    tell_others(pipe, signal.SIGSTOP)
                    pipe.send(None)
                    found = answer(pipe)
                    tell_others(pipe, signal.SIGCONT)
                job, worker = running.pop(pipe)
                worker.kill()
                worker.join()
                if found:
                    yield job, found
    finally:
        for _, worker in running.values():
            worker.kill()
            worker.join()


def summary(result: Job) -> str:
    figures = []
    if "kind" in result and "bytes_per_second" in result:
        figures += [f"JAX {result['jax']}", f"{result['bytes_per_second'] / 1e9:,.0f} GB/s"]
    for part in ("ordinary", "hard"):
        if errors := result.get(part):
            figures.append(
                "{}: {flux:.1e} W/m², {heating:.1e} K/day, gradient {gradient:.1e}".format(
                    part, **errors
                )
            )
    for unit in ("columns", "photons"):
        if rate := result.get(f"{unit}_per_second"):
            figures += [
                f"{rate:,.0f} {unit}/s",
                f"compiled in {result['compile_processor_seconds']:.0f} s",
                f"{result['peak_bytes'] / 1e6:,.0f} MB",
            ]
    if share := result.get("share_of_bandwidth"):
        figures += [f"{result['launches']:,} launches", f"{share:.0%} of the bandwidth"]
    if "bin" in result:
        figures.append("bins: {bin:.1e}, gradient {gradient:.1e}".format(**result))
    if "passed" in result:
        figures.append("passed" if result["passed"] else "FAILED")
    names = ("job", "kind", "model", "work", "precision", "layers", "columns")
    title = " ".join(str(result[x]) for x in names if x in result)
    title += " by XLA alone" * ("generated" in result)
    return f"{title}: {result.get('error') or '; '.join(figures)}"


def run(choose: Callable[[bool], list[Job]], output: Path, minutes: float, at_once: int) -> Job:
    """`choose` gives the jobs, once it is known whether the device is a CPU."""
    start = time.monotonic()
    deadline = start + 60 * minutes - 5  # the last seconds are for stopping
    report: dict[str, Any] = {"results": [], "not_done": [{"job": "device"}]}

    def save() -> None:
        draft = output.with_name(output.name + ".part")
        draft.write_text(
            json.dumps(report | {"seconds": time.monotonic() - start}, indent=1), "utf-8"
        )
        draft.replace(output)

    def do_the_rest(bandwidth: float | None = None) -> None:
        save()
        for job, found in results(report["not_done"], deadline, at_once):
            result = job | found
            if bandwidth and result.get("bytes_moved"):
                result["share_of_bandwidth"] = result["bytes_moved"] / result["seconds"] / bandwidth
            report["results"].append(result)
            report["not_done"].remove(job)
            save()
            print(summary(result), flush=True)

    do_the_rest()
    if (device := next(iter(report["results"]), {})).get("platform"):
        report["not_done"] = choose(device["platform"] == "cpu")
        do_the_rest(device["bytes_per_second"])
    return report


def main() -> None:
    cores = (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("-o", "--output", type=Path, default=Path("accelerator.json"))
    parser.add_argument("--minutes", type=float, default=8.0, help="the time limit (default: 8)")
    parser.add_argument(
        "--at-once",
        type=int,
        default=min(cores, _MOST_AT_ONCE),
        help="jobs that compile together (default: one for each core)",
    )
    parser.add_argument("--small", action="store_true", help="a few small jobs, which suit a CPU")
    args = parser.parse_args()
    # So that no paused process is left behind if this one is told to stop.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    report = run(small_jobs if args.small else all_jobs, args.output, args.minutes, args.at_once)
    done = report["results"]
    print(f"{len(done)} of {len(done) + len(report['not_done'])} jobs are in {args.output}")
    sys.exit(any("error" in x or not x.get("passed", True) for x in done))


if __name__ == "__main__":
    main()
