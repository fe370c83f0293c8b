"""The public names for files and datasets: their states, targets, fluxes, kernels and models."""

from jaxrad.analysis.comparison import compare_fluxes
from jaxrad.analysis.dataset import radiate_dataset, read_state
from jaxrad.analysis.sensitivity.climkern import for_climkern
from jaxrad.analysis.sensitivity.cloud_kernels import cloud_kernels
from jaxrad.analysis.sensitivity.decomposition import decompose
from jaxrad.analysis.sensitivity.kernels import radiative_kernels
from jaxrad.core.errors import DoubtfulInputWarning, IgnoredInputWarning
from jaxrad.interface.state import State
from jaxrad.io.builtin import ceres_targets, standard_atmospheres, synthetic_january
from jaxrad.io.model_file import load_model, save_model
from jaxrad.reading.draft import draft_convention
from jaxrad.reading.notes import Notes
from jaxrad.reading.opening.files import open_input
from jaxrad.reading.options import Options
from jaxrad.reading.targets.satellite import read_target_sets, read_targets
from jaxrad.reading.targets.surface import open_surface_targets
from jaxrad.stored.pickles import load_pickle

__all__ = [
    "DoubtfulInputWarning",
    "IgnoredInputWarning",
    "Notes",
    "Options",
    "State",
    "ceres_targets",
    "cloud_kernels",
    "compare_fluxes",
    "decompose",
    "draft_convention",
    "for_climkern",
    "load_model",
    "load_pickle",
    "open_input",
    "open_surface_targets",
    "radiate_dataset",
    "radiative_kernels",
    "read_state",
    "read_target_sets",
    "read_targets",
    "save_model",
    "standard_atmospheres",
    "synthetic_january",
]
