"""Rebuild every table in `jaxrad/data`, running the scripts of each stage side by side."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

from calibration.common import argument_parser
from calibration.training_set.build import GRIDS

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
        f"training_set.build --reference --work --ecrad --layers {n}" for n in reversed(GRIDS)
    ],
    "gases": [
        "gas_optics.fit_bands --reference --work",
        *(f"gas_optics.fit_{x} --work{y}" for y in ("", " --quick") for x in ("fast", "shortwave")),
    ],
    "solar-clouds": [f"gas_optics.fit_solar_clouds --work --ecrad{x}" for x in ("", " --quick")],
    "clouds": ["clouds_3d.fit_taper --work", "cloud_parameters.ceres_january --reference"],
    "satellite": ["cloud_parameters.satellite --reference"],
}


def stage_name(given: str) -> str:
    return "training-set" if given == "teachers" else given  # its name in 0.2.0


def main() -> None:
    parser = argument_parser(__doc__, "reference", "ecrad", "work")
    parser.add_argument("--only", type=stage_name, choices=STAGES, nargs="+", default=list(STAGES))
    parser.add_argument("--jobs", type=int, default=os.cpu_count(), help="scripts at a time")
    args = parser.parse_args()
    args.work.mkdir(parents=True, exist_ok=True)

    def run(line: str) -> None:
        script, *words = line.split()
        paths = ("--reference", "--ecrad", "--work")
        options = [f"{word}={getattr(args, word[2:])}" if word in paths else word for word in words]
        command = [sys.executable, "-m", f"calibration.{script}", *options]
        if subprocess.run(command).returncode:
            sys.exit(f"error: {' '.join(command)} failed")

    for stage in (name for name in STAGES if name in args.only):
        with ThreadPoolExecutor(args.jobs) as pool:
            list(pool.map(run, STAGES[stage]))


if __name__ == "__main__":
    main()
