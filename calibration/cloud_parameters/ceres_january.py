"""Calibrate on January against CERES, write the preset, and score it on data never fitted."""

import os
from pathlib import Path

import jax
import numpy as np
import xarray as xr

import jaxrad as jr
from calibration.cloud_parameters.presets import write_preset
from calibration.common import argument_parser, print_table
from calibration.tables.ceres import CREDIT
from jaxrad import calibrate as fitting
from jaxrad.calibrate.zonal import CLOUD_EFFECTS
from jaxrad.io import read_targets, synthetic_january
from jaxrad.io.targets.areas import band_overlaps

PAPERS_PARAMETERS = [
    *("critical_humidity_high", "critical_humidity_middle", "critical_humidity_low"),
    *("correlation_equator", "correlation_pole", "smoothing"),
]
SUNLIT = 60  # degrees north; beyond it January's albedo is of twilight


def erbe_albedo(reference: Path, latitude: np.ndarray) -> np.ndarray:
    """January 1987's zonal albedo on 5° bands."""
    erbe = xr.load_dataset(reference / "satellite/erbe_albedo_198611_198701.nc", decode_times=False)
    zonal = erbe.albedo.isel(T=-1).mean("X") / 100
    shares = (
        band_overlaps(zonal.Y.values, latitude - 2.5, latitude + 2.5)
        * zonal.notnull().values[:, None]
    )
    return zonal.fillna(0).values @ shares / np.where(shares.any(0), shares.sum(0), np.nan)


def albedo_misfit(reference: Path, problem: fitting.ZonalProblem, absorbed: np.ndarray) -> float:
    """Area-weighted rms against ERBE, in percent."""
    state, (column, group, weight) = problem.whole()
    suns = jr.sun.daylight_quadrature(state.day, state.atmosphere.latitude, 1361.0, 4)
    incoming = np.bincount(
        group, weight * np.sum(suns.cos_zenith.clip(0) * suns.irradiance, axis=0)[column]
    )
    error = 1 - absorbed / np.maximum(incoming, 1) - erbe_albedo(reference, problem.latitude)
    kept = (problem.latitude < SUNLIT) & np.isfinite(error)
    return 100 * np.sqrt(np.average(error[kept] ** 2, weights=problem.weights[kept]))


def main() -> None:
    reference = argument_parser(__doc__, "reference").parse_args().reference
    jax.config.update("jax_num_cpu_devices", len(os.sched_getaffinity(0)))
    ceres = read_targets(reference / "satellite/ceres_ebaf42_zonal_clim.nc")
    january, october = (
        fitting.zonal_problem(xr.load_dataset(reference / f"states/gfs_{date}.nc"), ceres)
        for date in ("20110115T12", "20111011T00")
    )
    smeared = jr.Model(overlap=jr.SmearedOverlap())

    def fit(model: jr.Model, parameters: list[str] | None = None) -> fitting.Calibration:
        """On the gas tables with which the preset was released, so that its values stay."""
        start = jr.preset("tables_0.2", base=model)
        return fitting.calibrate(start, january, parameters, weak_prior=False)

    def on_todays_tables(result: fitting.Calibration) -> jr.Model:
        return jr.Model(cloud_scheme=result.model.cloud_scheme, overlap=result.model.overlap)

    fits = {
        "calibrated": fit(jr.Model()),
        "RH_cr, g and α alone": fit(jr.Model(), parameters=PAPERS_PARAMETERS),
        "smearing, calibrated": fit(smeared),
    }
    for name, result in fits.items():
        print(f"\n{name} ({len(result.history)} steps)\n{fitting.report(result, january)}")
    best = fits["calibrated"]
    write_preset(__file__, f"{CREDIT}; and NCEP GFS (NOAA)", best)

    rows = []
    models = {"the papers' values": jr.Model(), "smearing, NCAR's α": smeared} | {
        k: on_todays_tables(v) for k, v in fits.items()
    }
    for name, model in models.items():
        fitted, unseen = (fitting.evaluate(model, problem) for problem in (january, october))
        scores = [fitting.score(january, fitted), fitting.score(october, unseen)]
        figures = [
            x
            for each in scores
            for effect in CLOUD_EFFECTS
            for x in [f"{each[effect].rms:.1f} ({each[effect].bias:+.1f})"]
        ]
        rows.append([name, *figures, albedo_misfit(reference, january, fitted["asr"])])
    columns = ["January LW", "January SW", "October LW", "October SW", "ERBE albedo, %"]
    print_table("Cloud effect: rms (global bias), W/m2", ["model", *columns], rows)

    rows = []
    for name, model in (("the papers' values", jr.Model()), ("calibrated", on_todays_tables(best))):
        real = fitting.evaluate(model, january)
        for seed in range(3):
            drawn = fitting.evaluate(model, fitting.zonal_problem(synthetic_january(seed), ceres))
            errors = [
                np.sqrt(np.average((drawn[e] - real[e]) ** 2, weights=january.weights))
                for e in CLOUD_EFFECTS
            ]
            rows.append([name, seed, *errors])
    print_table(
        "Synthetic minus real zonal cloud effect, rms W/m2", ["model", "seed", "LW", "SW"], rows, 2
    )


if __name__ == "__main__":
    main()
