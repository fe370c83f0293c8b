"""Which leaves of a `Model` are free, and the smooth map that keeps them within bounds."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxrad.checks import InputError
from jaxrad.model import Model
from jaxrad.record import list_fields, map_fields

Vector = Float[Array, "free"]

BOUNDS = {
    "critical_humidity_high": (0.3, 0.99),
    "critical_humidity_middle": (0.3, 0.99),
    "critical_humidity_low": (0.3, 0.99),
    "correlation_equator": (0.0, 1.0),
    "correlation_pole": (0.0, 1.0),
    "smoothing": (0.0, 2.0),
    "water_factor": (0.1, 4.0),
    "boundary_layer_cap": (0.0, 1.0),
    "convective_offset": (0.0, 0.6),
    "convective_slope": (0.0, 0.4),
    "exponent": (0.5, 4.0),
    "rounding": (0.0, 0.5),
    "liquid_radius": (3e-6, 30e-6),
    "ice_radius": (10e-6, 120e-6),
    "aspect_ratio": (0.0, 2.0),
    "decorrelation_length": (100.0, 10e3),
    "fractional_std": (0.0, 3.0),
    "cloud_diffusivity": (1.0, 2.0),
}

# Those of them that a model has are free unless the caller chooses.
DEFAULT_PARAMETERS = (
    *("critical_humidity_high", "critical_humidity_middle", "critical_humidity_low"),
    *("correlation_equator", "correlation_pole", "smoothing", "water_factor"),
    *("decorrelation_length", "fractional_std"),
)

_START_INSIDE = 0.02  # of the range: on a bound itself, the transform passes no gradient
_FURTHEST = 9.0  # logit, at which float32 still tells the value from the bound


@dataclasses.dataclass(frozen=True)
class Parameter:
    """A leaf to calibrate, named by its dotted path or by the end of it."""

    name: str
    bounds: tuple[Any, Any] | None = None  # default: from BOUNDS
    prior: tuple[Any, Any] | None = None  # a Gaussian's mean and standard deviation


class Space:
    """The free values of a model as one vector, and as one unbounded vector."""

    def __init__(self, model: Model, parameters: Sequence[Parameter | str] | None) -> None:
        self.model = model
        leaves = {name: np.asarray(value, float) for name, _, value in list_fields(model)}
        parameters = default_parameters(model) if parameters is None else parameters
        chosen = [each if isinstance(each, Parameter) else Parameter(each) for each in parameters]
        paths = [_full_path(each.name, leaves) for each in chosen]
        if not paths or len(set(paths)) < len(paths):
            raise InputError(f"name each parameter once, and at least one; got {paths}")
        self.paths = tuple(paths)
        self.labels = [
            path.partition(".")[2] + (str(list(index)) if index else "")
            for path in paths
            for index in np.ndindex(leaves[path].shape)
        ]
        rows = [
            _describe(each, path, leaves[path]) for each, path in zip(chosen, paths, strict=True)
        ]
        self.start, self.low, self.high, self.prior_mean, self.prior_width = np.concatenate(
            rows, axis=1
        )

    def unbounded_start(self) -> Vector:
        share = np.clip(
            (self.start - self.low) / (self.high - self.low), _START_INSIDE, 1 - _START_INSIDE
        )
        return jnp.asarray(np.log(share / (1 - share)))

    def values(self, unbounded: Vector) -> Vector:
        return self.low + (self.high - self.low) * jax.nn.sigmoid(unbounded)

    def limited(self, unbounded: Vector) -> Vector:
        return jnp.clip(unbounded, -_FURTHEST, _FURTHEST)

    def model_at(self, values: Any) -> Model:
        return with_values(self.model, self.paths, values)

    def prior_cost(self, values: Vector) -> Float[Array, ""]:
        return jnp.sum(((values - self.prior_mean) / self.prior_width) ** 2) / 2


def with_values(model: Model, paths: tuple[str, ...], values: Any) -> Model:
    """Fill the named leaves from one vector. Outside `jit`, scalars come out as Python floats."""
    shapes = {name: np.shape(leaf) for name, _, leaf in list_fields(model)}
    parts, start = {}, 0
    for path in paths:
        stop = start + math.prod(shapes[path])
        part, start = values[start:stop].reshape(shapes[path]), stop
        parts[path] = part if part.ndim or isinstance(part, jax.core.Tracer) else float(part)
    return map_fields(lambda name, _, leaf: parts.get(name, leaf), model)


def default_parameters(model: Model) -> list[str]:
    names = (path.rpartition(".")[2] for path, _, _ in list_fields(model))
    return [name for name in names if name in DEFAULT_PARAMETERS]


def _full_path(name: str, leaves: dict[str, Any]) -> str:
    matches = [path for path in leaves if f".{path}".endswith(f".{name}")]
    matches = [path for path in matches if path.count(".") == 1] or matches  # a scheme's own first
    if len(matches) != 1:
        options = matches or [
            path.partition(".")[2] for path, leaf in leaves.items() if not leaf.ndim
        ]
        problem = "could be several parameters" if matches else "is not a parameter of this model"
        raise InputError(f"{name!r} {problem}; choose from {', '.join(options)}")
    return matches[0]


def _describe(parameter: Parameter, path: str, value: np.ndarray) -> np.ndarray:
    """Rows of start, low, high, prior mean and prior width."""
    bounds = parameter.bounds or BOUNDS.get(path.rpartition(".")[2])
    if bounds is None:
        raise InputError(
            f"{path} has no default bounds; pass Parameter({path!r}, bounds=(low, high))"
        )
    rows = np.array(
        [
            np.broadcast_to(x, value.shape).ravel()
            for x in (value, *bounds, *(parameter.prior or (0, np.inf)))
        ]
    )
    start, low, high, _, width = rows
    if not (np.isfinite(rows[:4]).all() and (low < high).all() and (width > 0).all()):
        raise InputError(
            f"{path} needs finite bounds, low below high, and a prior of positive width"
        )
    outside = (start < low) | (start > high)
    if outside.any():
        n = outside.argmax()
        raise InputError(
            f"{path} starts at {start[n]:g}, outside its bounds {low[n]:g} to {high[n]:g}"
        )
    return rows
