"""The shipped models."""

from typing import Any

from jaxrad.core.tables import load_json
from jaxrad.records.checks import InputError
from jaxrad.schemes.model import Model, has_curvature
from jaxrad.schemes.model_format import schemes_from, stored_tables, with_old_tables
from jaxrad.schemes.shortwave import FourStream

PRESETS = ("ceres_january", "quick", "satellite", "tables_0.2", "quick_0.2", "satellite_0.2")


def preset(name: str, *others: str, base: Model | None = None) -> Model:
    """Give a shipped model. Each preset replaces only its own schemes, so presets combine.

    Args:
        name: `"quick"` is gas optics with few spectral terms. `"satellite"` is a cloud scheme and
            an overlap fitted to CERES fluxes and CALIPSO cloud covers in three months.
            `"ceres_january"` is the same two schemes fitted to January's CERES fluxes alone.
            `"tables_0.2"` and `"quick_0.2"` are the gas optics of release 0.2.0, for programs that
            rely on its spectral terms. `"satellite_0.2"` is that release's `"satellite"`.
        *others: Further presets, which are applied in order.
        base: The model that supplies the other schemes. The default is `Model()`.

    Returns:
        The model with the presets' schemes.

    Raises:
        InputError: If a name is not that of a preset.
    """
    if name not in PRESETS:
        raise InputError(f"no preset {name!r}; choose from {', '.join(PRESETS)}")
    base = base or Model()
    model = base.replace(**_schemes(name, base))
    return preset(*others, base=model) if others else model


def _schemes(name: str, base: Model) -> dict[str, Any]:
    if name == "tables_0.2":
        return {role: with_old_tables(scheme, 2) for role, scheme in base.schemes.items()}
    folder, name = "version_2/" * name.endswith("_0.2"), name.removesuffix("_0.2")
    if name != "quick":
        return schemes_from(load_json(folder + name))
    schemes = schemes_from(
        {
            "longwave": {"type": "FastLongwave", **stored_tables(f"{folder}quick_longwave")},
            "shortwave": {"type": "DeltaEddington", **stored_tables(f"{folder}quick_shortwave")},
        }
    )
    schemes["shortwave"] = schemes["shortwave"].replace(curvature=has_curvature(base))
    if isinstance(base.shortwave, FourStream):
        schemes["shortwave"] = FourStream.with_terms_of(schemes["shortwave"])
    return schemes
