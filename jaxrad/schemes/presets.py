"""The shipped models."""

from typing import Any

from jaxrad.core.tables import load_json
from jaxrad.records.checks import InputError
from jaxrad.schemes.model import Model
from jaxrad.schemes.model_format import schemes_from, stored_tables
from jaxrad.schemes.shortwave import FourStream

PRESETS = ("ceres_january", "quick", "satellite")


def preset(name: str, *others: str, base: Model | None = None) -> Model:
    """Give a shipped model. Each preset replaces only its own schemes, so presets combine.

    Args:
        name: `"quick"` is gas optics with few spectral terms. `"satellite"` is a cloud scheme and
            an overlap fitted to CERES fluxes and CALIPSO cloud covers in three months.
            `"ceres_january"` is the same two schemes fitted to January's CERES fluxes alone.
        *others: Further presets, which are applied in order.
        base: The model that supplies the other schemes. The default is `Model()`.

    Returns:
        The model with the presets' schemes.

    Raises:
        InputError: If a name is not that of a preset.
    """
    if name not in PRESETS:
        raise InputError(f"no preset {name!r}; choose from {', '.join(PRESETS)}")
    document = _quick() if name == "quick" else load_json(name)
    base, schemes = base or Model(), schemes_from(document)
    if "shortwave" in schemes and isinstance(base.shortwave, FourStream):
        schemes["shortwave"] = FourStream.with_terms_of(schemes["shortwave"])
    model = base.replace(**schemes)
    return preset(*others, base=model) if others else model


def _quick() -> dict[str, Any]:
    return {
        "longwave": {"type": "FastLongwave", **stored_tables("quick_longwave")},
        "shortwave": {"type": "DeltaEddington", **stored_tables("quick_shortwave")},
    }
