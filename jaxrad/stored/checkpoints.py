"""An unfinished calibration as plain data: the content of `checkpoint.json`, in every version."""

from typing import Any, NamedTuple

import jaxrad
from jaxrad.core.errors import InputError

FORMAT, VERSION = "jaxrad-checkpoint", 4
OUTLINED_ROLES = ("cloud_scheme", "overlap", "longwave", "shortwave")  # whose classes are stored
# What a run that began before version 4 fitted by default, when the default model was the papers'.
PAPERS_PARAMETERS = [
    *("critical_humidity_high", "critical_humidity_middle", "critical_humidity_low"),
    *("water_factor", "correlation_equator", "correlation_pole", "smoothing"),
]


class Checkpoint(NamedTuple):
    outline: dict[str, Any]  # the run's settings, and a rough description of its problem
    fingerprint: dict[str, Any] | None  # versions 1 and 2 have none
    history: list[float]
    outdated: int  # steps whose loss cannot be compared with the next
    state: list[Any]  # as text: the point, the optimiser's arrays, and the best point
    began_with_papers: bool  # as the default model
    is_of_this_release: bool = True


def checkpoint_to_dict(checkpoint: Checkpoint) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "version": VERSION,
        "jaxrad": jaxrad.__version__,
        "run": checkpoint.outline,
        "fingerprint": checkpoint.fingerprint,
        "began_with_papers": checkpoint.began_with_papers,
        "history": checkpoint.history,
        "outdated": checkpoint.outdated,
        "state": checkpoint.state,
    }


def checkpoint_from_dict(document: Any, name: Any) -> Checkpoint:
    """The inverse of `checkpoint_to_dict`. `name` is the file's, for the messages."""
    remedy = "remove it to start afresh"
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f"{name} is not a jaxrad checkpoint; {remedy}")
    version: Any = document.get("version")
    if version not in range(1, VERSION + 1):
        raise InputError(f"{name} has format version {version}; upgrade jaxrad, or {remedy}")
    try:
        history = [float(loss) for loss in document["history"]]
        return Checkpoint(
            outline=dict(document["run"]),
            fingerprint=document["fingerprint"] if version >= 3 else None,
            history=history,
            # Version 1 had no weak prior, and other gas tables.
            outdated=len(history) if version == 1 else int(document["outdated"]),
            state=list(document["state"]),
            began_with_papers=version < 4 or bool(document["began_with_papers"]),
            is_of_this_release=version == VERSION and document["jaxrad"] == jaxrad.__version__,
        )
    except (KeyError, TypeError, ValueError):
        raise InputError(f"{name} is damaged; {remedy}") from None
