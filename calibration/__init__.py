"""Scripts that make the tables in `jaxrad/data`, and the calibration experiments."""

from jaxrad._moved import OldPaths

# The paths of earlier releases, so that commands such as `python -m calibration.twin` still run.
_MOVED = {
    "ecrad": "reference_models.ecrad",
    "rrtmgp": "reference_models.rrtmgp",
    "socrates": "reference_models.socrates",
    "draws": "training_set.draws",
    "training_air": "training_set.air",
    "training_columns": "training_set.columns",
    "teachers": "training_set.reference_fluxes",
    "teach": "training_set.build",
    "absorbers": "gas_optics.absorbers",
    "fit_bands": "gas_optics.fit_bands",
    "fit_fast": "gas_optics.fit_fast",
    "fit_shortwave": "gas_optics.fit_shortwave",
    "fit_solar_clouds": "gas_optics.fit_solar_clouds",
    "fitting": "gas_optics.fitting",
    "losses": "gas_optics.losses",
    "whitening": "gas_optics.whitening",
    "aerosols": "tables.aerosols",
    "afgl": "tables.afgl",
    "c1_phase": "tables.c1_phase",
    "ceres": "tables.ceres",
    "cloud_scattering": "tables.cloud_scattering",
    "january": "tables.january",
    "particles": "tables.particles",
    "planck": "tables.planck",
    "spectra": "tables.spectra",
    "cumulus_fields": "clouds_3d.cumulus_fields",
    "effective_fraction": "clouds_3d.effective_fraction",
    "fit_taper": "clouds_3d.fit_taper",
    "ceres_january": "cloud_parameters.ceres_january",
    "satellite": "cloud_parameters.satellite",
    "twin": "cloud_parameters.twin",
}
OldPaths(__name__, _MOVED).install()
