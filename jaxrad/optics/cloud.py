"""Cloud optical depths from water paths and effective radii."""

import math
from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxrad.core.arrays import broadcasting
from jaxrad.core.constants import ICE_DENSITY, WATER_DENSITY
from jaxrad.core.numerics import Values, clamp, mix, total
from jaxrad.core.record import Record
from jaxrad.core.shapes import ByTerm, TermLayers
from jaxrad.core.tables import load_table
from jaxrad.records.state import Clouds

TYPICAL_RADIUS = {"liquid": 10e-6, "ice": 30e-6, "snow": 100e-6, "rain": 400e-6}  # m
PHASES = {"liquid": "liquid", "ice": "ice", "snow": "ice", "rain": "liquid"}
DENSITY = {"liquid": WATER_DENSITY, "ice": ICE_DENSITY}
_RADIUS_RANGE = (1e-6, 1e-2)  # m
OPAQUE_RADIUS = 6e-4  # m; beyond it, even weak absorption per unit mass falls as 1 / r
_DEGREE = 4
BASIS_SIZE = 2 * (_DEGREE + 1)  # for liquid and ice together


class Hydrometeor(NamedTuple):
    """One kind of particle in the clouds."""

    kind: str
    phase: str
    path: Values  # kg/m2, in-cloud
    radius: Values  # m

    def basis(self) -> list[Values]:
        return radius_basis(self.radius, self.phase)


def particles(clouds: Clouds) -> list[Hydrometeor]:
    """Liquid and ice, and then the snow and the rain if there are any."""
    found = []
    for kind, phase in PHASES.items():
        path, radius = (getattr(clouds, f"{kind}_{name}") for name in ("path", "radius"))
        if path is not None:
            radius = TYPICAL_RADIUS[kind] + 0 * path if radius is None else radius
            found.append(Hydrometeor(kind, phase, path, radius))
    return found


def with_usable_radii(clouds: Clouds) -> Clouds:
    """A radius of 0 stands for the default."""
    radii = {
        f"{x.kind}_radius": jnp.where(x.radius > 0, x.radius, TYPICAL_RADIUS[x.kind])
        for x in particles(clouds)
    }
    return clouds.replace(**radii)


def radius_basis(radius: Values, phase: str) -> list[Values]:
    """Bernstein polynomials in x = r / (r + r₀), over x (eq. G7).

    They are positive, and span both 1 / r (extinction) and a constant (weak absorption). The last
    is that constant, and it too turns to 1 / r for particles of millimetres.
    """
    radius = clamp(radius, *_RADIUS_RANGE)
    per_length = 1 / (radius + TYPICAL_RADIUS[phase])
    x, rest = radius * per_length, TYPICAL_RADIUS[phase] * per_length
    *falling, constant = (
        math.comb(_DEGREE, n) * x ** (n - 1) * rest ** (_DEGREE - n) for n in range(_DEGREE + 1)
    )
    return [*falling, constant * _roll_off(radius / OPAQUE_RADIUS)]


def _roll_off(size: Values) -> Values:
    """1 up to a size of 1/2, and 1 / size from 3/2 on, with a continuous slope."""
    between = clamp(size, 0.5, 1.5)
    return (between - (between - 0.5) ** 2 / 2) / clamp(size, 0.5)


def weighted_paths(clouds: Clouds) -> Float[Array, "basis layer column"]:
    """Liquid and then ice paths times `radius_basis`. A table in m2/kg makes them depths."""
    liquid, ice = (
        total([x.path * f for f in x.basis()] for x in particles(clouds) if x.phase == phase)
        for phase in DENSITY
    )
    return jnp.stack(liquid + ice)


def cloud_depth(table: Float[Any, "term basis"], clouds: Clouds) -> ByTerm:
    return mix(table, weighted_paths(clouds))


def unit_depths(table: Float[Any, "term basis"], clouds: Clouds) -> list[ByTerm]:
    """Of 1 kg/m2 of each of the `particles`."""
    tables = dict(zip(DENSITY, jnp.split(table, 2, axis=1), strict=True))
    phases = [tables[each.phase] for each in particles(clouds)]
    return list(map(mix, phases, _bases(clouds)))


def _bases(clouds: Clouds) -> list[Float[Array, "basis layer column"]]:
    return [jnp.stack(each.basis()) for each in particles(clouds)]


def visible_depth(clouds: Clouds) -> Float[Array, "layer column"]:
    """In-cloud extinction optical depth in the limit of geometric optics."""
    return 1.5 * total(
        x.path / (DENSITY[x.phase] * clamp(x.radius, *_RADIUS_RANGE)) for x in particles(clouds)
    )


def depth_at_670_nm(each: Hydrometeor) -> Values:
    """The in-cloud extinction, with what a particle's edge adds to it (van de Hulst 1957)."""
    radius = clamp(each.radius, *_RADIUS_RANGE)
    edge = (2 * math.pi * radius / 0.67e-6) ** (-2 / 3)
    return 1.5 * (1 + edge) * each.path / (DENSITY[each.phase] * radius)


@broadcasting
def mie_absorption(radius: Float[Array, "layer column"]) -> TermLayers:
    """Of drops in each longwave band, m2/kg."""
    table = jnp.asarray(load_table("mie_drops")["absorption"], radius.dtype)
    basis = radius_basis(radius, "liquid")
    return total(f[:, None] * table[:, n, None] for n, f in enumerate(basis))


class Shifrin(Record):
    """Absorption by spheres with sizes distributed as r² exp(−r / b) (longwave paper, eq. 18)."""

    attenuation: Float[Any, "band"]  # Λ = 8πχ / λ, 1/m
    reflectance: Float[Any, "band"]  # R₁, the mean Fresnel reflectance

    @broadcasting
    def mass_absorption(self, radius: Float[Array, "layer column"], density: float) -> TermLayers:
        """m2/kg, for the effective radius 5b."""
        radius = clamp(radius, *_RADIUS_RANGE)[:, None]
        absorbed = 1 - (1 + self.attenuation[:, None] * radius / 5) ** -5
        return 0.75 / density * (1 - self.reflectance[:, None]) * absorbed / radius
