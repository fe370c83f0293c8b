"""What is fitted: observations, each the weighted mean of a prediction over some columns."""

import dataclasses
import functools
import warnings
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from jaxrad.calibrate.covariance import Correlated
from jaxrad.core.arrays import as_array
from jaxrad.core.errors import InactiveParameterWarning, InputError
from jaxrad.core.record import restore_fields
from jaxrad.engine.cores import column_sharding
from jaxrad.records.columns import column_count, column_leaves, map_by_column, take_columns
from jaxrad.schemes.model import Model

Means = dict[str, Float[Array, "group ..."]]


NEIGHBOURS = 4  # ordered groups that count as one independent observation


def by_group(values: Any, like: Any) -> Any:
    """Shape one value for each group to broadcast with a quantity that may have levels."""
    return values[:, None] if np.ndim(values) == 1 and np.ndim(like) == 2 else values


class Members(NamedTuple):
    """Which columns are averaged into which observation. A column may count towards several.

    The three arrays have the same length, with one entry for each column's part in each group.

    Attributes:
        column: The index of the column.
        group: The index of the group, which is one observation.
        weight: The column's weight in the group's mean, in any unit.
    """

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
    shapes: tuple[tuple[int, ...], ...] = ()  # of each, after the first axis

    def __call__(self, model: Model, sample: Sample) -> Means:
        column, group, weight = sample.members
        with warnings.catch_warnings():
            # `calibrate` judges by the whole prediction, of which one call may be only a part.
            warnings.simplefilter("ignore", InactiveParameterWarning)
            predicted = self.predict(model, sample.data)
        missing = [name for name in self.required if name not in predicted]
        if missing:
            raise InputError(f"predict returns no {', '.join(missing)}")
        for name, shape in zip(self.required, self.shapes, strict=False):
            wanted, found = (column_count(sample.data), *shape), np.shape(predicted[name])
            if found != wanted:
                raise InputError(f"predict returns {name} with shape {found}, not {wanted}")
        return {
            name: jax.ops.segment_sum(by_group(weight, x) * x[column], group, self.groups)
            for name, x in predicted.items()
        }


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class Problem:
    """The observations to which `calibrate` fits a model, and how the model predicts them.

    Each observation is the mean over a group of columns. There are N columns and G groups. A
    quantity may also be a profile, with a second axis of levels.

    Attributes:
        data: Any pytree whose arrays have a first axis of length N. Single numbers, and the fields
            of records that have no column axis, are shared by all columns.
        predict: The function `predict(model, data)`. It returns a dict with an array of shape (N,)
            or (N, level) for each quantity.
        observed: An array of shape (G,) or (G, level) for each quantity, with NaN or a mask where
            nothing was observed.
        errors: The misfit that counts as one standard deviation, for each quantity that is to be
            fitted, in that quantity's unit. The other quantities are only scored. By default only
            those in `covariance` are fitted.
        weights: The weight of each group, such as its area, of shape (G,). The default is 1.
        members: The columns that make up each group. By default each column is its own group.
        loss: The function `loss(predicted, observed, weights)`, of dicts of arrays over the groups.
            The weights are 0 where nothing was observed. The default is half the weighted sum of
            ((predicted − observed) / error)².
        errors_known: Whether to trust `errors` for the standard errors of the fit. The default is
            False, and the noise is then estimated from the residuals.
        ordered: Whether the groups run in an order, such as latitude, along which the residuals may
            be correlated. The default is False.
        level_weights: The weight of each level of a profile, such as its mass. It broadcasts to (G,
            level). A mapping gives those of each quantity by its name. The default is 1.
        clusters: A label for each group, of shape (G,). The errors of groups with the same label
            may be correlated. By default each group is its own cluster.
        covariance: The covariance matrix of the observation errors, by the name of a quantity or by
            a tuple of names. A matrix covers either the values of one group, and then holds for
            every group, or the flattened values of all groups, one quantity after another. It takes
            the place of `errors` and the weights in the loss, and it sets `errors_known`. By
            default the errors are independent.

    Raises:
        InputError: If the shapes disagree, if a weight, an error or a covariance is impossible, or
            if a quantity to be fitted has no observation.
    """

    data: Any
    predict: Callable[[Model, Any], Mapping[str, Any]]
    observed: Mapping[str, Any]
    errors: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    weights: Any = 1.0
    members: Members | None = None
    loss: Callable[[Means, Means, Means], Any] | None = None
    errors_known: bool = False
    ordered: bool = False
    level_weights: Any = 1.0
    clusters: Any = None
    covariance: Mapping[str | tuple[str, ...], Any] | None = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        restore_fields(self, state)

    def __post_init__(self) -> None:
        if not column_leaves(self.data):
            raise InputError("data needs an array with the column axis first")
        vars(self)["observed"] = {name: as_array(x) for name, x in self.observed.items()}
        groups = self.columns if self.members is None else int(np.max(self.members.group)) + 1
        for name, values in self.observed.items():
            if np.shape(values)[:1] != (groups,) or np.ndim(values) > 2:
                raise InputError(f"observed {name} has shape {np.shape(values)}, not ({groups},)")
            if np.isinf(values).any():
                raise InputError(f"observed {name} is infinite; mark missing values with NaN")
        if not np.all(np.asarray(self.weights) >= 0) or not np.any(self.weights):
            raise InputError("weights must be 0 or more, and not all 0")
        for block in self._correlated:
            vars(self).update(errors={**self.errors, **block.errors}, errors_known=True)
        if not self.errors:
            raise InputError("errors names no quantity to fit")
        for name, error in self.errors.items():
            if name not in self.observed or np.isnan(self.observed[name]).all():
                have = [key for key, values in self.observed.items() if np.isfinite(values).any()]
                raise InputError(
                    f"there is no observed {name} to fit; there is {', '.join(have) or 'nothing'}"
                )
            if np.isnan(error).any():  # as where nothing was observed
                error = np.where(np.isnan(self.observed[name]), 1.0, error)
                vars(self)["errors"] = {**self.errors, name: error}
            if not np.all(np.asarray(error) > 0):
                raise InputError(f"the error of {name} must be above 0")
        if not any(self.precision_of(name).any() for name in self.errors):
            raise InputError(
                "there is nothing to fit: every observation is missing or has no weight"
            )

    @functools.cached_property
    def _correlated(self) -> list[Correlated]:
        if self.covariance is None:
            return []
        if not isinstance(self.covariance, Mapping) or self.loss is not None:
            raise InputError(
                "covariance needs a dict of matrices by quantity, and the default loss"
            )
        seen = {name: self.weights_of(name) > 0 for name in self.observed}
        blocks = [
            Correlated.of((names,) if isinstance(names, str) else names, matrix, seen)
            for names, matrix in self.covariance.items()
        ]
        names = [name for block in blocks for name in block.names]
        if len(set(names)) < len(names):
            raise InputError(f"covariance names a quantity twice: {', '.join(names)}")
        return blocks

    @property
    def columns(self) -> int:
        """N, the number of columns."""
        return column_count(self.data)

    @property
    def groups(self) -> int:
        """G, the number of groups."""
        return len(next(iter(self.observed.values())))

    def weights_of(self, name: str) -> np.ndarray:
        """Give the weights with which a quantity is scored.

        Args:
            name: The quantity.

        Returns:
            Weights in the shape of its observations. They have a mean of 1 over the groups, the
            levels of a profile share their group's weight, and a missing observation has 0.
        """
        observed = self.observed[name]
        weights = np.broadcast_to(np.asarray(self.weights, float), self.groups)
        weights = by_group(weights / weights.mean(), observed)
        if np.ndim(observed) == 2:
            levels = self.level_weights
            levels = levels.get(name, 1.0) if isinstance(levels, Mapping) else levels
            levels = np.broadcast_to(levels, np.shape(observed))
            weights = weights * levels / levels.sum(1, keepdims=True)
        return np.where(np.isnan(observed), 0.0, weights)

    def precision_of(self, name: str) -> np.ndarray:
        """Give the weights with which a quantity's squared residuals enter the default loss.

        Args:
            name: A quantity in `errors`.

        Returns:
            `weights_of(name)` divided by the square of the quantity's error.
        """
        return self.weights_of(name) / np.asarray(self.errors[name]) ** 2

    @property
    def independent_observations(self) -> float:
        """A rough count of the independent observations among the fitted quantities."""
        labels = np.arange(self.groups) if self.clusters is None else np.asarray(self.clusters)
        seen = (self.weights_of(name).reshape(self.groups, -1).any(1) for name in self.errors)
        count = sum(len(np.unique(labels[each])) for each in seen)
        return max(count / (NEIGHBOURS if self.ordered else 1), 1)

    def cost(self, predicted: Means, counted: Any = 1.0) -> Float[Array, ""]:
        """Compute the loss, without any prior.

        Args:
            predicted: The prediction for each group, by quantity.
            counted: How many times each group counts in a minibatch, of shape (G,). The default is
                1.

        Returns:
            The loss, as a dimensionless scalar.
        """
        observed = {name: jnp.asarray(np.nan_to_num(self.observed[name])) for name in self.errors}
        times = {name: by_group(counted, values) for name, values in observed.items()}
        predicted = {name: where_observed(self, name, predicted[name]) for name in observed}
        if self.loss is not None:
            weights = {name: jnp.asarray(times[name] * self.weights_of(name)) for name in times}
            return self.loss(predicted, observed, weights)
        residuals = {name: predicted[name] - observed[name] for name in observed}
        blocks, alone = error_structure(self)
        squares = [jnp.sum(times[n] * self.precision_of(n) * residuals[n] ** 2) for n in alone]
        squares += [jnp.sum(block.whitened(residuals) ** 2) for block in blocks]
        return jnp.sum(jnp.stack(squares)) / 2

    def means(self, model: Model, sample: Sample) -> Means:
        """Compute a model's prediction for each group.

        Args:
            model: The model.
            sample: The columns and their weights, from `whole` or `minibatch`.

        Returns:
            An array of shape (G,) or (G, level) for each quantity.
        """
        return self.predictor(model, sample)

    @property
    def predictor(self) -> "Predictor":
        """The hashable part of the problem, for which its programs are compiled."""
        shapes = tuple(np.shape(values)[1:] for values in self.observed.values())
        return Predictor(self.predict, self.groups, tuple(self.observed), shapes)

    def whole(self) -> Sample:
        """Take all of the columns as one sample.

        Returns:
            The data, with weights that sum to 1 in each group.
        """
        every = np.arange(self.columns)
        given: Any = self.members or (every, every, np.ones(self.columns))
        column, group, weight = map(np.asarray, given)
        return Sample(self.data, Members(column, group, weight / np.bincount(group, weight)[group]))

    def minibatch(self, size: int, rng: np.random.Generator) -> tuple[Sample, Sample, np.ndarray]:
        """Draw two independent samples of the same groups.

        The residuals of one sample times the derivatives of the other give an unbiased gradient.
        Using one sample for both would also reward the parameters for making the columns alike.

        Args:
            size: The number of columns in each sample.
            rng: The source of the random draws.

        Returns:
            The two samples, and how many times each group is to count, of shape (G,).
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
            data = take_columns(jax.device_get(self.data), column[drawn])
            return Sample(
                data, Members(np.arange(len(drawn)), group[drawn], np.full(len(drawn), 1 / each))
            )

        return (
            draw(),
            draw(),
            np.bincount(chosen, minlength=self.groups) * self.groups / len(chosen),
        )


def error_structure(problem: Problem) -> tuple[list[Correlated], list[str]]:
    """The fitted quantities whose errors are correlated, and the names of the others."""
    blocks = problem._correlated
    return blocks, [name for name in problem.errors if not any(name in x.names for x in blocks)]


def where_observed(problem: Problem, name: str, values: Any, arrays: Any = jnp) -> Any:
    """Zero for the predictions or their slopes that are NaN where nothing was observed."""
    unseen = problem.weights_of(name) == 0
    unseen = unseen.reshape(unseen.shape + (1,) * (np.ndim(values) - unseen.ndim))
    return arrays.where(unseen & ~arrays.isfinite(values), 0.0, values)


def on_devices(sample: Sample) -> Sample:
    """Share a sample's columns among this process's devices, repeating the last to fill up."""
    columns = column_count(sample.data)
    sharding = column_sharding(columns)
    filled = np.minimum(np.arange(columns + -columns % sharding.mesh.size), columns - 1)

    def spread(values: Any) -> jax.Array:
        return jax.device_put(np.asarray(values)[filled], sharding)

    return sample._replace(data=map_by_column(spread, jax.device_get, sample.data))
