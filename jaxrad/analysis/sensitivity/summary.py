"""The area means that the two commands print."""

import numpy as np
import xarray as xr

from jaxrad.analysis.budget import area_means
from jaxrad.analysis.sensitivity.net_fluxes import NET_FLUXES
from jaxrad.analysis.sensitivity.thickness import per_layer

_ROWS = {
    "temperature": "air temperature, +1 K",
    "skin_temperature": "skin temperature, +1 K",
    "humidity": "humidity, +1 K at constant RH",
    "albedo": "albedo, +0.01",
    "co2": "CO2, doubled",
}
_SHOWN = ("lw_top", "sw_top", "net_top", "net_top_clear", "net_surface", "net_surface_clear")


def mean_kernels(kernels: xr.Dataset) -> tuple[xr.Dataset, str]:
    """The area means of the responses to a change in the whole column, and a heading for them."""
    names = [name for name in kernels if str(name).partition("_by_")[2] in _ROWS]

    def whole_column(piece: xr.Dataset) -> xr.Dataset:
        return per_layer(piece)[names].sum("level", skipna=False)

    columns = kernels.pressure_hl.isel(half_level=0)
    return area_means(kernels[["pressure_hl", *names]], columns, whole_column)


def kernel_table(kernels: xr.Dataset) -> str:
    means, heading = mean_kernels(kernels)
    present = [name for name in NET_FLUXES if f"{name}_by_co2" in means]
    shown = _SHOWN if len(present) == len(NET_FLUXES) else tuple(present)
    rows = {
        label: [float(means.get(f"{flux}_by_{name}", 0)) for flux in shown]
        for name, label in _ROWS.items()
    }
    return _table(heading, shown, rows)


def parts_table(parts: xr.Dataset) -> str:
    """Parts that are zero everywhere are left out."""

    def terms_of(piece: xr.Dataset) -> xr.Dataset:
        misses = {f"{x}_miss": (piece[x].sum("part") - piece[f"{x}_change"]) ** 2 for x in _SHOWN}
        return piece.assign(misses).assign(size=sum(abs(piece[x]) for x in _SHOWN))

    means, heading = area_means(parts, parts.net_top_change, terms_of)
    rows = {
        str(part).replace("_", " "): [float(means[x].sel(part=part)) for x in _SHOWN]
        for part in means.part.values[means["size"].values > 0]
    }
    rows["whole change"] = [float(means[f"{x}_change"]) for x in _SHOWN]
    rows["rms residual"] = [float(np.sqrt(means[f"{x}_miss"])) for x in _SHOWN]
    return _table(heading, _SHOWN, rows)


def _table(heading: str, fluxes: tuple[str, ...], rows: dict[str, list[float]]) -> str:
    width = max(map(len, [heading, *rows]))
    # Each flux's name is split over two lines, to fit a terminal.
    names = [(x.removesuffix("_clear"), "clear sky" * x.endswith("_clear")) for x in fluxes]
    lines = [
        f"{label:<{width}}" + "".join(f"{name[n]:>12}" for name in names)
        for n, label in enumerate((heading, ""))
    ]
    lines += [f"{k:<{width}}" + "".join(f"{x:>z12.3f}" for x in row) for k, row in rows.items()]
    return "\n".join(line.rstrip() for line in lines if line.strip())


def mean_cloud_kernels(kernels: xr.Dataset) -> dict[str, np.ndarray]:
    """The mean of each bin over the area and the months that have kernels, for a black surface."""
    area = np.cos(np.deg2rad(kernels.lat))
    means = kernels[["LWkernel", "SWkernel"]].isel(albcs=0).weighted(area).mean(["mo", "lat"])
    return {"Longwave": means.LWkernel.values, "Shortwave": means.SWkernel.values}


def cloud_kernel_table(kernels: xr.Dataset) -> str:
    lines = ["Mean cloud kernels over a black surface, in W/m2 per %"]
    for part, means in mean_cloud_kernels(kernels).items():
        lines += [
            "",
            f"{part + ', by optical depth':<28}"
            + "".join(f"{x:>8.3g}" for x in kernels.tau_midpt.values),
        ]
        for pressure, row in zip(kernels.p_midpt.values[::-1], means.T[::-1], strict=True):
            lines.append(f"{f'{pressure:g} hPa':<28}" + "".join(f"{x:>8.2f}" for x in row))
    return "\n".join(lines)
