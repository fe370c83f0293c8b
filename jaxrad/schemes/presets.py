"""The shipped models."""

from typing import Any

from jaxrad.core.tables import load_json
from jaxrad.records.checks import InputError
from jaxrad.schemes.model import Model
from jaxrad.schemes.model_format import schemes_from, stored_tables
from jaxrad.schemes.shortwave import FourStream

PRESETS = ("ceres_january", "quick", "satellite")


def preset(name: str, *others: str, base: Model | None = None) -> Model:
    """Shipped choices, each of which replaces its own schemes in `base` or the default model.

    `satellite` is clouds and overlap fitted to CERES's fluxes and CALIPSO's covers in three months,
    and `ceres_january` to January's fluxes alone. `quick` is gas optics of few spectral terms.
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
