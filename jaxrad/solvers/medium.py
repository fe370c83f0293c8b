"""The layers of a block of columns, whose cloudy regions are solved only where they matter."""

import dataclasses
from collections.abc import Callable
from typing import Any, Generic, TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jaxrad.core.numerics import parts
from jaxrad.engine import Along, Shortcut, for_each_layer, stacked
from jaxrad.solvers.eddington import Scatterer
from jaxrad.solvers.emission import Emitter

Layer = TypeVar("Layer", bound=Scatterer | Emitter)
Water = Float[Array, "region column"]


@dataclasses.dataclass(frozen=True)
class Medium(Generic[Layer]):
    """The response of the clear region of each layer, and the means to find the cloudy ones'."""

    clear_layers: Any  # for a scan through the layers
    inputs: Any  # the same
    solve: Callable[[Any, Water], Layer]  # one layer, in regions that hold the given water
    top: Int[Array, ""] | None = None  # how many of the first layers may be solved as clear air

    @classmethod
    def of_optics(cls, inputs: Any, solve: Callable[[Any, Water | None], Layer]) -> "Medium[Layer]":
        """`solve` takes None for the water of clear air."""
        return Medium(for_each_layer(lambda x: _filled_out(solve(x, None)), inputs), inputs, solve)

    @classmethod
    def of(cls, layers: "Medium[Layer] | Layer", top: Int[Array, ""] | None) -> "Medium[Layer]":
        """Also from responses that are known already, of shape (layer, region, term, column).

        Those may differ between regions that hold no water, so none of their layers is skipped.
        """
        if isinstance(layers, Medium):
            return dataclasses.replace(layers, top=top)
        cloudy = jax.tree.map(lambda x: x[:, 1:], layers)
        return Medium(jax.tree.map(lambda x: x[:, 0], layers), cloudy, lambda layer, _: layer)

    @property
    def clear(self) -> Layer:
        """The response of the clear region, of shape (layer, term, column)."""
        return stacked(self.clear_layers)

    def layers(self, water: Float[Array, "layer region column"]) -> Any:
        """What a scan must read in order to call `regions`."""
        cloudy = (self.inputs, water[:, 1:]) if water.shape[1] > 1 else ()
        return self.clear_layers, *cloudy

    def regions(self, layer: Any) -> list[Layer]:
        """The response of each region of one layer."""
        clear, *cloudy = layer
        return [clear, *parts(_filled_out(self.solve(*cloudy)))] if cloudy else [clear]

    def above_cloud(self, step: Any) -> Shortcut | None:
        """A cheaper step for a scan to take in the clear layers at the top."""
        return None if self.top is None else Shortcut(self.top, step)


def with_blanks(first: Any, count: int) -> list[Any]:
    """A record for each region, where only the clear one is of use."""
    return [first, *[jax.tree.map(jnp.zeros_like, first)] * (count - 1)]


def layer_by_layer(optics: Any) -> Any:
    """For a scan to read arrays whose last axes are (layer, column)."""
    return jax.tree.map(lambda x: Along(x, -2), optics)


def _filled_out(layer: Layer) -> Layer:
    fields, structure = jax.tree.flatten(layer)
    return jax.tree.unflatten(structure, jnp.broadcast_arrays(*fields))
