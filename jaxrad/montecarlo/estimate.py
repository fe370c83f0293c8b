"""Tracing a scene: estimates, their standard errors, and their gradients."""

import functools
import math
import operator
import warnings
from collections.abc import Sequence
from typing import Any, Literal

import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_derivatives import SymbolicZero
from jaxtyping import Array, Float, PRNGKeyArray

from jaxrad.core.arrays import broadcasting
from jaxrad.core.record import Record, list_fields
from jaxrad.engine.modes import default_platform
from jaxrad.montecarlo import gridded, poisson
from jaxrad.montecarlo.lanes import MAP_GROUPS, Bundle, Settings, Tallies
from jaxrad.montecarlo.majorants import Boxes
from jaxrad.montecarlo.scene import GriddedClouds, Scene
from jaxrad.montecarlo.strata import stratify
from jaxrad.records.checks import InputError

MAX_PHOTONS = 10**9
_ROUND = 2048  # photons in each lane; longer sums in float32 would drop their last digits
_STEPS_AT_ONCE = 16  # an accelerator stops and waits for the host to ask if any photon is left

_DIFFERENTIABLE = (
    *("clouds.extinction", "clouds.probabilities", "clouds.size", "clouds.size_y"),
    *("single_scattering_albedo", "extinction_scale", "surface_albedo"),
)


class Estimate(Record):
    """A Monte Carlo estimate.

    Attributes:
        value: The mean over photons and cloud realisations, of any shape.
        error: Its standard error, of the same shape and unit.
    """

    value: Float[Any, "..."]
    error: Float[Any, "..."]


class Radiation(Record):
    """The result of `trace`, as fractions of the sunlight on a horizontal plane at the top.

    Each flux is an `Estimate`. Profiles run top first, over the L layers that the clouds and the
    air make together.

    Attributes:
        albedo: The upward flux at the top.
        transmission: The whole downward flux at the surface.
        direct_transmission: The part of it that was never scattered.
        diffuse_transmission: The part of it that was scattered.
        absorption: The flux absorbed in the clouds and the air.
        heights: The height of each interface (m), of shape (L + 1,).
        up: The upward flux at each interface, of shape (L + 1,).
        down: The whole downward flux at each interface, of shape (L + 1,).
        direct: The direct beam at each interface, of shape (L + 1,).
        absorbed: The flux absorbed in each layer, of shape (L,).
        lost: The flux carried by the photons that reached the limit on steps.
        lost_photons: The number of those photons.
        albedo_map: The upward flux at the top over each cell, of shape (x, y). It is None by
            default, and is given with `maps=True`.
        transmission_map: The downward flux at the surface under each cell, with the shape and
            default of `albedo_map`.
    """

    albedo: Estimate
    transmission: Estimate
    direct_transmission: Estimate
    diffuse_transmission: Estimate
    absorption: Estimate
    heights: Float[Array, "interface"]
    up: Estimate
    down: Estimate
    direct: Estimate
    absorbed: Estimate
    lost: Estimate
    lost_photons: Float[Array, ""]
    albedo_map: Estimate | None = None
    transmission_map: Estimate | None = None


def default_lanes(platform: str) -> int:
    """Photons in flight: enough to fill a CPU's cores, or an accelerator."""
    return 2112 if platform == "cpu" else 2**17


def trace(
    key: PRNGKeyArray,
    scene: Scene,
    photons: Any = 100_000,
    *,
    method: Literal["realisations", "closed"] = "realisations",
    maps: bool = False,
    max_steps: int = 100_000,
    lanes: int | None = None,
    devices: Sequence[Any] = (),
) -> Radiation:
    """Trace photons through a scene, in float32. The same key always gives the same result.

    Args:
        key: A JAX random key.
        scene: The clouds, the air, the surface and the sun.
        photons: The number of photons, from 2 to 10⁹. The default is 100000.
        method: `"realisations"`, the default, draws a new field of Poisson clouds for each photon.
            `"closed"` solves the closed equations, which alone have gradients.
        maps: Whether to add the fluxes over each cell of gridded clouds. The default is False.
        max_steps: The number of steps after which a photon counts as lost. The default is 100000.
        lanes: The number of photons in flight at once, a multiple of 32. The default suits the
            backend; fewer suit a short run.
        devices: Devices that share the work, which does not change the result. By default one
            device does it all.

    Returns:
        The mean fluxes and their standard errors, as fractions of the incident sunlight.

    Raises:
        InputError: If the scene or a setting is impossible.
        NotImplementedError: If a gradient is taken that the method cannot give.

    Warns:
        RuntimeWarning: Outside `jit`, if any photon reached `max_steps`.

    References:
        Prigarin et al. (2002); Titov & Zhuravleva (1997).
    """
    scene.check()
    on_grid = isinstance(scene.clouds, GriddedClouds)
    if method not in ("realisations", "closed") or (on_grid and method == "closed"):
        raise InputError(
            f"method is {method!r}; choose 'realisations' or, for Poisson clouds, 'closed'"
        )
    if maps and not on_grid:
        raise InputError("maps need gridded clouds; `realise` makes them from Poisson clouds")
    if not isinstance(photons, jax.core.Tracer) and not 2 <= photons <= MAX_PHOTONS:
        raise InputError(f"photons is {photons}, but it must be from 2 to {MAX_PHOTONS:,}")
    platform = devices[0].platform if devices else default_platform()
    if lanes is None:
        lanes = default_lanes(platform)
    if lanes < 32 or lanes % 32:
        raise InputError(f"lanes is {lanes}, but it must be a multiple of 32")
    most = MAP_GROUPS if maps else 32
    usable = tuple(devices[: min(2 ** (len(devices).bit_length() - 1), most)]) if devices else ()
    scene = jax.tree.map(lambda x: jnp.asarray(x, jnp.float32), scene)
    settings = Settings(
        method == "closed", maps, max_steps, lanes, 1 if platform == "cpu" else _STEPS_AT_ONCE
    )
    result = _trace(settings, usable, scene, key, jnp.asarray(photons, jnp.int32))
    if not isinstance(result.lost_photons, jax.core.Tracer) and result.lost_photons > 0:
        message = (
            f"{int(result.lost_photons)} photons reached the limit of {max_steps} steps; see `lost`"
        )
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    return result


@jax.jit(static_argnums=(0, 1))
@broadcasting
def _estimate(
    settings: Settings, devices: tuple[Any, ...], scene: Scene, key: Any, photons: Array
) -> Radiation:
    lanes, per_round = settings.lanes, min(_ROUND * settings.lanes, MAX_PHOTONS)

    def shares_of(total: Array) -> Array:
        """Photons are dealt to the groups of lanes in turn."""
        rank = jnp.arange(lanes, dtype=jnp.int32).reshape(-1, MAP_GROUPS).T.ravel()
        return total // lanes + (rank < total % lanes).astype(jnp.int32)

    def run_round(index: Array, sums: Tallies) -> Tallies:
        seeds = jax.random.bits(jax.random.fold_in(key, index), (2, lanes), jnp.uint32)
        quota = shares_of(jnp.minimum(photons - index * per_round, per_round))
        return jax.tree.map(operator.add, sums, _on_devices(scene, seeds, quota, settings, devices))

    rounds = (photons + per_round - 1) // per_round
    strata = stratify(scene)
    sums = Tallies.empty(len(strata.heights), lanes)
    if settings.maps:
        shape = (2, *scene.clouds.extinction.shape[1:], MAP_GROUPS)
        sums = sums._replace(maps=jnp.zeros(shape, jnp.float32))
    sums = jax.lax.fori_loop(0, rounds, run_round, sums)
    counts = shares_of(photons).astype(jnp.float32)
    incoming = strata.share.sum() * counts
    sums = sums._replace(down=sums.down.at[0].set(incoming), direct=sums.direct.at[0].set(incoming))
    mean = functools.partial(_mean, counts=counts)
    maps = [None, None]
    if sums.maps is not None:
        per_cell = counts.reshape(MAP_GROUPS, -1).sum(1) / math.prod(sums.maps.shape[1:3])
        maps = [_mean(each, per_cell) for each in sums.maps]  # type: ignore[misc]
    return Radiation(
        albedo=mean(sums.up[0]),
        transmission=mean(sums.down[-1]),
        direct_transmission=mean(sums.direct[-1]),
        diffuse_transmission=mean(sums.down[-1] - sums.direct[-1]),
        absorption=mean(sums.absorbed.sum(0)),
        heights=strata.heights,
        up=mean(sums.up),
        down=mean(sums.down),
        direct=mean(sums.direct),
        absorbed=mean(sums.absorbed),
        lost=mean(sums.lost),
        lost_photons=sums.lost_photons.sum(),
        albedo_map=maps[0],
        transmission_map=maps[1],
    )


def _on_devices(
    scene: Scene, seeds: Array, quota: Array, settings: Settings, devices: tuple[Any, ...]
) -> Tallies:
    def run(scene: Scene, seeds: Array, quota: Array) -> Tallies:
        strata, clouds = stratify(scene), scene.clouds
        boxes = Boxes.around(clouds, strata) if isinstance(clouds, GriddedClouds) else None
        return Bundle(
            seed=seeds[0],
            other_seed=seeds[1],
            quota=quota,
            scene=scene,
            strata=strata,
            boxes=boxes,
            settings=settings,
            trace=(poisson if boxes is None else gridded).run_lanes,
        ).run()

    if len(devices) < 2:
        return run(scene, seeds, quota)
    row, table, by_group = (jax.P(*[None] * axes, "lane") for axes in (0, 1, 3))
    return jax.shard_map(
        run,
        mesh=jax.sharding.Mesh(np.array(devices), "lane"),
        in_specs=(jax.P(), table, row),
        out_specs=Tallies._make([table] * 4 + [row, row, by_group if settings.maps else None]),
        check_vma=False,
    )(scene, seeds, quota)


def _mean(sums: Float[Array, "... sample"], counts: Float[Array, "sample"]) -> Estimate:
    """The mean per photon, from independent sums over `counts` photons each."""
    total, samples = counts.sum(), (counts > 0).sum().astype(counts.dtype)
    value = sums.sum(-1) / total
    scatter = ((sums - value[..., None] * counts) ** 2).sum(-1)
    return Estimate(value=value, error=jnp.sqrt(scatter * samples / (samples - 1)) / total)


@functools.partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def _trace(
    settings: Settings, devices: tuple[Any, ...], scene: Scene, key: Any, photons: Array
) -> Radiation:
    return _estimate(settings, devices, scene, key, photons)


@functools.partial(_trace.defjvp, symbolic_zeros=True)
def _trace_jvp(settings: Settings, devices: tuple[Any, ...], primals: Any, tangents: Any) -> Any:
    """Likelihood-ratio gradients: the paths stay as drawn, and their weights carry the change.

    The loop cannot be run backward, so the Jacobian is built forward and then applied.
    """
    scene, key, photons = primals
    leaves, structure = jax.tree.flatten(scene)
    names = [name for name, _, _ in list_fields(scene)]
    changes = {
        n: d for n, d in enumerate(jax.tree.leaves(tangents[0])) if not isinstance(d, SymbolicZero)
    }
    if not settings.closed:
        raise NotImplementedError("gradients need Poisson clouds and method='closed'")
    for n in changes:
        if names[n] not in _DIFFERENTIABLE:
            raise NotImplementedError(
                f"no Monte Carlo gradient with respect to {names[n]}; "
                f"there are ones for {', '.join(_DIFFERENTIABLE)}"
            )

    def estimate(moving: dict[int, Array]) -> Radiation:
        moved = jax.tree.unflatten(
            structure, [moving.get(n, leaf) for n, leaf in enumerate(leaves)]
        )
        return _estimate(settings._replace(differentiating=True), devices, moved, key, photons)

    def apply(path: Any, value: Array, jacobian: dict[int, Array]) -> Array:
        # The weights give the derivative of a mean, not of its error; NaN says so.
        factor = jnp.nan if path[-1].name == "error" else 1.0
        terms = [
            jnp.tensordot(factor * jacobian[n], d, d.ndim, precision="highest")
            for n, d in changes.items()
        ]
        return functools.reduce(operator.add, terms).astype(value.dtype)

    result = _trace(settings, devices, scene, key, photons)
    return result, jax.tree.map_with_path(
        apply, result, jax.jacfwd(estimate)({n: leaves[n] for n in changes})
    )


def effective_fraction_of(broken: Estimate, overcast: Estimate, clear: Estimate) -> Estimate:
    """Find the effective cloud fraction Ne for which broken = Ne × overcast + (1 − Ne) × clear.

    Args:
        broken: A flux under the broken clouds, in any unit and of any shape.
        overcast: The same flux under overcast sky, from an independent run.
        clear: The same flux under clear sky, from an independent run.

    Returns:
        Ne and its standard error, in the shape of the fluxes.
    """
    contrast = overcast.value - clear.value
    value = (broken.value - clear.value) / contrast
    variance = broken.error**2 + (value * overcast.error) ** 2 + ((1 - value) * clear.error) ** 2
    return Estimate(value=value, error=jnp.sqrt(variance) / jnp.abs(contrast))
