"""Writing a calibration as a preset."""

import json
from pathlib import Path

from calibration.common import DATA
from jaxrad.calibrate import Calibration
from jaxrad.schemes.model_format import model_to_dict


def write_preset(script: str, credit: str, result: Calibration) -> None:
    """Store the cloud scheme and the overlap, under the name of the script that fitted them."""
    path, whole = Path(script), model_to_dict(result.model)
    document = {
        "script": f"calibration/cloud_parameters/{path.name}",
        "credit": credit,
        **{key: whole[key] for key in ("format", "version", "cloud_scheme", "overlap")},
        "about": result.summary(),
    }
    (DATA / f"{path.stem}.json").write_text(json.dumps(document, indent=2) + "\n")
