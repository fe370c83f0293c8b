"""One column as a library solves it: a host's arrays in, and a status and arrays out.

Each function takes `given`, which says which inputs the host has passed. The others arrive as
zeros, and their defaults are added to those, so that a derivative can be taken at a default too.
"""

import dataclasses
import functools
import operator
from collections.abc import Callable, Sequence
from typing import Any, cast

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool

from jaxrad.atmosphere.climatology import default_ozone
from jaxrad.clouds.condensate import own_radii
from jaxrad.clouds.exponential import ExponentialOverlap, variability
from jaxrad.export.arguments import RESULTS, Argument, CloudInput, Found
from jaxrad.interface.api import diagnose_clouds, radiate
from jaxrad.interface.host_clouds import clouds_from_condensate
from jaxrad.optics.cloud import TYPICAL_RADIUS
from jaxrad.records import guards
from jaxrad.records.state import (
    Aerosol,
    AerosolSpecies,
    Atmosphere,
    Clouds,
    Convection,
    Sun,
    Surface,
)
from jaxrad.schemes.column import work_saved
from jaxrad.schemes.model import Model
from jaxrad.schemes.scene import Scene

NOT_FINITE = 4  # the status of a column whose inputs are sound but whose results are not
IMPOSSIBLE = 200  # plus the place of the input

Given = Bool[Array, "input"]
Arrays = Sequence[Array]


@dataclasses.dataclass(frozen=True)
class Column:
    model: Model
    clouds: CloudInput
    inputs: tuple[Argument, ...]

    def fluxes(self, given: Given, state: Arrays) -> list[Array]:
        return self._with_status(given, state, self._results(given, state))

    def tangent(self, given: Given, state: Arrays, changes: Arrays) -> list[Array]:
        _, found = jax.jvp(functools.partial(self._results, given), (state,), (changes,))
        return self._with_status(given, state, found)

    def adjoint(self, given: Given, state: Arrays, weights: Arrays) -> list[Array]:
        _, backward = jax.vjp(functools.partial(self._results, given), state)
        return self._with_status(given, state, *backward(weights))

    def key(self, given: Given, state: Arrays, *_: Arrays) -> list[Array]:
        return [work_saved(_Fields(self, given, state).scene())]

    def _results(self, given: Given, state: Arrays) -> list[Array]:
        scene = _Fields(self, given, state).scene()
        sun = cast(Sun, scene.sun)
        fluxes = radiate(scene.atmosphere, scene.surface, sun, scene.clouds, self.model)
        return [operator.attrgetter(x.field)(fluxes) for x in RESULTS]

    def _with_status(self, given: Given, state: Arrays, results: Arrays) -> list[Array]:
        """The status names the first input that is at fault."""
        fields: dict[str, Any] = {
            x.field: ((x.axis,) if x.axis else (), value)
            for x, value in zip(self.inputs, state, strict=True)
        }
        if self.clouds == "condensate":  # a radius is checked only where there is cloud
            fields["clouds.fraction"] = ("layer",), _Fields(self, given, state).clouds().fraction
        faults = guards.unusable(fields)
        is_finite = functools.reduce(operator.and_, (jnp.isfinite(x).all() for x in results))
        status = jnp.where(is_finite, jnp.int32(0), NOT_FINITE)
        for n, argument in reversed(list(enumerate(self.inputs))):
            status = jnp.where(faults[argument.field] & given[n], IMPOSSIBLE + n, status)
        return [status, *results]


class _Fields:
    """The values by their dotted fields, on their way to records."""

    def __init__(self, column: Column, given: Given, state: Arrays) -> None:
        self.model, self.kind = column.model, column.clouds
        self.given = {x.field: given[n] for n, x in enumerate(column.inputs)}
        self.values = {x.field: value for x, value in zip(column.inputs, state, strict=True)}
        fields = {x.name: x.field for x in column.inputs}
        for _, field, *_, default in column.inputs:
            if not isinstance(default, Found | None):
                usual = self.values[fields[default]] if isinstance(default, str) else default
                self.values[field] += jnp.where(self.given[field], 0, usual)
        self.values["atmosphere.o3_vmr"] = self._or_else("atmosphere.o3_vmr", self._ozone)

    def scene(self) -> Scene:
        return Scene(
            atmosphere=self.atmosphere(),
            surface=Surface(**self._of("surface")),
            sun=Sun(**self._of("sun")),
            clouds=self.clouds(),
            model=self.model,
        )

    def atmosphere(self) -> Atmosphere:
        aerosol, species = self._of("atmosphere.aerosol"), self._of("atmosphere.aerosol_species")
        return Atmosphere(
            **self._of("atmosphere"),
            aerosol=Aerosol(**aerosol) if aerosol else None,
            aerosol_species=AerosolSpecies(**species) if species else None,
        )

    def clouds(self) -> Clouds:
        make = {"paths": self._paths, "condensate": self._condensate, "diagnose": self._diagnosed}
        clouds, own = make[self.kind](), self._of("clouds")
        defaults = {f"{kind}_radius": x for kind, x in TYPICAL_RADIUS.items()}
        defaults |= {
            name: x for name, x in vars(clouds).items() if name in defaults and x is not None
        }
        overlap, size = self.model.overlap, self.values["atmosphere.cell_size"]
        is_variable = isinstance(overlap, ExponentialOverlap)
        defaults["fractional_std"] = variability(cast(Any, overlap), size) if is_variable else 0.0
        for name in own.keys() & defaults.keys():
            own[name] = self._or_else(f"clouds.{name}", functools.partial(defaults.get, name))
        return clouds.replace(**own)

    def _paths(self) -> Clouds:
        scheme = self.model.cloud_scheme
        clouds = Clouds(
            **{name: x for name, x in self._of("clouds").items() if not name.endswith("radius")},
            liquid_radius=scheme.liquid_radius,
            ice_radius=scheme.ice_radius,
        )
        return clouds.replace(**own_radii(clouds, self.atmosphere(), self.model.condensate_scheme))

    def _condensate(self) -> Clouds:
        water = self._of("condensate")
        fraction = water.pop("fraction")
        make = functools.partial(
            clouds_from_condensate, self.atmosphere(), model=self.model, **water
        )

        def with_own_fraction() -> Clouds:
            clouds = make()
            return clouds.replace(fraction=clouds.fraction + fraction)

        is_given = self.given["condensate.fraction"]
        return jax.lax.cond(is_given, lambda: make(fraction=fraction), with_own_fraction)

    def _diagnosed(self) -> Clouds:
        fields = self._of("convection")
        convection = Convection(**fields) if fields else None
        return diagnose_clouds(self.atmosphere(), self.model, convection=convection)

    def _ozone(self) -> Array:
        edges = self.values["atmosphere.pressure_interface"]
        top, bottom = jnp.minimum(edges[1:], edges[:-1]), jnp.maximum(edges[1:], edges[:-1])
        return default_ozone(top, bottom, self.values["atmosphere.latitude"])

    def _or_else(self, field: str, default: Callable[[], Any]) -> Array:
        value = self.values[field]
        return jax.lax.cond(
            self.given[field], lambda: value, lambda: value + jnp.asarray(default(), value.dtype)
        )

    def _of(self, record: str) -> dict[str, Any]:
        split = ((name.rpartition("."), x) for name, x in self.values.items())
        return {field: x for (owner, _, field), x in split if owner == record}
