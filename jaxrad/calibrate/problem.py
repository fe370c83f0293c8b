"""What is fitted: observations, each the weighted mean of a prediction over some columns."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxrad.records.checks import InputError
from jaxrad.schemes.model import Model

Means = dict[str, Float[Array, "group ..."]]


_NEIGHBOURS = 4  # ordered groups that count as one independent observation


def by_group(values: Any, like: Any) -> Any:
    """Shape one value for each group to broadcast with a quantity that may have levels."""
    return values[:, None] if np.ndim(values) == 1 and np.ndim(like) == 2 else values


class Members(NamedTuple):
    """Which columns make up which observation. A column may count towards several."""

    column: Int[Any, "member"]
    group: Int[Any, "member"]
    weight: Float[Any, "member"]


class Sample(NamedTuple):
    """Columns to compute, and how they add up. The weights sum to 1 in each group."""

    data: Any
    members: Members


class Predictor(NamedTuple):
    """The part of a problem that is compiled, so that problems which share it compile once."""

    predict: Callable[[Model, Any], Mapping[str, Any]]
    groups: int
    required: tuple[str, ...]

    def __call__(self, model: Model, sample: Sample) -> Means:
        column, group, weight = sample.members
        predicted = self.predict(model, sample.data)
        missing = [name for name in self.required if name not in predicted]
        if missing:
            raise InputError(f"predict returns no {', '.join(missing)}")
        return {
            name: jax.ops.segment_sum(by_group(weight, x) * x[column], group, self.groups)
            for name, x in predicted.items()
        }


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class Problem:
    """Targets for `calibrate`.

    `predict(model, data)` returns a value for each column, by quantity. `observed` has one for
    each group, NaN where there is none; without `members`, each column is its own group. The
    quantities in `errors` are fitted, and the rest only scored. A quantity may be a profile, with
    a second axis of levels.

    The default loss is half the weighted sum of ((predicted − observed) / error)². Any other is
    given as `loss(predicted, observed, weights)`, on dictionaries of arrays over the groups;
    the weights are 0 wherever nothing was observed.
    """

    data: Any  # a pytree whose arrays all have the column axis first
    predict: Callable[[Model, Any], Mapping[str, Any]]
    observed: Mapping[str, Any]
    errors: Mapping[str, Any]
    weights: Any = 1.0  # of each group, such as its area
    members: Members | None = None
    loss: Callable[[Means, Means, Means], Any] | None = None
    # If so, the errors are trusted for the error bars; otherwise they come from the residuals.
    errors_known: bool = False
    # Whether groups run in an order, such as latitude, along which residuals may be correlated.
    ordered: bool = False
    level_weights: Any = 1.0  # in a profile, such as each layer's mass
    # A label for each group; those that share one may err together, as under several suns.
    clusters: Any = None

    def __post_init__(self) -> None:
        lengths = {np.shape(leaf)[:1] for leaf in jax.tree.leaves(self.data)}
        if len(lengths) != 1 or lengths == {()}:
            raise InputError(
                f"every array in data needs the column axis first; found lengths {lengths}"
            )
        groups = self.columns if self.members is None else int(np.max(self.members.group)) + 1
        for name, values in self.observed.items():
            if np.shape(values)[:1] != (groups,) or np.ndim(values) > 2:
                raise InputError(f"observed {name} has shape {np.shape(values)}, not ({groups},)")
        if not self.errors:
            raise InputError("errors names no quantity to fit")
        if not np.all(np.asarray(self.weights) >= 0) or not np.any(self.weights):
            raise InputError("weights must be 0 or more, and not all 0")
        for name, error in self.errors.items():
            if name not in self.observed or np.isnan(self.observed[name]).all():
                have = [key for key, values in self.observed.items() if np.isfinite(values).any()]
                raise InputError(
                    f"there is no observed {name} to fit; there is {', '.join(have) or 'nothing'}"
                )
            if not np.all(np.asarray(error) > 0):
                raise InputError(f"the error of {name} must be above 0")

    @property
    def columns(self) -> int:
        return len(jax.tree.leaves(self.data)[0])

    @property
    def groups(self) -> int:
        return len(next(iter(self.observed.values())))

    def weights_of(self, name: str) -> np.ndarray:
        """The groups' weights, scaled to a mean of 1, and 0 where `name` was not observed.

        The levels of a profile share their group's.
        """
        observed = self.observed[name]
        weights = np.broadcast_to(np.asarray(self.weights, float), self.groups)
        weights = by_group(weights / weights.mean(), observed)
        if np.ndim(observed) == 2:
            levels = np.broadcast_to(self.level_weights, np.shape(observed))
            weights = weights * levels / levels.sum(1, keepdims=True)
        return np.where(np.isnan(observed), 0.0, weights)

    def precision_of(self, name: str) -> np.ndarray:
        return self.weights_of(name) / np.asarray(self.errors[name]) ** 2

    @property
    def independent_observations(self) -> float:
        """Roughly how many the fitted quantities are worth."""
        labels = np.arange(self.groups) if self.clusters is None else np.asarray(self.clusters)
        seen = (self.weights_of(name).reshape(self.groups, -1).any(1) for name in self.errors)
        count = sum(len(np.unique(labels[each])) for each in seen)
        return max(count / (_NEIGHBOURS if self.ordered else 1), 1)

    def cost(self, predicted: Means, counted: Any = 1.0) -> Float[Array, ""]:
        """The loss. In a minibatch, each group is `counted` that many times."""
        observed = {name: jnp.asarray(np.nan_to_num(self.observed[name])) for name in self.errors}
        times = {name: by_group(counted, values) for name, values in observed.items()}
        if self.loss is not None:
            weights = {name: jnp.asarray(times[name] * self.weights_of(name)) for name in times}
            return self.loss({name: predicted[name] for name in self.errors}, observed, weights)
        squares = [
            jnp.sum(times[n] * self.precision_of(n) * (predicted[n] - observed[n]) ** 2)
            for n in self.errors
        ]
        return jnp.sum(jnp.stack(squares)) / 2

    def means(self, model: Model, sample: Sample) -> Means:
        """A model's prediction for each group."""
        return self.predictor(model, sample)

    @property
    def predictor(self) -> "Predictor":
        return Predictor(self.predict, self.groups, tuple(self.observed))

    def whole(self) -> Sample:
        every = np.arange(self.columns)
        given: Any = self.members or (every, every, np.ones(self.columns))
        column, group, weight = map(np.asarray, given)
        return Sample(self.data, Members(column, group, weight / np.bincount(group, weight)[group]))

    def minibatch(self, size: int, rng: np.random.Generator) -> tuple[Sample, Sample, np.ndarray]:
        """Two independent samples of the same groups, and how often each group is to count.

        The residuals of one times the slopes of the other give an unbiased gradient. One sample
        for both would also reward the parameters for making the columns alike.
        """
        chosen = rng.permutation(self.groups)[:size]
        each = size // len(chosen)
        column, group, weight = self.whole().members
        order = np.argsort(group, kind="stable")
        # Group g's members share the stretch from g to g + 1 of this axis by their weights.
        axis = np.cumsum(weight[order])

        def draw() -> Sample:
            spread = (np.arange(each) + rng.uniform(1e-6, 1 - 1e-6, (len(chosen), each))) / each
            drawn = order[
                np.searchsorted(axis, (chosen[:, None] + spread).ravel()).clip(max=len(axis) - 1)
            ]
            data = jax.tree.map(lambda values: np.asarray(values)[column[drawn]], self.data)
            return Sample(
                data, Members(np.arange(len(drawn)), group[drawn], np.full(len(drawn), 1 / each))
            )

        return (
            draw(),
            draw(),
            np.bincount(chosen, minlength=self.groups) * self.groups / len(chosen),
        )


def on_devices(sample: Sample) -> Sample:
    """Share a sample's columns among this process's devices, repeating the last to fill up."""
    columns = len(jax.tree.leaves(sample.data)[0])
    devices = jax.local_devices()[: max(columns // 64, 1)]
    filled = np.minimum(np.arange(columns + -columns % len(devices)), columns - 1)
    sharding = jax.NamedSharding(jax.sharding.Mesh(np.array(devices), "column"), jax.P("column"))
    data = jax.tree.map(lambda values: np.asarray(values)[filled], sample.data)
    return sample._replace(data=jax.device_put(data, sharding))
