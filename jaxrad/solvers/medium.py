"""The layers of a column, with the means to find how each of their regions responds to light."""

import dataclasses
from collections.abc import Callable
from typing import Any, Generic, TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxrad.core.numerics import parts
from jaxrad.solvers.eddington import Scatterer
from jaxrad.solvers.emission import Emitter

Layer = TypeVar("Layer", bound=Scatterer | Emitter)
Water = Float[Array, "region column"]


@dataclasses.dataclass(frozen=True)
class Medium(Generic[Layer]):
    layers: Any  # arrays with the layer axis first
    solve: Callable[[Any, Water | None], Layer]  # one layer, in regions with this water or clear

    @classmethod
    def of(cls, layers: "Medium[Layer] | Layer") -> "Medium[Layer]":
        """Also from responses that are known already, of shape (layer, region, term, column)."""
        if isinstance(layers, Medium):
            return layers

        def region(layer: Layer, water: Water | None) -> Layer:
            return jax.tree.map(lambda x: x[0] if water is None else x[1:], layer)

        return Medium(layers, region)

    @property
    def example(self) -> Layer:
        """A response, for its structure and its shape."""
        return self.clear(jax.tree.map(lambda x: x[0], self.layers))

    def clear(self, layer: Any) -> Layer:
        return _filled_out(self.solve(layer, None))

    def regions(self, layer: Any, water: Water) -> list[Layer]:
        """The response of each region of one layer. The first is clear."""
        cloudy = parts(_filled_out(self.solve(layer, water[1:]))) if len(water) > 1 else []
        return [self.clear(layer), *cloudy]


def layer_by_layer(optics: Any) -> Any:
    """From arrays whose last axes are (layer, column), to arrays with the layer axis first."""
    return jax.tree.map(lambda x: jnp.moveaxis(x, -2, 0), optics)


def _filled_out(layer: Layer) -> Layer:
    fields, structure = jax.tree.flatten(layer)
    return jax.tree.unflatten(structure, jnp.broadcast_arrays(*fields))
