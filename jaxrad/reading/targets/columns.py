"""The fluxes of single columns, as `jaxrad run` and ecRad write them."""

import numpy as np
import xarray as xr

from jaxrad.core.constants import GRAVITY, HEAT_CAPACITY, SECONDS_PER_DAY
from jaxrad.reading.formats import Source, file_kind, open_file
from jaxrad.reading.notes import Notes
from jaxrad.reading.targets.histograms import HISTOGRAM, histogram_name, with_histogram
from jaxrad.reading.units import convert
from jaxrad.records.checks import InputError

_PROFILES = {"pressure_hl": "Pa"} | {
    f"flux_{way}_{part}": "W m-2" for part in ("lw", "sw") for way in ("up", "dn")
}
_COVERS = ("cloud_cover", "cloud_cover_lw", "cloud_cover_sw")


def holds_columns(path: Source) -> bool:
    if file_kind(path) not in ("netcdf", "zarr"):
        return False
    with open_file(path) as dataset:
        return "flux_up_lw" in dataset or "flux_up_sw" in dataset


def column_targets(fluxes: xr.Dataset, sizes: dict[str, int]) -> dict[str, np.ndarray]:
    """What the fluxes hold, top first, for the columns of a state with these dimensions.

    Fluxes are in W/m2, and heating rates in K/day.
    """
    if "pressure_hl" not in fluxes:
        raise InputError("the target fluxes have no pressure_hl, to match them with the state's")
    level, count = fluxes.pressure_hl.dims[-1], int(np.prod(list(sizes.values())))
    fluxes = fluxes.transpose(*sizes, ..., missing_dims="ignore")

    def read(name: str, unit: str) -> np.ndarray:
        field = fluxes[name]
        levels = [size for dim, size in field.sizes.items() if dim in (level, "level")]
        if field.size != count * np.prod(levels):
            raise InputError(
                f"the target {name} has the shape {dict(field.sizes)}, but the state has "
                f"{count} columns"
            )
        values = field.values.astype(float).reshape(count, *levels)
        return convert(values, field.attrs.get("units") or unit, unit, name)

    found = {name: read(name, unit) for name, unit in _PROFILES.items() if name in fluxes}
    flipped = found["pressure_hl"][:, :1] > found["pressure_hl"][:, -1:]
    found = {name: np.where(flipped, x[:, ::-1], x) for name, x in found.items()}
    capacity = np.diff(found["pressure_hl"]) / GRAVITY * HEAT_CAPACITY
    targets = {"pressure_hl": found["pressure_hl"]}
    for part in (x for x in ("lw", "sw") if {f"flux_up_{x}", f"flux_dn_{x}"} <= found.keys()):
        up, down = found[f"flux_up_{part}"], found[f"flux_dn_{part}"]
        if (name := f"heating_rate_{part}") in fluxes:
            heating = read(name, "K s-1")
            heating = np.where(flipped, heating[:, ::-1], heating)
        else:
            heating = -np.diff(down - up) / np.where(capacity > 0, capacity, np.inf)
        targets |= {f"surface_down_{part}": down[:, -1], name: SECONDS_PER_DAY * heating}
        if part == "lw":
            targets |= {"olr": up[:, 0], "incoming_lw": down[:, 0]}
        else:
            targets |= {"asr": down[:, 0] - up[:, 0], "incoming": down[:, 0]}
    if histogram_name(fluxes):
        targets[HISTOGRAM] = with_histogram(fluxes, Notes())[HISTOGRAM].values.reshape(count, -1)
    if cover := next((name for name in _COVERS if name in fluxes), None):
        values = read(cover, "1")
        targets["cloud_cover"] = np.where(values < 0, np.nan, values)  # ecRad's mark for night
    return targets
