"""The shipped models."""

from typing import Any

from jaxrad.clouds.condensate import PUBLISHED_CONDENSATE
from jaxrad.clouds.diagnosis import PAPERS_CLOUDS, DiagnosticClouds
from jaxrad.clouds.overlap import TierOverlap
from jaxrad.core.record import Default
from jaxrad.core.tables import load_table
from jaxrad.optics.gas import GasOptics
from jaxrad.records.checks import InputError
from jaxrad.schemes.longwave import BandLongwave, FastLongwave
from jaxrad.schemes.model import Model, has_curvature
from jaxrad.schemes.shortwave import DeltaEddington, FourStream


def preset(name: str, *others: str, base: Model | None = None) -> Model:
    """Give a shipped model. Each preset replaces only its own schemes, so presets combine.

    Args:
        name: `"quick"` is gas optics with few spectral terms. `"papers"` is all the schemes of the
            four papers, with their values, their sharp tiers and their 17 bands. `"satellite"` is
            smooth tiers, with a cloud scheme that was fitted to CERES and CALIPSO under them.
        *others: Further presets, which are applied in order.
        base: The model that supplies the other schemes. The default is `Model()`.

    Returns:
        The model with the presets' schemes.

    Raises:
        InputError: If a name is not that of a preset.
    """
    if name not in PRESETS:
        raise InputError(f"no preset {name!r}; choose from {', '.join(PRESETS)}")
    model = PRESETS[name](base or Model())
    return preset(*others, base=model) if others else model


def _papers(base: Model) -> Model:
    return base.replace(
        cloud_scheme=PAPERS_CLOUDS,
        overlap=TierOverlap(smooth=False),
        longwave=BandLongwave(mie_drops=False),
        shortwave=DeltaEddington(),
        condensate_scheme=PUBLISHED_CONDENSATE,
        cloud_source=None,
    )


def _quick(base: Model) -> Model:
    shortwave = DeltaEddington(**_tables("quick_shortwave")).replace(curvature=has_curvature(base))
    has_four = isinstance(base.shortwave, FourStream)
    return base.replace(
        longwave=FastLongwave(**_tables("quick_longwave")),
        shortwave=FourStream.with_terms_of(shortwave) if has_four else shortwave,
    )


def _satellite(base: Model) -> Model:
    fit = load_table("satellite")
    following: dict[str, Any] = {name: Default(x) for name, x in fit["cloud_scheme"].items()}
    scheme = DiagnosticClouds(**following, **load_table("cell_size")["satellite"])
    return base.replace(cloud_scheme=scheme, overlap=TierOverlap(**fit["overlap"]))


def _tables(name: str) -> dict[str, Any]:
    tables = {key: x for key, x in load_table(name).items() if key not in ("script", "credit")}
    return tables | {"gas": GasOptics.from_table(**tables["gas"])}


PRESETS = {"papers": _papers, "quick": _quick, "satellite": _satellite}
