"""Global states, averaged to coarser grids."""

from pathlib import Path

import xarray as xr

from jaxrad import io

GFS = {
    "January": "gfs_20110115T12.nc",
    "March": "gfs_20170322T00.grib2",
    "October": "gfs_20111011T00.nc",
}
ERA5 = "era5_tl31_19590102T00.nc"


def open_state(reference: Path, name: str) -> xr.Dataset:
    with io.open_input(reference / "states" / name) as state:
        return state.load()


def axes_of(state: xr.Dataset) -> tuple[str, str]:
    return ("lat", "lon") if "lat" in state.dims else ("latitude", "longitude")


def averaged(state: xr.Dataset, north: int, east: int | None = None) -> xr.Dataset:
    """Means over so many rows and so many longitudes, which are as many by default."""
    window = dict(zip(axes_of(state), (north, east or north), strict=True))
    with xr.set_options(keep_attrs=True):
        return state.coarsen(window, boundary="trim").mean()  # type: ignore[attr-defined]


def thinned(state: xr.Dataset, stride: int) -> xr.Dataset:
    """With every so many of the longitudes."""
    return state.isel({axes_of(state)[1]: slice(None, None, stride)})
