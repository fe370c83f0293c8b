"""Scripts that measure the figures in `docs/`. The tests call the quick ones too."""

from jaxrad._moved import OldPaths

# The paths of earlier releases, so that commands such as `python -m benchmarks.speed` still run.
_MOVED = {
    "accuracy": "validation.accuracy",
    "aerosol": "validation.aerosol",
    "air_above": "validation.air_above",
    "cloud_optics": "validation.cloud_optics",
    "eddington": "validation.eddington",
    "gradients": "validation.gradients",
    "longwave_paper": "validation.longwave_paper",
    "overlap_fit": "validation.overlap_fit",
    "spectral": "validation.spectral",
    "streams": "validation.streams",
    "wild_columns": "validation.wild_columns",
    "columns": "performance.columns",
    "jcm_step": "performance.jcm_step",
    "memory": "performance.memory",
    "rrtmgp_peer": "performance.rrtmgp_peer",
    "speed": "performance.speed",
    "turns": "performance.turns",
    "worker": "performance.worker",
    "broken_clouds": "clouds_3d.broken_clouds",
    "cumulus": "clouds_3d.cumulus",
    "montecarlo": "clouds_3d.montecarlo",
}
OldPaths(__name__, _MOVED).install()
