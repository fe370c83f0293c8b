"""Timing several codes in turns, so that they meet the same noise."""

import contextlib
import functools
import io
import os
import pickle
import platform
import re
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np
import xarray as xr

from benchmarks.common import model_of
from benchmarks.performance.columns import benchmark_columns
from jaxrad.engine.cores import core_count
from jaxrad.engine.pieces import columns_per_call
from jaxrad.io import read_state

ROOT = Path(__file__).parents[2]
CORES = core_count()
TURNS = 11


class Job(NamedTuple):
    """What `benchmarks.performance.worker` is to time."""

    longwave: str = "fast"
    overlap: str = "exponential"
    layers: int = 137
    mode: str = "fluxes"
    part: str = "everything"
    extra: str = ""  # one of the worker's `EXTRAS`, or the clouds for photons
    all_cores: bool | None = None  # the argument of `use_all_cores`, if that is to be called
    cloud_everywhere: bool = False  # a trace in every layer, so that none can be skipped
    calls: float = 8  # the batch, in units of 1,024 columns on a CPU

    @property
    def columns(self) -> int:
        share, platform = (
            self.calls / 8 if self.longwave == "bands" else self.calls,
            jax.default_backend(),
        )
        return round(share * (1024 if platform == "cpu" else columns_per_call(platform)))


class Contender(NamedTuple):
    rate: Callable[[], float]  # runs once, and gives the columns a second
    first_call: float = np.nan  # processor seconds


def processor(field: str) -> str:
    """What Linux says of the processor, or else its architecture."""
    info = Path("/proc/cpuinfo")
    found = re.search(
        rf"^{field}\s*: (.*)", info.read_text() if info.exists() else "", re.MULTILINE
    )
    return found[1] if found else platform.machine()


def columns_for(reference: Path, job: Job, count: int) -> xr.Dataset:
    columns = benchmark_columns(reference, job.layers, count)
    if job.cloud_everywhere:
        columns["cloud_fraction"] = columns.cloud_fraction.clip(1e-3)
        columns["q_ice"] = columns.q_ice.clip(1e-8)
    return columns


def inputs_for(reference: Path, job: Job) -> tuple[object, ...]:
    return _read(
        reference, Job(layers=job.layers, cloud_everywhere=job.cloud_everywhere), job.columns
    )


@functools.lru_cache(maxsize=2)
def _read(reference: Path, job: Job, count: int) -> tuple[object, ...]:
    state = read_state(columns_for(reference, job, count), model_of("fast"))
    return jax.device_get((state.atmosphere, state.surface, state.sun, state.clouds))


@contextlib.contextmanager
def checked_out(commit: str) -> Iterator[Path]:
    """A folder that holds the package as it was."""
    archive = subprocess.check_output(["git", "archive", commit, "jaxrad"], cwd=ROOT)
    with (
        tempfile.TemporaryDirectory() as folder,
        tarfile.open(fileobj=io.BytesIO(archive)) as files,
    ):
        files.extractall(folder, filter="data")
        yield Path(folder)


@contextlib.contextmanager
def started(
    reference: Path, job: Job, code: Path = ROOT, cache: Path | None = None
) -> Iterator[Contender]:
    """A worker that has compiled the job with the package in `code`, and a new or given cache."""
    model = model_of(job.longwave, job.overlap)
    details = job._asdict() | {
        "inputs": []
        if job.mode == "photons"
        else list(map(_as_fields, inputs_for(reference, job))),
        "schemes": {role: _as_options(getattr(model, role)) for role in ("longwave", "overlap")},
        "count": job.columns,
    }
    environment = os.environ | {
        "PYTHONPATH": str(code),
        "JAX_ENABLE_COMPILATION_CACHE": "false",
    }
    with tempfile.TemporaryDirectory() as folder:
        environment["JAXRAD_CACHE_DIR"] = str(cache or folder)
        Path(folder, "job").write_bytes(pickle.dumps(details))
        command = [
            sys.executable,
            "-P",
            ROOT / "benchmarks/performance/worker.py",
            Path(folder, "job"),
        ]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        with subprocess.Popen(command, **pipes, text=True, env=environment) as worker:

            def seconds() -> float:
                if line := worker.stdout.readline():
                    return float(line)
                raise RuntimeError(f"the jaxrad in {code} failed; does it run on this JAX?")

            def rate() -> float:
                print(file=worker.stdin, flush=True)
                return job.columns / seconds()

            yield Contender(rate, first_call=seconds())


def _as_fields(record: Any) -> tuple[str, dict[str, Any]]:
    """Plain data, since an earlier commit cannot unpickle today's records."""
    kind = type(record)
    fields = {k: x for k, x in vars(record).items() if x is not getattr(kind, k, None)}
    return kind.__name__, fields


def _as_options(scheme: Any) -> tuple[str, dict[str, Any]]:
    """Its class and its switches, so that an earlier commit runs the same physics."""
    return type(scheme).__name__, {k: x for k, x in vars(scheme).items() if isinstance(x, bool)}


def take_turns(contenders: Mapping[str, Contender], turns: int = TURNS) -> dict[str, np.ndarray]:
    """Each one's rate in every turn."""
    rates = np.array([[each.rate() for each in contenders.values()] for _ in range(turns)])
    return dict(zip(contenders, rates.T, strict=True))


def ratio(rates: Mapping[str, np.ndarray], name: str, other: str) -> float | str:
    """The median over the turns, or a blank if either code took no part."""
    return float(np.median(rates[name] / rates[other])) if {name, other} <= rates.keys() else ""
