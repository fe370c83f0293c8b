"""What a `model.json` of version 1 to 3 took for granted: its defaults, tables and clouds."""

import copy
import importlib.resources
import json
from typing import Any

import jax
import numpy as np

from jaxrad.clouds.diagnosis import PAPERS_CLOUDS, DiagnosticClouds
from jaxrad.clouds.exponential import ExponentialOverlap
from jaxrad.core.record import Record
from jaxrad.optics.cloud import particles
from jaxrad.optics.gas import Absorbers
from jaxrad.records.checks import is_known
from jaxrad.records.state import Atmosphere, Clouds, Surface
from jaxrad.schemes.fitted_ranges import RANGES, Range, outside_fit
from jaxrad.schemes.longwave import FastLongwave
from jaxrad.schemes.model import CloudSource, Model
from jaxrad.schemes.presets import preset
from jaxrad.schemes.shortwave import FourStream, with_true_scattering
from jaxrad.stored.entries import updated

_TABLE_FILES = {
    **{"BandLongwave": "bands", "FastLongwave": "fast"},
    **{"DeltaEddington": "shortwave", "FourStream": "shortwave"},
}
_ROUNDING = 1e-5  # `trainable` gives its starting values back only to within float32's rounding
_LARGEST_RADII = {"liquid": 50e-6, "ice": 150e-6}  # m, for the longwave terms of versions 1 and 2
_VERSION_1_RANGES = RANGES | {
    "atmosphere.temperature": Range(130, 335, "K"),
    "atmosphere.specific_humidity": Range(0, 0.03, "kg/kg"),
    "atmosphere.co2_vmr": Range(1e-4, 3.6e-3),
    "atmosphere.ch4_vmr": Range(0, 3.6e-6),
    "atmosphere.n2o_vmr": Range(0, 5.6e-7),
    "atmosphere.o3_vmr over the column": Range(100, 700, "Dobson units"),
}


def schemes_before_version_4() -> dict[type, Record]:
    """What each constructor gave, where it now gives something else."""
    papers = preset("papers")
    schemes = [papers.cloud_scheme, papers.overlap, papers.longwave, papers.condensate_scheme]
    schemes += [ExponentialOverlap(fractional_std=0.0), FastLongwave(scattering=False)]
    return {type(scheme): scheme for scheme in schemes}


def overlap_before_version_4(overlap: Any, longwave: Any) -> Any:
    """Exponential overlap mixed the longwave that clouds reflected among its regions."""
    if isinstance(overlap, ExponentialOverlap) and getattr(longwave, "scattering", False):
        overlap = copy.copy(overlap)  # a pickle's leaves may be masks, which `replace` would change
        vars(overlap)["longwave_entrapment"] = True
    return overlap


def source_before_version_4(scheme: DiagnosticClouds) -> CloudSource | None:
    """Any scheme but the papers' took the place of cloud water that had no fraction."""
    is_papers = all(
        np.allclose(np.float32(getattr(scheme, name)), np.float32(value), _ROUNDING, 0)
        for name, value in vars(PAPERS_CLOUDS).items()
    )
    return None if is_papers else "file_with_fraction"


def with_old_tables(scheme: Any, version: int) -> Record:
    """The scheme with the tables that were shipped with version 1 or 2."""
    kind = type(scheme)
    if kind.__name__ not in _TABLE_FILES:
        return scheme
    without_bend = jax.tree.map(
        lambda x: x.replace(exponent_rich=None) if isinstance(x, Absorbers) else x,
        scheme,
        is_leaf=lambda x: isinstance(x, Absorbers),
    )
    scheme = updated(without_bend, _tables(version, _TABLE_FILES[kind.__name__]), kind.__name__)
    if kind is FourStream:
        unfitted = np.array(_tables(2, "cloud_scattering")["depths"])
        scheme = scheme.replace(cloud=with_true_scattering(scheme.spectrum, scheme.cloud, unfitted))
    return scheme


def extrapolations(
    atmosphere: Atmosphere, surface: Surface, model: Model, clouds: Clouds | None = None
) -> list[str]:
    """A message for each field that leaves the range of the model's tables, whatever their age."""
    is_version_1 = model.shortwave.gas.absorbers.exponent_rich is None
    ranges = _VERSION_1_RANGES if is_version_1 else RANGES
    return outside_fit(atmosphere, surface, ranges) + _too_large(clouds, model)


def _too_large(clouds: Clouds | None, model: Model) -> list[str]:
    """The longwave terms of versions 1 and 2 have no geometric limit."""
    table = getattr(model.longwave, "cloud_absorption", None)
    if clouds is None or table is None or not is_known(table):
        return []
    messages = []
    tables = dict(zip(_LARGEST_RADII, np.split(np.asarray(table), 2, 1), strict=True))
    for kind, phase, path, radius in particles(clouds):
        most = _LARGEST_RADII[phase]
        may_fail = tables[phase][:, -1].any() and is_known(radius) and is_known(path)
        if may_fail and ((np.asarray(radius) > most) & (np.asarray(path) > 0)).any():
            messages.append(
                f"clouds.{kind}_radius exceeds {1e6 * most:g} µm, beyond which this model's own "
                "longwave tables absorb too much; the shipped tables hold for any radius"
            )
    return messages


def _tables(version: int, name: str) -> dict[str, Any]:
    path = importlib.resources.files(__package__).joinpath(f"version_{version}", f"{name}.json")
    document = json.loads(path.read_text("utf-8"))
    return {key: value for key, value in document.items() if key not in ("script", "credit")}
