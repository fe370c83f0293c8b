"""Diffuse light in one stream or two each way, with one algebra for both.

With one stream, light and a layer's response to it are plain arrays. With two, light is a `Pair`
and a response is a 2 × 2 matrix. `*` is the matrix product, so the order of factors matters, and
the adding method is written once. Every element is an array of its own, which keeps it elementwise.
"""

import dataclasses
import operator
from typing import Any, TypeAlias

import jax

from jaxrad.core.numerics import reciprocal

Light: TypeAlias = Any  # an array or a `Pair`
Response: TypeAlias = Any  # an array, a `Matrix` or a `Symmetric`

# Double-Gauss quadrature: two nodes in each hemisphere, each of weight 1/2.
COSINES = ((1 - 3**-0.5) / 2, (1 + 3**-0.5) / 2)


class _Elements:
    def __add__(self, other: Any) -> Any:
        return jax.tree.map(operator.add, self, other)

    def __sub__(self, other: Any) -> Any:
        return jax.tree.map(operator.sub, self, other)

    def __rmul__(self, factor: Any) -> Any:
        return jax.tree.map(lambda element: factor * element, self)


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Pair(_Elements):
    """Each stream's flux over its `FLUX_WEIGHTS`, in which units reciprocity is a transpose."""

    first: Any  # the stream nearer the horizon
    second: Any

    def __mul__(self, other: Any) -> Any:
        if isinstance(other, Pair):
            return self.first * other.first + self.second * other.second
        return other * self


class _Square(_Elements):
    """[[a, b], [c, d]]"""

    def __mul__(self: Any, other: Any) -> Any:
        if isinstance(other, _Square):
            return Matrix.of_columns(*(self * column for column in other.columns))
        if isinstance(other, Pair):
            return Pair(Pair(self.a, self.b) * other, Pair(self.c, self.d) * other)
        return other * self

    @property
    def columns(self: Any) -> tuple[Pair, Pair]:
        return Pair(self.a, self.c), Pair(self.b, self.d)


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Matrix(_Square):
    a: Any
    b: Any
    c: Any
    d: Any

    @classmethod
    def of_columns(cls, left: Pair, right: Pair) -> "Matrix":
        return cls(left.first, right.first, left.second, right.second)

    def inverse(self) -> "Matrix":
        scale = reciprocal(self.a * self.d - self.b * self.c)
        return scale * Matrix(self.d, -self.b, -self.c, self.a)

    def scale_columns(self, factors: Pair) -> "Matrix":
        left, right = self.columns
        return Matrix.of_columns(factors.first * left, factors.second * right)


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Symmetric(_Square):
    a: Any
    b: Any
    d: Any

    @property
    def c(self) -> Any:
        return self.b


FLUX_WEIGHTS = Pair(*((cosine / 2) ** 0.5 for cosine in COSINES))


def flux(light: Light) -> Any:
    """Through a horizontal plane."""
    return FLUX_WEIGHTS * light if isinstance(light, Pair) else light


def backwards(response: Response) -> Response:
    """The response to light that crosses the other way."""
    if isinstance(response, Matrix):
        return Matrix(response.a, response.c, response.b, response.d)
    return response


def symmetric(response: Response) -> Response:
    """Mark a product that is the same `backwards`, as any reflectance is."""
    if isinstance(response, Matrix):
        return Symmetric(response.a, response.b, response.d)
    return response


def bounces(last: Response, first: Response) -> Response:
    """The sum over any number of round trips, each off `first` and then off `last`."""
    trip = last * first
    if isinstance(trip, Matrix):
        return Matrix(1 - trip.a, -trip.b, -trip.c, 1 - trip.d).inverse()
    return reciprocal(1 - trip)


def isotropic(share: Any, like: Light) -> Light:
    """A flux as light that is equally bright in all directions."""
    return 2 * share * FLUX_WEIGHTS if isinstance(like, Pair) else share


def lambertian(albedo: Any, like: Light) -> Response:
    """The reflectance of a surface that sends back `isotropic` light."""
    if not isinstance(like, Pair):
        return albedo
    first, second = FLUX_WEIGHTS.first, FLUX_WEIGHTS.second
    return 2 * albedo * Symmetric(first**2, first * second, second**2)


def transparent(like: Light) -> Response:
    """The transmittance of nothing."""
    return Matrix(1.0, 0.0, 0.0, 1.0) if isinstance(like, Pair) else 1.0
