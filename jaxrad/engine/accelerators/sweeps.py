"""A scan, as both back ends for accelerators take it."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from jaxrad.engine.formula import Formula


class View(NamedTuple):
    """Where a scan's layers lie in an array, which it reads without cutting or turning it."""

    axis: int = 0
    start: int = 0


class Sweep(NamedTuple):
    """Its inputs are the first states, the arrays that hold the layers, and the constants.

    Its results are the last states, and the outputs of all the steps with the layer axis first.
    """

    step: Formula  # inlined, with its inputs and results in those same orders
    states: int
    views: Sequence[View]
    length: int
    upward: bool

    def parts(self, inputs: Sequence[Array]) -> tuple[list[Array], list[Array], list[Array]]:
        end = self.states + len(self.views)
        return list(inputs[: self.states]), list(inputs[self.states : end]), list(inputs[end:])

    def cut(self, array: Array, view: View) -> Array:
        return jnp.moveaxis(array, view.axis, 0)[view.start : view.start + self.length]

    def scan(self, step: Callable[..., list[Array]], *inputs: Array) -> list[Array]:
        """As `lax.scan`, with any form of the step."""
        start, stacks, constants = self.parts(inputs)

        def cross(states: list[Array], layer: list[Array]) -> tuple[list[Array], list[Array]]:
            results = step(*states, *layer, *constants)
            return results[: self.states], results[self.states :]

        layers = list(map(self.cut, stacks, self.views))
        last, outputs = jax.lax.scan(cross, start, layers, self.length, self.upward)
        return [*last, *outputs]
