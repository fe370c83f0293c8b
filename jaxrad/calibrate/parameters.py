"""The free leaves of a `Model` as one vector, with their bounds and priors."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxrad.core.record import list_fields, map_fields
from jaxrad.interface.training import (
    BOUNDS,
    Interval,
    checked_interval,
    default_parameters,
    full_path,
)
from jaxrad.records.checks import InputError
from jaxrad.schemes.model import Model

Vector = Float[Array, "free"]

_START_INSIDE = 0.02  # of the range, for a value on a bound
_FURTHEST = 9.0  # logit, at which float32 still tells the value from the bound


@dataclasses.dataclass(frozen=True)
class Parameter:
    """A leaf of the model to calibrate.

    Attributes:
        name: Its dotted path, such as `"overlap.smoothing"`, or the end of that path.
        bounds: Its lowest and highest value, in its own unit. Each is a number or has the leaf's
            shape. The default is the entry in `jaxrad.interface.training.BOUNDS`.
        prior: The mean and the standard deviation of a Gaussian prior, in the same unit. The
            default is the weak prior of `calibrate`.
    """

    name: str
    bounds: tuple[Any, Any] | None = None
    prior: tuple[Any, Any] | None = None


class Space:
    """The free values of a model as one vector, and as one unbounded vector."""

    def __init__(
        self, model: Model, parameters: Sequence[Parameter | str] | None, weak_prior: bool = False
    ) -> None:
        self.model = model
        leaves = {name: value for name, _, value in list_fields(model)}
        parameters = default_parameters(model) if parameters is None else parameters
        chosen = [each if isinstance(each, Parameter) else Parameter(each) for each in parameters]
        paths = [full_path(model, each.name) for each in chosen]
        if not paths or len(set(paths)) < len(paths):
            raise InputError(f"name each parameter once, and at least one; got {paths}")
        self.paths = tuple(paths)
        self.labels = [
            path.partition(".")[2] + (str(list(index)) if index else "")
            for path in paths
            for index in np.ndindex(np.shape(leaves[path]))
        ]
        rows = [
            _describe(each, path, leaves[path]) for each, path in zip(chosen, paths, strict=True)
        ]
        self.start, self.low, self.high, self.prior_mean, self.prior_width = np.concatenate(
            rows, axis=1
        )
        self.interval = Interval(self.low, self.high)
        self.spread = (self.high - self.low) / np.sqrt(12)  # of a uniform draw between the bounds
        papers = np.concatenate([_papers_value(model, path, leaves[path]) for path in paths])
        self.has_weak_prior = weak_prior & np.isfinite(papers) & np.isinf(self.prior_width)
        margin = _START_INSIDE * (self.high - self.low)
        self.papers = np.clip(np.nan_to_num(papers), self.low + margin, self.high - margin)

    def unbounded_start(self) -> Vector:
        return jnp.asarray(self.interval.free(self.start, _START_INSIDE))

    def values(self, unbounded: Vector) -> Vector:
        return self.interval.value(unbounded)

    def limited(self, unbounded: Vector) -> Vector:
        return jnp.clip(unbounded, -_FURTHEST, _FURTHEST)

    def model_at(self, values: Any) -> Model:
        return with_values(self.model, self.paths, values)

    def prior_cost(self, values: Vector) -> Float[Array, ""]:
        return jnp.sum(((values - self.prior_mean) / self.prior_width) ** 2) / 2

    def weak_cost(self, values: Vector) -> Float[Array, ""]:
        """Of a Gaussian at the papers' values, as wide as the bounds allow."""
        return jnp.sum(self.has_weak_prior * ((values - self.papers) / self.spread) ** 2) / 2


def with_values(model: Model, paths: tuple[str, ...], values: Any) -> Model:
    """Fill the named leaves from one vector. Outside `jit`, scalars come out as floats."""
    shapes = {name: np.shape(leaf) for name, _, leaf in list_fields(model)}
    parts, start = {}, 0
    for path in paths:
        stop = start + math.prod(shapes[path])
        part, start = values[start:stop].reshape(shapes[path]), stop
        parts[path] = part if part.ndim or isinstance(part, jax.core.Tracer) else np.float64(part)
    return map_fields(lambda name, _, leaf: parts.get(name, leaf), model)


def _papers_value(model: Model, path: str, value: Any) -> np.ndarray:
    """NaN for all but a scheme's single parameters."""
    role, _, name = path.partition(".")
    default = getattr(type(getattr(model, role)), name, None)
    if name == "aspect_ratio":
        default = value  # the papers have none
    known = isinstance(default, float) and not np.ndim(value)
    return np.full(np.size(value), default if known else np.nan, float)


def _describe(parameter: Parameter, path: str, value: Any) -> np.ndarray:
    """Rows of start, low, high, prior mean and prior width."""
    bounds = parameter.bounds or BOUNDS.get(path.rpartition(".")[2])
    if bounds is None:
        raise InputError(
            f"{path} has no default bounds; pass Parameter({path!r}, bounds=(low, high))"
        )
    rows = (value, *checked_interval(path, value, bounds), *(parameter.prior or (0, np.inf)))
    table = np.array([np.broadcast_to(x, np.shape(value)).ravel() for x in rows], float)
    if not (np.isfinite(table[3]) & (table[4] > 0)).all():
        raise InputError(f"{path} needs a prior of finite mean and positive width")
    return table
