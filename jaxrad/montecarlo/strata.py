"""A scene's clouds and air merged into one stack of layers, top first."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jaxrad.montecarlo.scene import PoissonClouds, Scene

ByTerm = Float[Array, "term layer"]


class Coefficients(NamedTuple):
    """In 1/m. A cloud's are multiplied by the medium's density; None is no air."""

    cloud_scattering: Any
    cloud_absorption: Any
    rayleigh: Any = None
    aerosol: Any = None
    absorption: Any = None


class Strata(NamedTuple):
    heights: Float[Array, "layer+1"]
    cloud_layer: Int[Array, "layer"]  # −1 where there is none
    coefficients: Coefficients  # each `ByTerm`
    aerosol_asymmetry: Any
    albedo: Float[Array, "term"]
    share: Float[Array, "term"]


def stratify(scene: Scene) -> Strata:
    clouds, air = scene.clouds, scene.air
    share = jnp.atleast_1d(scene.solar_share)
    if isinstance(clouds, PoissonClouds):
        base, top, extinction = map(clouds.per_layer, (clouds.base, clouds.top, clouds.extinction))
        edges = [base, top]
    else:
        base, top, extinction, edges = (
            clouds.base,
            clouds.top,
            jnp.ones_like(clouds.base),
            [clouds.heights],
        )
    heights = jnp.sort(
        jnp.concatenate([*edges, jnp.zeros(1, base.dtype), *([air.heights[1:]] if air else [])])
    )[::-1]
    middle = (heights[1:] + heights[:-1]) / 2

    def spread(values: Any, low: Array, high: Array) -> ByTerm:
        inside = (low[:, None] < middle) & (middle < high[:, None])
        values = jnp.broadcast_to(values, (len(share), len(low)))
        return jnp.where(inside, values[:, :, None], 0).sum(1)

    def of_air(depth: Any) -> ByTerm:
        assert air is not None
        thickness = jnp.maximum(jnp.diff(air.heights), 1e-6)
        return spread(depth / thickness, air.heights[:-1], air.heights[1:])

    extinction, albedo = extinction * scene.extinction_scale, scene.single_scattering_albedo
    coefficients = Coefficients(
        spread(extinction * albedo, base, top),
        spread(extinction * (1 - albedo), base, top),
        *(map(of_air, (air.rayleigh, air.aerosol, air.absorption)) if air else ()),
    )
    return Strata(
        heights=heights,
        cloud_layer=spread(jnp.arange(1, len(base) + 1, dtype=jnp.int32), base, top)[0].astype(
            jnp.int32
        )
        - 1,
        coefficients=coefficients,
        aerosol_asymmetry=air
        and spread(air.aerosol_asymmetry, air.heights[:-1], air.heights[1:])[0],
        albedo=jnp.broadcast_to(scene.surface_albedo, share.shape),
        share=share,
    )


def guide_for(strata: Strata, differentiating: bool) -> Strata:
    """The optics by which paths are drawn; the weights make up the difference to the real ones.

    A gradient also needs the paths that an infinitesimal change would open, so then nothing that
    could scatter or reflect is left at zero.
    """
    strata = jax.lax.stop_gradient(strata)
    least = jax.tree.map(lambda values: values.min(0), strata.coefficients)
    guide = strata.coefficients._replace(
        cloud_absorption=least.cloud_absorption, absorption=least.absorption
    )
    albedo = strata.albedo.max()
    if differentiating:
        floor = jnp.where(strata.cloud_layer >= 0, 0.2, 0.0) / jnp.maximum(
            -jnp.diff(strata.heights), 1.0
        )
        guide = guide._replace(cloud_scattering=jnp.maximum(guide.cloud_scattering, floor))
        albedo = jnp.maximum(albedo, 0.2)
    return strata._replace(coefficients=guide, albedo=albedo)
