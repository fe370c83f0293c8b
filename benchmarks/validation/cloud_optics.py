"""Our cloud optics against ecRad's 96 terms, with the same solver for both."""

from pathlib import Path

import numpy as np
import xarray as xr

import jaxrad as jr
from benchmarks.common import rms
from benchmarks.validation.accuracy import as_ecrad_sees
from benchmarks.validation.streams import model_with, overcast_file
from calibration.common import argument_parser, print_table
from calibration.reference_models.ecrad import FINE_SHORTWAVE, run_ecrad
from jaxrad.atmosphere.thermodynamics import layer_thickness
from jaxrad.core.constants import GRAVITY, HEAT_CAPACITY, OZONE_TO_AIR
from jaxrad.io import read_state


def ecrads_optics(ecrad: Path, columns: xr.Dataset) -> jr.Optics:
    """ecRad's optics, with its delta scaling undone."""
    saved, _ = run_ecrad(
        ecrad, columns, {"do_parallel": False}, **FINE_SHORTWAVE, do_save_radiative_properties=True
    )
    depth, albedo, cloud, cloud_albedo, scaled = (
        saved[name].values.swapaxes(1, 2)
        for name in ("od_sw", "ssa_sw", "od_sw_cloud", "ssa_sw_cloud", "asymmetry_sw_cloud")
    )
    asymmetry = scaled / (1 - scaled)
    scattering = cloud * cloud_albedo / (1 - asymmetry**2)
    extinction = cloud * (1 - cloud_albedo) + scattering
    sunlight = saved.incoming_sw.values[0]
    return jr.Optics(
        sw=jr.ShortwaveOptics(
            spectrum=sunlight[:, None],
            gas=depth * (1 - albedo),
            rayleigh=depth * albedo,
            cloud=jr.Particles(
                optical_depth=extinction,
                single_scattering_albedo=scattering / np.maximum(extinction, 1e-30),
                asymmetry=asymmetry,
            ),
        )
    )


def sunlight(
    columns: xr.Dataset, shortwave: object, optics: jr.Optics | None = None
) -> jr.ShortwaveFlux:
    state = read_state(columns)
    inputs = state.atmosphere, state.surface, state.sun, state.clouds
    return jr.radiate(*inputs, model_with(shortwave), optics=optics).sw


def stratocumulus() -> xr.Dataset:
    """An adiabatic cloud of 100 g/m2 at 600-900 m, on 10 m layers, with the sun at 30°."""
    standard = jr.standard_atmosphere()
    coarse = standard.pressure_interface.astype(float)
    fine = coarse[-1] * np.exp(-np.arange(110, -1, -1) * 10 / 8600)
    edges = np.r_[coarse[:-2], fine]
    middles = [(x[1:] + x[:-1]) / 2 for x in (edges, coarse)]
    temperature = np.interp(edges, coarse, standard.temperature_interface)
    humidity, ozone = (
        np.interp(*middles, x) for x in (standard.specific_humidity, standard.o3_vmr)
    )
    depth = layer_thickness(edges[:-1], edges[1:], temperature[1:], humidity)
    rise = (np.cumsum(depth[::-1])[::-1] - depth / 2 - 600) / 300
    rise = np.where((rise > 0) & (rise < 1), rise, 0.0)
    profiles = {
        "q": humidity,
        "o3_mmr": OZONE_TO_AIR * ozone,
        "cloud_fraction": 1.0 * (rise > 0),
        "q_liquid": 0.1 * rise / (rise * np.diff(edges) / GRAVITY).sum(),
        "q_ice": 0 * rise,
        "re_liquid": np.maximum(11e-6 * np.cbrt(rise), 4e-6),
        "re_ice": 30e-6 + 0 * rise,
    }
    gases = {f"{x}_vmr": getattr(standard, f"{x}_vmr") for x in ("co2", "ch4", "n2o")}
    surface = {"cos_solar_zenith_angle": 0.866, "sw_albedo": 0.07, "lw_emissivity": 1.0}
    return xr.Dataset(
        {
            "pressure_hl": (("column", "half_level"), edges[None]),
            "temperature_hl": (("column", "half_level"), temperature[None]),
            **{name: (("column", "level"), np.array([x])) for name, x in profiles.items()},
            **{name: ("column", [x]) for name, x in surface.items()},
            **gases,
            "solar_irradiance": 1361.0,
        }
    )


def main() -> None:
    args = argument_parser(__doc__, "reference", "ecrad").parse_args()
    two, four = jr.DeltaEddington(), jr.FourStream()
    columns = as_ecrad_sees(overcast_file(args.reference))
    truth = sunlight(columns, four, ecrads_optics(args.ecrad, columns))
    schemes = {
        "FourStream": four,
        "FourStream with the fitted scattering": four.replace(cloud=two.cloud),
        "DeltaEddington": two,
    }
    fluxes = {name: sunlight(columns, scheme) for name, scheme in schemes.items()}
    rows = (
        [k, rms((x.up - truth.up)[:, 0]), rms((x.down - truth.down)[:, -1])]
        for k, x in fluxes.items()
    )
    print_table("Overcast, against four streams in 96 terms", ["", "top", "surface"], rows, 2)

    cloud = stratocumulus()
    pressure, cloudy = cloud.pressure_hl.values[0], cloud.cloud_fraction.values[0] > 0
    capacity, top = np.diff(pressure) / GRAVITY * HEAT_CAPACITY, np.argmax(cloudy)
    optics, own = (
        ecrads_optics(args.ecrad, cloud),
        run_ecrad(args.ecrad, cloud, **FINE_SHORTWAVE)[0],
    )
    heating = {
        f"{name}, {terms}": sunlight(cloud, scheme, given).heating_rate[0]
        for terms, given in (("own terms", None), ("96 terms", optics))
        for name, scheme in (("two streams", two), ("four streams", four))
    } | {"ecRad": -np.diff((own.flux_dn_sw - own.flux_up_sw)[0]) / capacity}
    rows = (
        [k, *(3600 * x[top + np.array([0, 2, 5])]), (x * capacity)[cloudy].sum()]
        for k, x in heating.items()
    )
    print_table("Stratocumulus, K/h by depth", ["", "5 m", "25 m", "55 m", "absorbed, W/m2"], rows)


if __name__ == "__main__":
    main()
