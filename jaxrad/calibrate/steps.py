"""One step of a calibration, compiled."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxrad.calibrate.checkpoint import Progress
from jaxrad.calibrate.parameters import Space, Vector, with_values
from jaxrad.calibrate.problem import (
    Means,
    Members,
    Predictor,
    Problem,
    Sample,
    on_devices,
    where_observed,
)
from jaxrad.core.precision import hide_settings, restore_settings
from jaxrad.schemes.model import Model


class CalibrationError(RuntimeError):
    """The loss or its gradient stopped being finite during a calibration.

    Args:
        message: The step at which it happened, and the cause.
        model: The last good model, which is kept as the attribute `model`.
    """

    def __init__(self, message: str, model: Model) -> None:
        super().__init__(message)
        self.model = model


def evaluate(model: Model, problem: Problem) -> dict[str, np.ndarray]:
    """Compute a model's predictions for a problem, on all of this process's devices.

    Args:
        model: The model.
        problem: Supplies the data, the prediction and the G groups.

    Returns:
        A NumPy array of shape (G,) or (G, level) for each quantity.

    Raises:
        InputError: If `problem.predict` leaves out an observed quantity.
    """
    return jax.device_get(
        _predict(problem.predictor, hide_settings(model), on_devices(problem.whole()))
    )


@jax.jit(static_argnums=0)
def _predict(predictor: Predictor, model: Model, sample: Sample) -> Means:
    return predictor(restore_settings(model), sample)


def failed_columns(model: Model, problem: Problem) -> np.ndarray:
    """A mask of the columns in which a fitted quantity is not finite."""
    return np.any(list(_failures(model, problem).values()), 0)


def _failures(model: Model, problem: Problem) -> dict[str, np.ndarray]:
    every, count = np.arange(problem.columns), problem.columns
    sample = on_devices(Sample(problem.data, Members(every, every, np.ones(count))))
    predicted = _predict(problem.predictor._replace(groups=count), hide_settings(model), sample)
    return {x: ~np.isfinite(predicted[x]).reshape(count, -1).all(1) for x in problem.errors}


@jax.jit(static_argnums=(0, 1))
def _linearise(
    predictor: Predictor, places: tuple[int, ...], model: Model, values: Vector, sample: Sample
) -> Any:
    def means_at(values: Vector) -> tuple[Means, Means]:
        means = predictor(with_values(restore_settings(model), places, values), sample)
        return means, means

    return jax.jacfwd(means_at, has_aux=True)(values)[::-1]


class Stepper:
    """The compiled pieces of one calibration."""

    def __init__(self, problem: Problem, space: Space, optimiser: Any, second_order: bool) -> None:
        self.problem, self.space, self.optimiser, self.second_order = (
            problem,
            space,
            optimiser,
            second_order,
        )
        self.whole = on_devices(problem.whole())
        self.acting = np.zeros(len(space.labels), bool)  # values that have moved the misfit so far
        self._visited: dict[bytes, tuple[Any, Any]] = {}  # the best point is wanted again
        self._newton, self._descend = jax.jit(self._newton_step), jax.jit(self._gradient_step)

    def linearise(self, values: Any, slopes: bool) -> tuple[Any, Any]:
        """The predictions, and if asked for their Jacobian."""
        problem, space, values = self.problem, self.space, np.asarray(values, float)
        if not slopes:
            return jax.device_get(
                _predict(problem.predictor, hide_settings(space.model_at(values)), self.whole)
            ), None
        if values.tobytes() not in self._visited:
            model = hide_settings(space.model)
            linear = _linearise(problem.predictor, space.places, model, values, self.whole)
            self._visited[values.tobytes()] = jax.device_get(linear)
        return self._visited[values.tobytes()]

    def step(self, progress: Progress, batch: Any) -> tuple[float, Vector, Any]:
        """The loss at the present point, the next point and the optimiser's next state."""
        point, state = progress.point, progress.optimiser_state
        if self.second_order:
            outcome = self._newton(
                point, state, *self.linearise(self.space.values(point), slopes=True)
            )
        elif batch:
            outcome = self._descend(
                point, state, on_devices(batch[0]), on_devices(batch[1]), batch[2]
            )
        else:
            outcome = self._descend(point, state, self.whole, None, 1.0)
        (loss, gradient, moved, state), acting = jax.device_get(outcome)
        self.acting |= acting
        if not all(np.isfinite(x).all() for x in (loss, gradient, moved)):
            best = (
                np.asarray(self.space.values(progress.best))
                if progress.history
                else self.space.start
            )
            cause = self._explain(point, loss, gradient)
            raise CalibrationError(
                f"step {len(progress.history) + 1}: {cause}", self.space.model_at(best)
            )
        return float(loss), moved, state

    def _means_at(self, values: Vector, sample: Sample) -> Means:
        return self.problem.means(self.space.model_at(values), sample)

    def _with_weak_prior(self, misfit: Any, weak: Any) -> Any:
        """The misfit with the weak prior's cost.

        With noise of unknown size, N observations have the log likelihood −N/2 ln(misfit). So the
        prior counts by the misfit that is left, and does not move a perfect fit.
        """
        if self.problem.errors_known:
            return misfit + weak
        return misfit * jnp.exp(2 * weak / self.problem.independent_observations)

    def _update(self, point: Vector, state: Any, loss: Any, gradient: Vector, **extra: Any) -> Any:
        update, state = self.optimiser.update(
            gradient, state, point, value=loss, grad=gradient, **extra
        )
        return loss, gradient, self.space.limited(point + update), state

    def _newton_step(self, point: Vector, state: Any, predicted: Means, jacobian: Any) -> Any:
        problem, space = self.problem, self.space
        values, stretch = jax.jvp(space.values, (point,), (jnp.ones_like(point),))

        jacobian = {name: where_observed(problem, name, jacobian[name]) for name in problem.errors}
        felt = [(x != 0)[problem.weights_of(name) > 0].any(0) for name, x in jacobian.items()]

        def misfit(moved: Vector) -> Any:
            shifted = {
                name: predicted[name]
                + jnp.matmul(jacobian[name], moved - values, precision="highest")
                for name in problem.errors
            }
            return problem.cost(shifted)

        here = misfit(values), space.weak_cost(values)
        loss, (by_misfit, by_weak) = jax.value_and_grad(self._with_weak_prior, (0, 1))(*here)

        def quadratic(moved: Vector) -> Any:
            cost = by_misfit * misfit(moved) + by_weak * space.weak_cost(moved)
            return cost + space.prior_cost(moved)

        loss, gradient = loss + space.prior_cost(values), jax.grad(quadratic)(values)
        curvature = jax.hessian(quadratic)(values) * jnp.outer(stretch, stretch)
        outcome = self._update(point, state, loss, gradient * stretch, curvature=curvature)
        return outcome, jnp.stack(felt).any(0)

    def _gradient_step(
        self, point: Vector, state: Any, sample: Sample, other: Sample | None, counted: Any
    ) -> Any:
        def parts(in_misfit: Vector, in_priors: Vector) -> Any:
            values, held = self.space.values(in_misfit), self.space.values(in_priors)
            means = self._means_at(values, sample)
            noise = 0.0
            if other is not None:  # the other sample's values, with this one's slopes
                seen = self._means_at(jax.lax.stop_gradient(values), other)
                noise = jax.lax.stop_gradient(self._sampling_noise(seen, means, counted))
                means = jax.tree.map(lambda a, b: a + b - jax.lax.stop_gradient(b), seen, means)
            misfit = self.problem.cost(means, counted)
            cost = self._with_weak_prior(misfit - noise, self.space.weak_cost(held))
            return cost + noise + self.space.prior_cost(held), misfit

        (loss, misfit), slopes = jax.value_and_grad(parts, (0, 1), has_aux=True)(point, point)
        outcome = self._update(
            point, state, loss, slopes[0] + slopes[1], value_fn=lambda x: parts(x, x)[0]
        )
        return outcome, (slopes[0] != 0) | (misfit == 0)

    def _sampling_noise(self, one: Means, other: Means, counted: Any) -> Any:
        """What it adds to a sample's squared misfit, and must not add to the prior's weight."""
        if not self.space.has_weak_prior.any():
            return 0.0
        middle = jax.tree.map(lambda a, b: (a + b) / 2, one, other)
        costs = [self.problem.cost(means, counted) for means in (one, other, middle)]
        return costs[0] + costs[1] - 2 * costs[2]

    def _explain(self, point: Vector, loss: float, gradient: np.ndarray) -> str:
        values = np.asarray(self.space.values(point))
        where = ", ".join(
            f"{name} = {value:.4g}"
            for name, value in zip(self.space.labels[:12], values, strict=False)
        )
        if np.isfinite(loss) and np.isfinite(gradient).all():
            return f"the optimiser's step from {where} is not finite"
        if np.isfinite(loss):
            name = self.space.labels[np.isfinite(gradient).argmin()]
            return f"the gradient for {name} is not finite at {where}"
        for name, failed in _failures(self.space.model_at(values), self.problem).items():
            if len(bad := np.flatnonzero(failed)):
                return (
                    f"{name} is not finite in {len(bad)} columns (the first is {bad[0]}) at {where}"
                )
        return f"the loss is {loss} at {where}, though the predictions are finite"
