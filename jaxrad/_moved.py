"""The module paths of earlier releases, which old programs import and old pickles name."""

import importlib
import importlib.util
import pkgutil
import sys
from collections.abc import Mapping
from importlib.machinery import ModuleSpec
from types import CodeType, ModuleType
from typing import Any

# Each old path and today's, within `jaxrad`. A "module:name" is a name that left its module.
MOVED = {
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
    "table_shapes": "schemes.table_shapes",
    "model_format": "schemes.model_format",
    "presets": "schemes.presets",
    "api": "interface.api",
    "plain_solvers": "interface.plain_solvers",
    "forcing": "interface.forcing",
    "hosts": "interface.hosts",
    "training": "interface.training",
    "hosts:clouds_from_mixing_ratios": "interface.host_clouds:clouds_from_mixing_ratios",
    "io.assembly.quantities": "io.conventions.quantities",
    "io.assembly.recognition": "io.conventions.recognition",
    "engine.marching": "engine.scans",
    "engine.marching:march_down": "engine.scans:scan_down",
    "engine.marching:march_up": "engine.scans:scan_up",
    "engine.blocks:Task": "engine.jobs:Task",
    "engine.blocks:skip_if": "engine.skipping:skip_if",
    "engine.layout:all_at_once": "engine.columns:all_at_once",
    "engine.sharding:map_columns": "engine.columns:map_columns",
    "solvers.layout:Layer": "solvers.medium:Layer",
    "shapes:FormLayers": "core.shapes:RegionLayers",
    "solvers.adding:sunlit": "solvers.adding:shortwave_streams",
    "solvers.adding:warmed": "solvers.adding:longwave_streams",
    "solvers.layout:Sight": "solvers.layout:LinesOfSight",
    "solvers.layout:in_forms": "solvers.layout:in_regions",
    # Since 0.1.0
    "blocks": "engine.blocks",
    "derivatives": "engine.formula",
    "fusion": "engine.fusion",
    "sharding": "engine.sharding",
    "solvers.march": "engine.scans",
    "montecarlo.transport": "montecarlo.poisson",
    "io.atmosphere": "io.assembly.atmosphere",
    "io.atomic": "io.results.atomic",
    "io.budget": "io.results.budget",
    "io.dataset": "io.results.dataset",
    "io.dates": "io.assembly.dates",
    "io.fields": "io.assembly.fields",
    "io.grib": "io.formats.grib",
    "io.latitudes": "io.targets.areas",
    "io.levels": "io.assembly.levels",
    "io.model_file": "io.results.model_file",
    "io.output": "io.results.output",
    "io.quantities": "io.conventions.quantities",
    "io.sounding": "io.assembly.soundings",
    "io.stream": "io.results.stream",
    "io.surface": "io.assembly.surface",
    "io.text": "io.formats.table",
    "io.vertical": "io.assembly.vertical",
    "calibrate.parameters:DEFAULT_PARAMETERS": "interface.training:DEFAULT_PARAMETERS",
    "column:kernel_layout": "engine.layout:kernel_layout",
    "column:level_count": "engine.layout:level_count",
    "io.files:file_kind": "io.formats:file_kind",
    "io.files:open_netcdf": "io.formats.netcdf:open_netcdf",
    "io.state:read_fields": "io.assembly.reading:read_fields",
    "io.targets:ANY_MONTH": "io.targets.months:ANY_MONTH",
    "io.targets:read_targets": "io.targets.satellite:read_targets",
    "io.text:MAX_TEXT_BYTES": "io.formats.text:MAX_TEXT_BYTES",
    "model_format:PRESETS": "schemes.presets:PRESETS",
    "model_format:preset": "schemes.presets:preset",
    "montecarlo.transport:MAP_GROUPS": "montecarlo.lanes:MAP_GROUPS",
}


class OldPaths:
    """An import hook that makes each old path of a package another name for today's module."""

    def __init__(self, package: str, moved: Mapping[str, str]) -> None:
        self.moved = {f"{package}.{old}": f"{package}.{new}" for old, new in moved.items()}

    def install(self) -> None:
        sys.meta_path.insert(0, self)  # first, so that a stale file of an old name cannot win
        self.add_attributes()

    def add_attributes(self) -> None:
        """Give the modules imported so far their old attributes, as in `jaxrad.training.BOUNDS`."""
        missing: dict[ModuleType, dict[str, str]] = {}
        for old, new in self.moved.items():
            owner, _, name = old.rpartition(":" if ":" in old else ".")
            if module := sys.modules.get(self.moved.get(owner, owner)):
                missing.setdefault(module, {})[name] = new if ":" in old else old
        for module, paths in missing.items():
            _resolve_on_demand(module, paths)

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name not in self.moved:
            return None
        spec = ModuleSpec(name, self, origin=self._present(name).origin)  # type: ignore[arg-type]
        spec.has_location = True
        return spec

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(self.moved[module.__name__])

    def get_code(self, name: str) -> CodeType:
        """What `python -m` runs."""
        present = self._present(name)
        return present.loader.get_code(present.name)

    def _present(self, name: str) -> Any:
        return importlib.util.find_spec(self.moved[name])


def _resolve_on_demand(module: ModuleType, paths: Mapping[str, str]) -> None:
    def resolve(name: str) -> Any:
        if name not in paths:
            raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")
        return pkgutil.resolve_name(paths[name])

    vars(module)["__getattr__"] = resolve


OLD_PATHS = OldPaths("jaxrad", MOVED)
