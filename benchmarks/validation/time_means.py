"""The cloud effect of ClimSim's monthly mean states, beside the mean of its instants' effects.

Each month has about eight instants. The constants for time means were set on the odd months.
"""

from typing import Any

import numpy as np
import xarray as xr

from calibration.common import argument_parser, print_table
from jaxrad import io

_ALBEDO = 0.15  # the file's is 1 at night, so that its mean is of no use


def cloud_effects(state: io.State, area: np.ndarray) -> np.ndarray:
    fluxes = state.fluxes()
    effects = [fluxes.lw_clear.up - fluxes.lw.up, fluxes.sw_clear.up - fluxes.sw.up]
    by_column = [np.reshape(x[:, 0], (-1, len(area))).mean(0) for x in effects]
    return np.average(by_column, axis=1, weights=area)


def misfits(month: xr.Dataset, clouds: Any) -> np.ndarray:
    """With the mean read as a mean, and as if it were an instant."""
    options = {"clouds": clouds, "daily_mean": True, "albedo": _ALBEDO}
    with xr.set_options(keep_attrs=True):
        mean = month.mean("time").assign_coords(time=month.time[len(month.time) // 2])
    mean["T"].attrs["long_name"] = "Monthly mean temperature"
    state, area = io.read_state(mean, **options), month.area.values
    instant = state.replace(atmosphere=state.atmosphere.replace(averaging_period=None))
    truth = cloud_effects(io.read_state(month, **options), area)
    return np.array([cloud_effects(x, area) - truth for x in (state, instant)])


def main() -> None:
    parser = argument_parser(__doc__, "reference")
    parser.add_argument("--odd", action="store_true", help="use the odd months, and not the even")
    args = parser.parse_args()
    reference = args.reference
    halves = [xr.load_dataset(reference / f"states/climsim_{x}.nc") for x in ("jan_jun", "jul_dec")]
    year = xr.concat(halves, "time", data_vars="minimal").drop_vars("COSZRS")
    months = [year.isel(time=year.time.dt.month == n) for n in range(2 - args.odd, 13, 2)]
    rows = (
        [
            name,
            *(
                "{:+.1f} / {:+.1f}".format(*x)
                for x in np.mean([misfits(m, clouds) for m in months], 0)
            ),
        ]
        for name, clouds in (("Diagnosed", "diagnose"), ("From the file's water", "file"))
    )
    header = ["Clouds", "As a monthly mean", "As an instant"]
    print_table("Longwave / shortwave cloud effect less that of the instants, W/m2", header, rows)


if __name__ == "__main__":
    main()
