"""The optimiser of the gas-optics fits."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax


class _Whitening(NamedTuple):
    count: jax.Array
    momentum: jax.Array
    recent: jax.Array  # gradients since the basis was last renewed
    covariance: jax.Array
    basis: jax.Array
    variance: jax.Array  # along each vector of the basis


def scale_by_whitening(period: int = 250, memory: float = 0.85) -> optax.GradientTransformation:
    """Adam in the eigenbasis of the gradients' covariance, for one flat vector of parameters.

    Spectral terms trade off against each other, so the loss has long narrow valleys that run
    along no axis. Plain Adam needs many times the steps to follow them.
    """

    def init(vector: jax.Array) -> _Whitening:
        size, zeros = len(vector), jnp.zeros_like(vector)
        square = jnp.zeros((size, size))
        return _Whitening(
            jnp.array(0), zeros, jnp.zeros((period, size)), square, jnp.eye(size), zeros
        )

    def renew(state: _Whitening) -> _Whitening:
        share = jnp.maximum(1 - memory, period / state.count)
        covariance = (1 - share) * state.covariance + share * state.recent.T @ state.recent / period
        # Shrinking towards the diagonal fills the directions that few gradients have explored.
        shrunk = covariance + jnp.diag(jnp.diag(covariance)) * (1e-4 + (period / state.count) ** 3)
        variance, basis = jnp.linalg.eigh(shrunk)
        return state._replace(covariance=covariance, basis=basis.T, variance=jnp.abs(variance))

    def update(gradient: jax.Array, state: _Whitening, params: Any = None) -> Any:
        turned = state.basis @ gradient
        rate = jnp.maximum(0.005, 1 / (state.count + 1))
        state = state._replace(
            count=state.count + 1,
            momentum=0.93 * state.momentum + 0.07 * gradient,
            recent=state.recent.at[state.count % period].set(gradient),
            variance=(1 - rate) * state.variance + rate * turned**2,
        )
        floor = 1e-4 * jnp.sqrt(state.variance.max())
        step = (state.basis @ state.momentum / (jnp.sqrt(state.variance) + floor)) @ state.basis
        return step, jax.lax.cond(state.count % period == 0, renew, lambda same: same, state)

    return optax.GradientTransformation(init, update)
