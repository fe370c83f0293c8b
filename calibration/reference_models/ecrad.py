"""Running an ecRad executable, a reference model for the fits and the peer of the benchmarks."""

import re
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import xarray as xr

# ecCKD's finest shortwave model; its 32-term one is less accurate than we aim to be.
FINE_SHORTWAVE = {
    "gas_optics_sw_override_file_name": "ecckd-1.4_sw_climate_vfine-96b_ckd-definition.nc"
}

CLOUDLESS = {"sw_solver_name": "Cloudless", "lw_solver_name": "Cloudless"}

_DEFAULTS = {
    "gas_model_name": "ECCKD",
    "sw_solver_name": "Tripleclouds",
    "lw_solver_name": "Tripleclouds",
    "use_general_cloud_optics": True,
    "use_aerosols": False,
    "do_lw_cloud_scattering": False,
    "do_lw_aerosol_scattering": False,
    "do_surface_sw_spectral_flux": False,
    "iverbose": 1,
    "iverbosesetup": 1,
}


def run_ecrad(
    executable: Path, columns: xr.Dataset, driver: dict[str, Any] | None = None, **settings: Any
) -> tuple[xr.Dataset, float]:
    """ecRad's output, and its own timing of the radiative transfer in seconds.

    With `do_save_radiative_properties` the output is those, for which all must be one block.
    The executable's `data` folder must lie beside its `bin` folder, as it does after a build.
    """
    executable = executable.resolve()
    radiation = {"directory_name": str(executable.parents[1] / "data"), **_DEFAULTS, **settings}
    if radiation["gas_model_name"] == "RRTMG-IFS":
        radiation["do_lw"] = True  # without it, RRTMG's shortwave runs but absorbs far too little
    driver = {"do_parallel": True, "nblocksize": 8, "iverbose": 2, **(driver or {})}
    with tempfile.TemporaryDirectory() as folder:
        namelist, source, result = (Path(folder, name) for name in ("run.nam", "in.nc", "out.nc"))
        namelist.write_text(_group("radiation_driver", driver) + _group("radiation", radiation))
        columns.to_netcdf(source, format="NETCDF3_64BIT")
        done = subprocess.run(
            [executable, namelist, source, result], capture_output=True, text=True, cwd=folder
        )
        timing = re.search(r"elapsed in radiative transfer:\s*(\S+)", done.stdout)
        if done.returncode or not timing:
            raise RuntimeError(f"ecRad failed:\n{done.stdout[-2000:]}{done.stderr[-2000:]}")
        if settings.get("do_save_radiative_properties"):
            (result,) = Path(folder).glob("radiative_properties*.nc")
        return xr.load_dataset(result), float(timing[1])


def _group(name: str, settings: dict[str, Any]) -> str:
    def fortran(value: Any) -> str:
        if isinstance(value, list):
            return ", ".join(map(fortran, value))
        return f'"{value}"' if isinstance(value, str) else str(value).lower()

    return f"&{name}\n" + "".join(f"{k} = {fortran(v)},\n" for k, v in settings.items()) + "/\n"
