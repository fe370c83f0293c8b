"""The two ways to solve for scattered sunlight, which differ only inside a layer."""

import dataclasses
from collections.abc import Callable
from typing import Any

from jaxrad.core.numerics import Values
from jaxrad.solvers.eddington import Depths, Scatterer, delta_scale, eddington, molecular_depths
from jaxrad.solvers.four_stream import Moments, delta_m, four_stream, molecular_moments


@dataclasses.dataclass(frozen=True)
class Method:
    """How constituents become optical depths that add, and how those become a layer."""

    depths: Callable[..., Any]  # the record that holds them
    particles: Callable[[Any, Any, Any], Any]  # from extinction, albedo and asymmetry
    molecules: Callable[[Values, Values], Any]  # from absorption and Rayleigh scattering
    layer: Callable[[Any, Values], Scatterer]  # from the depths and 1 / μ₀


TWO_STREAM = Method(Depths, delta_scale, molecular_depths, eddington)
FOUR_STREAM = Method(Moments, delta_m, molecular_moments, four_stream)
