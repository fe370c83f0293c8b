"""Rebuild the computed tables in `jaxrad/data`, running independent scripts side by side."""

import argparse
import asyncio
import json
import os
import sys
import time

import jax
import numpy as np

from calibration.common import DATA, argument_parser, print_table
from calibration.training_set.build import SETS

# A script reads what earlier stages wrote. The longest of a stage come first.
STAGES = {
    "constants": [
        "tables.planck",
        "tables.afgl",
        "tables.ceres --reference",
        "tables.c1_phase --reference",
    ],
    "inputs": [
        "clouds_3d.effective_fraction",
        "tables.particles --reference --work",
        "tables.january --reference",
    ],
    "spectra": ["tables.aerosols --ecrad", "tables.cloud_scattering --ecrad"],
    "training-set": [
        *(f"training_set.build --reference --work --ecrad --sets {x}" for x in reversed(SETS)),
        "training_set.build_responses --work --ecrad",
    ],
    "gases": [
        *(f"gas_optics.fit_fast --reference --work{x}" for x in ("", " --quick")),
        "gas_optics.fit_bands --reference --work",
        *(f"gas_optics.fit_shortwave --work{x}" for x in ("", " --quick")),
    ],
    "solar-clouds": [f"gas_optics.fit_solar_clouds --work --ecrad{x}" for x in ("", " --quick")],
    "clouds": ["clouds_3d.fit_taper --work"],
    "satellite": [f"cloud_parameters.satellite --reference{x}" for x in ("", " --tiers")],
    "cell-size": ["cloud_parameters.cell_size --reference"],
}
# These copy published figures, from sources that are not among the reference data.
RUN_APART = ["tables.greenhouse_gases", "tables.model_levels"]


def waits_for(line: str, earlier: str) -> bool:
    """The Monte Carlo's tables take long, and only its own later scripts read them."""
    return line.startswith("clouds_3d") or not earlier.startswith("clouds_3d")


def core_sets(jobs: int) -> list[list[int]]:
    """Each job keeps to its own cores, if the system allows, so that no threads compete."""
    cores = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else []
    return [cores[n::jobs] for n in range(jobs)]


async def rebuild(args: argparse.Namespace) -> None:
    free: asyncio.Queue[list[int]] = asyncio.Queue()
    for cores in core_sets(args.jobs):
        free.put_nowait(cores)

    async def run(line: str, needed: list[asyncio.Task[None]]) -> None:
        script, *words = line.split()
        paths = ("--reference", "--ecrad", "--work")
        options = [f"{word}={getattr(args, word[2:])}" if word in paths else word for word in words]
        command = [sys.executable, "-m", f"calibration.{script}", *options]
        await asyncio.gather(*needed)
        cores = await free.get()
        start, process = time.monotonic(), await asyncio.create_subprocess_exec(*command)
        try:
            if cores:
                os.sched_setaffinity(process.pid, cores)
            await process.wait()
        finally:
            if process.returncode is None:
                process.terminate()
        free.put_nowait(cores)
        if process.returncode:
            sys.exit(f"error: {' '.join(command)} failed")
        print(f"finished {line} in {time.monotonic() - start:.0f} s", flush=True)

    tasks: dict[str, asyncio.Task[None]] = {}
    for stage in (name for name in STAGES if name in args.only):
        earlier = dict(tasks)
        for line in STAGES[stage]:
            needed = [task for other, task in earlier.items() if waits_for(line, other)]
            tasks[line] = asyncio.create_task(run(line, needed))
    await asyncio.gather(*tasks.values())


def read_tables() -> dict[str, np.ndarray]:
    """All the numbers in each."""
    leaves = {
        path.stem: jax.tree.leaves(json.loads(path.read_text()))
        for path in sorted(DATA.glob("*.json"))
    }
    return {
        name: np.array([x for x in each if not isinstance(x, str)], float)
        for name, each in leaves.items()
    }


def change(old: np.ndarray | None, new: np.ndarray) -> str:
    if old is None or old.shape != new.shape:
        return "another shape"
    size = np.linalg.norm(new - old) / np.linalg.norm(old)
    return f"{size:.1e} of its norm" if size else "none"


def main() -> None:
    parser = argument_parser(__doc__, "reference", "ecrad", "work")
    parser.add_argument("--only", choices=STAGES, nargs="+", default=list(STAGES))
    parser.add_argument("--jobs", type=int, default=os.cpu_count(), help="scripts at a time")
    args = parser.parse_args()
    args.work.mkdir(parents=True, exist_ok=True)
    before = read_tables()
    asyncio.run(rebuild(args))
    rows = ([name, change(before.get(name), numbers)] for name, numbers in read_tables().items())
    print_table("The tables beside those that were there before", ["table", "change"], rows)
    print(f"Not run, since they need sources of their own: {', '.join(RUN_APART)}")


if __name__ == "__main__":
    main()
