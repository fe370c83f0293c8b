"""Fluxes and cloud cover against ARM's campaigns in Oklahoma and at Darwin. Nothing is fitted."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

import jaxrad as jr
from benchmarks.common import rms
from calibration.common import argument_parser, print_table
from jaxrad import io
from jaxrad.clouds.overlap import TIERS, tier_of
from jaxrad.core.constants import GRAVITY, STEFAN_BOLTZMANN

CAMPAIGNS = {"Oklahoma": "arm_sgp_1997.nc", "Darwin": "arm_twpice_2006.nc"}
MODELS = {"default": jr.Model(), "the papers'": jr.preset("papers")}
FLUXES = ("olr", "asr", "lw_down", "sw_down")
_DOMAIN = 300e3  # m, the width of the array of sondes that each analysis is a mean over
_CLEAR = 5.0  # percent of cover, by satellite and by radar, below which the sky counts as clear
_OVERCAST = 90.0  # percent of cover, by satellite
_HIGHEST_LEVEL = 115e2  # Pa, of the analyses
_LEAST_SAMPLE = 10


class Campaign(NamedTuple):
    observed: xr.Dataset
    state: io.State  # with the observed clouds


def read_campaign(reference: Path, name: str) -> Campaign:
    """The surface is the radiometers', and the sun is the mean of each three hours."""
    data = xr.load_dataset(reference / "surface" / CAMPAIGNS[name])
    data, half = data.assign_coords(time=data.time + _lag(data)), np.timedelta64(90, "m")
    means = data[["temperature", "mixing_ratio", "ps", "lat", "lon"]].assign(
        cloud_fraction=data.arscl_cloud.clip(0, 100).assign_attrs(units="%"),
        t2m=data.t_air,
        skin_temperature=((data.lw_up / STEFAN_BOLTZMANN) ** 0.25).assign_attrs(units="K"),
        time_bounds=(("time", "end"), np.stack([data.time - half, data.time + half], axis=1)),
    )
    means.time.attrs["bounds"], means.temperature.attrs["cell_methods"] = (
        "time_bounds",
        "time: mean",
    )
    albedo = float(data.sw_up.sum() / data.sw_down.sum())
    state = io.read_state(means, jr.Model(), albedo=albedo, cell_size=_DOMAIN)
    return Campaign(data, state.replace(clouds=_with_liquid(state, 10 * data.lwp.values)))


def _lag(data: xr.Dataset) -> np.timedelta64:
    """From each time stamp to the middle of its mean, as the file's insolation shows it."""
    days = (
        (data.time - data.time.values[0].astype("datetime64[Y]")) / np.timedelta64(1, "D")
    ).values
    lags = np.arange(-90, 91, 10)  # minutes
    times = days + (lags[:, None, None] + np.arange(-85, 90, 10)[:, None]) / 1440
    sun = jr.sun_position(times, float(data.lat), float(data.lon))
    misfit = (sun.cos_zenith.clip(0) * sun.irradiance).mean(1) - data.insolation.values
    return np.timedelta64(lags[np.argmin([rms(x) for x in misfit])], "m")


def _with_liquid(state: io.State, path: np.ndarray) -> jr.Clouds:
    """Scale the reader's estimate of the liquid to the radiometer's path. Ice was not observed."""
    clouds = state.clouds_of()
    estimate = (clouds.fraction * clouds.liquid_path).sum(1)
    factor = np.clip(np.nan_to_num(path), 0, None) / np.maximum(estimate, 1e-3)
    return clouds.replace(liquid_path=clouds.liquid_path * np.float32(factor)[:, None])


def errors(campaign: Campaign, model: jr.Model, diagnose: bool) -> tuple[np.ndarray, np.ndarray]:
    """Computed less observed for each of `FLUXES`, and the computed cover."""
    state = campaign.state.replace(clouds=None, diagnose=True) if diagnose else campaign.state
    fluxes = state.fluxes(model)
    ours = fluxes.lw.up[:, 0], fluxes.sw.net[:, 0], fluxes.lw.down[:, -1], fluxes.sw.down[:, -1]
    theirs = [campaign.observed[name].values for name in FLUXES]
    return np.array(ours) - theirs, np.asarray(fluxes.cloud_cover)


def is_clear(observed: xr.Dataset) -> np.ndarray:
    return ((observed.sat_total < _CLEAR) & (observed.arscl_cloud.max("lev") < _CLEAR)).values


def humidity_in_cloud(campaign: Campaign) -> list[float]:
    """Median relative humidities: in the radar's cloud by tier, and the highest under overcast."""
    air, radar = campaign.state.atmosphere, np.asarray(campaign.state.clouds_of().fraction)
    pressure = (air.pressure_interface[:, 1:] + air.pressure_interface[:, :-1]) / 2
    humidity = np.asarray(jr.relative_humidity(air.specific_humidity, air.temperature, pressure))
    by_tier = [np.median(humidity[(tier_of(pressure) == n) & (radar > 0.5)]) for n in range(TIERS)]
    overcast = campaign.observed.sat_total.values > _OVERCAST
    highest = np.where(pressure > _HIGHEST_LEVEL, humidity, 0.0).max(1)
    vapour = (air.specific_humidity * np.diff(air.pressure_interface)).sum(1) / GRAVITY
    return [
        *by_tier,
        np.median(highest[overcast]),
        vapour.mean() / float(10 * campaign.observed.pw.mean()),
    ]


def main() -> None:
    reference, rows = argument_parser(__doc__, "reference").parse_args().reference, []

    def row(site: str, clouds: str, missed: np.ndarray, cover: np.ndarray) -> list[str]:
        scores = [f"{rms(x):.0f} ({x.mean():+.0f})" for x in missed]
        return [site, clouds, *scores, f"{cover.mean():.2f}"]

    humidities = []
    for site in CAMPAIGNS:
        campaign = read_campaign(reference, site)
        humidities.append([site, *humidity_in_cloud(campaign)])
        data, clear = campaign.observed, is_clear(campaign.observed)
        means = [f"{float(data[name].mean()):.0f}" for name in FLUXES]
        rows.append([site, "observed mean", *means, f"{float(data.sat_total.mean()) / 100:.2f}"])
        missed, cover = errors(campaign, jr.Model(), diagnose=False)
        rows.append(row(site, "radar and radiometer", missed, cover))
        if clear.sum() >= _LEAST_SAMPLE:
            rows.append(row(site, f"the {clear.sum()} clear times", missed[:, clear], cover[clear]))
        rows += [row(site, name, *errors(campaign, x, diagnose=True)) for name, x in MODELS.items()]
    header = ["site", "clouds", "outgoing LW", "absorbed SW", "surface LW", "surface SW", "cover"]
    print_table("Rms error (bias), W/m2", header, rows)
    header = ["site", "high", "middle", "low", "moistest level if overcast", "vapour over observed"]
    print_table("Relative humidity where the radar sees cloud", header, humidities, 2)


if __name__ == "__main__":
    main()
