"""The energy budget of a dataset of fluxes."""

import numpy as np
import xarray as xr

from jaxrad.io.results.stream import pieces
from jaxrad.io.targets.areas import band_overlaps

_COLUMNS_AT_ONCE = 200_000


def grid_axes(fluxes: xr.Dataset) -> tuple[str, ...]:
    """The latitude and then the longitude dimension, as far as the columns have them."""
    names = {
        fluxes[dim].attrs.get("standard_name"): str(dim)
        for dim in fluxes.cloud_cover.dims
        if fluxes.sizes[dim] > 1
    }
    return tuple(
        names[key] for key in ("latitude", "longitude") if key in names and "latitude" in names
    )


def budget(fluxes: xr.Dataset) -> xr.Dataset:
    """Each column's budget in W/m2, with a dimension `sky` of "all" and "clear"."""

    def at(level: int, name: str) -> xr.DataArray:
        skies = [
            fluxes[name + suffix].isel(half_level=level).reset_coords(drop=True)
            for suffix in ("", "_clear")
        ]
        return xr.concat(skies, xr.DataArray(["all", "clear"], dims="sky"))

    incoming, reflected, outgoing = (at(0, f"flux_{name}") for name in ("dn_sw", "up_sw", "up_lw"))
    sunlight = at(-1, "flux_dn_sw") - at(-1, "flux_up_sw")
    longwave = at(-1, "flux_dn_lw") - at(-1, "flux_up_lw")
    net = incoming - reflected - outgoing
    return xr.Dataset(
        {
            "incoming sunlight": incoming,
            "reflected sunlight": reflected,
            "absorbed sunlight": incoming - reflected,
            "outgoing longwave": outgoing,
            "net at the top": net,
            "net sunlight at the surface": sunlight,
            "net longwave at the surface": longwave,
            "net in the atmosphere": net - sunlight - longwave,
        }
    )


def budget_table(fluxes: xr.Dataset, ceres: xr.Dataset | None = None) -> str:
    """The mean budget as text, weighted by area on a latitude grid, beside a month of CERES."""
    cover = fluxes.cloud_cover
    area, axes = xr.DataArray(1.0), grid_axes(fluxes)
    if axes:
        area = xr.DataArray(
            band_overlaps(fluxes[axes[0]].values, np.array([-90]), np.array([90]))[:, 0],
            dims=axes[0],
        )
    totals, weight = [], 0.0
    for part in pieces({str(dim): size for dim, size in cover.sizes.items()}, _COLUMNS_AT_ONCE):
        terms = budget(fluxes.isel(part)).assign(cover=cover.isel(part).reset_coords(drop=True))
        weights = area.isel(part, missing_dims="ignore") * terms["net at the top"].notnull().all(
            "sky"
        )
        totals.append((terms * weights).sum(cover.dims))
        weight += float(weights.sum())
    means = xr.concat(totals, "part").sum("part") / (weight or np.nan)
    what = (
        f"{'Area mean' if axes else 'Mean'} of {cover.size:,} column{'s' * (cover.size > 1)}, W/m²"
    )
    lines = {"": f"{what:<38}{'all sky':>9}{'clear sky':>11}{'clouds':>9}"}
    for name, (whole, clear) in means.drop_vars("cover").items():
        lines[str(name)] = f"{name!s:<38}{_figures(whole, clear)}"
    lines["cloud cover"] = f"{'cloud cover':<38}{means.cover:>9.2f}"
    beside = {} if ceres is None else _observed(ceres)
    return "\n".join(f"{line:<67}{beside.get(name, '')}".rstrip() for name, line in lines.items())


def _figures(whole: xr.DataArray, clear: xr.DataArray) -> str:
    return f"{float(whole):>z9.1f}{float(clear):>z11.1f}{float(whole - clear):>z9.1f}"


def _observed(ceres: xr.Dataset) -> dict[str, str]:
    mean = ceres.weighted(np.cos(np.deg2rad(ceres.lat))).mean()
    pairs = {
        "absorbed sunlight": (mean.asr, mean.asr_clear),
        "outgoing longwave": (mean.olr, mean.olr_clear),
        "net at the top": (mean.asr - mean.olr, mean.asr_clear - mean.olr_clear),
    }
    return {
        "": f"{'CERES':>12}{'clear sky':>11}{'clouds':>9}",
        **{name: f"   {_figures(*pair)}" for name, pair in pairs.items()},
        "cloud cover": f"{mean.cloud_cover:>12.2f}",
    }
