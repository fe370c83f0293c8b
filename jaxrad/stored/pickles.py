"""Pickles of every release, which name the modules and hold the fields of their own time."""

import os
import pickle
from typing import Any

import numpy as np

from jaxrad.clouds.condensate import PUBLISHED_CONDENSATE
from jaxrad.core.record import migrating
from jaxrad.records.state import Atmosphere
from jaxrad.schemes.model import Model
from jaxrad.stored.old_models import overlap_before_version_4, schemes_before_version_4

# Each old path and today's, within `jaxrad`. A "module:name" is a name that left its module.
_MOVED = {
    # Since 0.3.0
    "io.state": "interface.state",
    "io.state:Options": "reading.options:Options",
    "interface.api:lidar_covers": "interface.satellites:lidar_covers",
    "api:lidar_covers": "interface.satellites:lidar_covers",
    "io.files": "reading.opening.files",
    "io.notes": "reading.notes",
    "io.assembly.draft": "reading.draft",
    "io.results.model_file": "io.model_file",
    **{f"io.results.{name}": f"analysis.{name}" for name in ("comparison", "dataset")},
    **{f"io.targets.{name}": f"reading.targets.{name}" for name in ("satellite", "surface")},
    **{
        f"io.sensitivity.{name}": f"analysis.sensitivity.{name}"
        for name in ("climkern", "decomposition", "kernels")
    },
    "schemes.model_format": "stored.model_format",
    "schemes.table_shapes": "stored.table_shapes",
    **{
        f"{old}:{name}": f"schemes.scene:{name}"
        for old in ("column", "schemes.column")
        for name in ("Day", "Scene", "Suns")
    },
    # Since 0.2.0
    "record": "core.record",
    "shapes": "core.shapes",
    "arrays": "core.arrays",
    "precision": "core.precision",
    "namespace": "core.namespace",
    "numerics": "core.numerics",
    "constants": "core.constants",
    "tables": "core.tables",
    "state": "records.state",
    "fluxes": "records.fluxes",
    "checks": "records.checks",
    "air": "atmosphere.air",
    "air_above": "atmosphere.air_above",
    "climatology": "atmosphere.climatology",
    "thermodynamics": "atmosphere.thermodynamics",
    "sun": "atmosphere.sun",
    "longwave": "schemes.longwave",
    "shortwave": "schemes.shortwave",
    "model": "schemes.model",
    "column": "schemes.column",
    "own_optics": "schemes.own_optics",
    "fitted_ranges": "schemes.fitted_ranges",
    "table_shapes": "stored.table_shapes",
    "model_format": "stored.model_format",
    "presets": "schemes.presets",
    "api": "interface.api",
    "plain_solvers": "interface.plain_solvers",
    "forcing": "interface.forcing",
    "hosts": "interface.hosts",
    "training": "interface.training",
    "hosts:clouds_from_mixing_ratios": "interface.host_clouds:clouds_from_mixing_ratios",
    "io.assembly.quantities": "reading.conventions.quantities",
    "io.assembly.recognition": "reading.conventions.recognition",
    "engine.unrolled": "engine.accelerators.unrolled",
    "engine.marching": "engine.scans",
    "engine.marching:march_down": "engine.scans:scan_down",
    "engine.marching:march_up": "engine.scans:scan_up",
    "engine.blocks:Task": "engine.jobs:Task",
    "engine.blocks:skip_if": "engine.skipping:skip_if",
    "engine.layout:all_at_once": "engine.columns:all_at_once",
    "engine.sharding:map_columns": "engine.columns:map_columns",
    "solvers.adding:sunlit": "solvers.adding:shortwave_streams",
    "solvers.adding:warmed": "solvers.adding:longwave_streams",
    "solvers.layout:Sight": "solvers.layout:LinesOfSight",
    "solvers.layout:in_forms": "solvers.layout:in_regions",
    # Since 0.1.0
    "blocks": "engine.blocks",
    "derivatives": "engine.formula",
    "sharding": "engine.sharding",
    "solvers.march": "engine.scans",
    "montecarlo.transport": "montecarlo.poisson",
    "io.atmosphere": "reading.assembly.atmosphere",
    "io.budget": "analysis.budget",
    "io.dataset": "analysis.dataset",
    "io.dates": "reading.axes.dates",
    "io.fields": "reading.resolving.record",
    "io.grib": "reading.formats.grib",
    "io.latitudes": "reading.targets.areas",
    "io.levels": "reading.assembly.levels",
    "io.output": "analysis.output",
    "io.quantities": "reading.conventions.quantities",
    "io.sounding": "reading.resolving.soundings",
    "io.stream": "analysis.stream",
    "io.surface": "reading.assembly.surface",
    "io.text": "reading.formats.table",
    "io.vertical": "reading.axes.vertical",
    "column:kernel_layout": "engine.layout:kernel_layout",
    "column:level_count": "engine.layout:level_count",
    "io.files:file_kind": "reading.formats:file_kind",
    "io.files:open_netcdf": "reading.formats.netcdf:open_netcdf",
    "io.targets:read_targets": "reading.targets.satellite:read_targets",
    "model_format:preset": "schemes.presets:preset",
}


def load_pickle(path: str | os.PathLike[str]) -> Any:
    """Read a pickle that this release or any earlier one wrote.

    A field that a record did not yet have gets the value that keeps the record's meaning. As with
    any pickle, opening the file can run code, so open only files that you trust.

    Args:
        path: The pickle, which may hold records and models among any other objects.

    Returns:
        The pickled object, with today's classes.

    Raises:
        OSError: If the file is missing or cannot be read.
        UnpicklingError: If the file is not a pickle.
    """
    with open(path, "rb") as file, migrating(_todays_fields):
        return _Unpickler(file).load()


class _Unpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        if module.startswith("jaxrad."):
            old = module.removeprefix("jaxrad.")
            new, _, name = _MOVED.get(f"{old}:{name}", f"{_MOVED.get(old, old)}:{name}").partition(
                ":"
            )
            module = f"jaxrad.{new}"
        return super().find_class(module, name)


def _todays_fields(kind: type, fields: dict[str, Any]) -> dict[str, Any]:
    for base, scheme in schemes_before_version_4().items():
        if issubclass(kind, base):
            return vars(scheme) | fields
    if issubclass(kind, Model) and "cloud_source" not in fields:
        overlap = overlap_before_version_4(fields["overlap"], fields["longwave"])
        return {"condensate_scheme": PUBLISHED_CONDENSATE} | fields | {"overlap": overlap}
    if issubclass(kind, Atmosphere):
        return {"air_above": False} | fields
    # The other two classes belong to later stages, and so are known by their names.
    names = {base.__name__ for base in kind.__mro__ if base.__module__.startswith("jaxrad.")}
    if "State" in names:
        return {name: value for name, value in fields.items() if name != "may_diagnose"}
    if "Uncertainty" in names:
        return {"reduction": fields.pop("earned", np.empty(0)), **fields}
    return fields
