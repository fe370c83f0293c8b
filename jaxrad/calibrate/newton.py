"""Levenberg-Marquardt as an optax optimiser."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jaxtyping import Array, Float


class GaussNewtonState(NamedTuple):
    """The best point so far, with what was known there."""

    value: Float[Array, ""]
    point: Float[Array, "free"]
    gradient: Float[Array, "free"]
    curvature: Float[Array, "free free"]
    damping: Float[Array, ""]


def gauss_newton(
    damping: float = 0.01, longest_step: float = 1.5
) -> optax.GradientTransformationExtraArgs:
    """Make a damped Gauss-Newton (Levenberg-Marquardt) optimiser, for a few parameters.

    A step that makes the loss worse is taken again from where it began, with more damping.

    Args:
        damping: The starting damping, relative to the diagonal of the curvature. The default is
            0.01.
        longest_step: The furthest that any unbounded coordinate moves in one step. The default is
            1.5.

    Returns:
        An optax optimiser for one flat vector. Its `update` also takes the loss as `value`, and the
        matrix JᵀWJ as `curvature`.
    """

    def init(point: Array) -> GaussNewtonState:
        scalar = jnp.zeros((), point.dtype)
        return GaussNewtonState(
            scalar + jnp.inf, point, 0 * point, jnp.outer(0 * point, point), scalar + damping
        )

    def update(gradient: Any, state: Any, params: Any = None, **extra: Any) -> Any:
        here = GaussNewtonState(
            extra["value"], params, gradient, extra["curvature"], state.damping / 4
        )
        retreat = state._replace(damping=jnp.maximum(8 * state.damping, 0.05))
        best = jax.tree.map(
            lambda a, b: jnp.where(here.value <= state.value, a, b).astype(b.dtype), here, retreat
        )

        # Scaling to a unit diagonal makes the damping, and float32, indifferent to units.
        diagonal = jnp.diag(best.curvature)
        scale = jax.lax.rsqrt(diagonal + 1e-12 * diagonal.max() + 1e-30)
        identity = jnp.eye(len(scale), dtype=scale.dtype)
        matrix = best.curvature * jnp.outer(scale, scale) + (best.damping + 1e-6) * identity
        limit = longest_step / (1 + best.damping) / scale
        step, clipped = jnp.zeros_like(scale), jnp.zeros(len(scale), bool)
        # A coordinate whose step exceeds the limit is clipped, and the rest are solved again.
        for _ in range(min(len(scale), 8)):
            step = jnp.linalg.solve(
                jnp.where(clipped[:, None], identity, matrix),
                jnp.where(clipped, step, -scale * best.gradient),
            )
            excess = jnp.where(clipped, 0.0, jnp.abs(step) / limit)
            clipped |= (excess > 1) & (excess == excess.max())
            step = jnp.clip(step, -limit, limit)
        return best.point + scale * step - params, best

    return optax.GradientTransformationExtraArgs(init, update)
