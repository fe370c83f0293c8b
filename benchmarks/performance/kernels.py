"""The time for the radiative kernels of the January state, in units of one forward run."""

import functools

import jax
import numpy as np
import xarray as xr

from benchmarks.common import GAS_MODELS, model_of, seconds
from calibration.common import argument_parser, print_table
from jaxrad import io

TURNS = 3


def main() -> None:
    reference = argument_parser(__doc__, "reference").parse_args().reference
    whole = xr.load_dataset(reference / "states/gfs_20110115T12.nc")
    dataset = whole[["t", "r", "sp", "skt", "albedo"]].isel(lon=slice(None, None, 6))
    state, rows = io.read_state(dataset), []
    for name in GAS_MODELS:
        model = model_of(name)
        jobs = [
            functools.partial(jax.jit(io.State.fluxes), state, model),
            functools.partial(io.radiate_dataset, dataset, model),
            functools.partial(io.radiative_kernels, dataset, model, fluxes="net_top"),
            functools.partial(io.radiative_kernels, dataset, model),
        ]
        solver, run, one, every = np.array([list(map(seconds, jobs)) for _ in range(TURNS + 1)])[
            1:
        ].T
        rows.append([name, *(float(np.median(x)) for x in (one / run, every / run, one / solver))])
    header = ["", "net_top", "all fluxes", "net_top, over the compiled fluxes alone"]
    print_table("Time over that of radiate_dataset", header, rows, 2)


if __name__ == "__main__":
    main()
