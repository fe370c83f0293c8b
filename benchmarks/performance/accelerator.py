"""Check and time jaxrad on JAX's default device, and write the results to one JSON file.

It runs from a bare checkout, and needs only JAX, NumPy and jaxtyping. The jobs go in order of
importance, and the file is rewritten after each, so a run that is cut short keeps what it has.

Each job has a process of its own. As many as there are cores compile together, and then take turns
to be timed while the others wait. The exit status is 1 if a check fails or a job breaks.
"""

import argparse
import json
import multiprocessing
import os
import sys
import time
from collections.abc import Iterator, Sequence
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

Job = dict[str, Any]  # a function of `device_jobs` under "job", and its arguments

_LAYERS, _BATCHES, _USUAL_BATCH = (47, 137), (128, 1024, 8192, 65536, 2**20), 65536
_MOST_AT_ONCE = 16  # each process takes half a gigabyte of a card
_ENVIRONMENT = {
    "XLA_PYTHON_CLIENT_PREALLOCATE": "false",  # the processes share the card
    # Compiling is timed, so neither JAX nor the driver may recall an earlier run's work.
    "JAX_ENABLE_COMPILATION_CACHE": "false",
    "CUDA_CACHE_DISABLE": "1",
}


def all_jobs() -> list[Job]:
    """The most important come first."""

    def check(model: str, layers: int = 47, **more: str) -> Job:
        return {"job": "agreement", "model": model, "layers": layers, "columns": 1000, **more}

    def speeds(model: str, layers: int, columns: int) -> list[Job]:
        sizes = {"layers": layers, "columns": columns}
        return [
            {"job": "speed", "model": model, "work": x, **sizes} for x in ("fluxes", "gradient")
        ]

    others, kinds = ("quick", "papers", "four streams"), ("realisations", "closed", "gridded")
    sizes = [(layers, n) for n in _BATCHES[::-1] for layers in _LAYERS if n != _USUAL_BATCH]
    return [
        {"job": "device"},
        check("default"),
        *(job for layers in _LAYERS for job in speeds("default", layers, _USUAL_BATCH)),
        *map(check, others),
        *({"job": "photons", "kind": x, "count": 2 * 10**7, "checked": 10**6} for x in kinds),
        check("default", 137),
        check("default", precision="float64"),
        *(job for size in sizes for job in speeds("default", *size)),
        *(job for model in others for job in speeds(model, 47, _USUAL_BATCH)),
        check("default", 1),
    ]


def small_jobs() -> list[Job]:
    """One of each kind, at a size that suits a CPU."""
    return [
        {"job": "device"},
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


def results(jobs: Sequence[Job], deadline: float, target: Any = work) -> Iterator[Job]:
    """Of jobs that compile together. Those that are not done by the deadline are left out."""
    context = multiprocessing.get_context("spawn")
    pipes = [context.Pipe() for _ in jobs]
    workers = [
        context.Process(target=target, args=(x, end), daemon=True)
        for x, (_, end) in zip(jobs, pipes, strict=True)
    ]
    for worker, (_, end) in zip(workers, pipes, strict=True):
        worker.start()
        end.close()

    def answer(pipe: Connection, until: float) -> Job | None:
        try:
            return pipe.recv() if pipe.poll(max(until - time.monotonic(), 0)) else {}
        except EOFError:
            return {"error": "its process died"}

    # One job that is slow to compile must leave time for the others to be measured.
    compiled_by = deadline - min(4 * len(jobs), (deadline - time.monotonic()) / 3)
    answers = [answer(pipe, compiled_by) for pipe, _ in pipes]
    for worker, found in zip(workers, answers, strict=True):
        if found is not None:
            worker.kill()
    for job, worker, (pipe, _), found in zip(jobs, workers, pipes, answers, strict=True):
        if found is None:
            pipe.send(None)
            found = answer(pipe, deadline)
        worker.kill()
        worker.join()
        if found:
            yield job | found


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
                f"{result.get('share_of_bandwidth', float('nan')):.0%} of the bandwidth",
                f"{result['launches']} launches",
                f"compiled in {result['compile_seconds'] + result['first_call_seconds']:.0f} s",
                f"{result['peak_bytes'] / 1e9:.2f} GB",
            ]
    if "passed" in result:
        figures.append("passed" if result["passed"] else "FAILED")
    names = ("job", "kind", "model", "work", "precision", "layers", "columns")
    title = " ".join(str(result[x]) for x in names if x in result)
    return f"{title}: {result.get('error') or '; '.join(figures)}"


def run(jobs: Sequence[Job], output: Path, minutes: float, at_once: int) -> list[Job]:
    start, done = time.monotonic(), []
    deadline, bandwidth = start + 60 * minutes - 5, None  # the last seconds are for stopping

    def save() -> None:
        left = [job for job in jobs if not any(job.items() <= x.items() for x in done)]
        report = {"seconds": time.monotonic() - start, "results": done, "not_done": left}
        draft = output.with_name(output.name + ".part")
        draft.write_text(json.dumps(report, indent=1), "utf-8")
        draft.replace(output)

    save()
    for first in range(0, len(jobs), at_once):
        if time.monotonic() > deadline:
            break
        for result in results(jobs[first : first + at_once], deadline):
            bandwidth = result.get("bytes_per_second", bandwidth)
            if bandwidth and result.get("bytes_moved"):
                result["share_of_bandwidth"] = result["bytes_moved"] / result["seconds"] / bandwidth
            done.append(result)
            save()
            print(summary(result), flush=True)
    save()
    return done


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
    jobs = small_jobs() if args.small else all_jobs()
    done = run(jobs, args.output, args.minutes, args.at_once)
    print(f"{len(done)} of {len(jobs)} jobs are in {args.output}")
    sys.exit(any("error" in x or not x.get("passed", True) for x in done))


if __name__ == "__main__":
    main()
