"""Files and xarray datasets."""

from jaxrad.io.builtin import standard_atmospheres, synthetic_january
from jaxrad.io.dataset import radiate_dataset, read_state
from jaxrad.io.files import open_input
from jaxrad.io.model_file import load_model, save_model
from jaxrad.io.notes import IgnoredInputWarning, Notes
from jaxrad.io.state import Options, State

__all__ = [
    "IgnoredInputWarning",
    "Notes",
    "Options",
    "State",
    "load_model",
    "open_input",
    "radiate_dataset",
    "read_state",
    "save_model",
    "standard_atmospheres",
    "synthetic_january",
]
