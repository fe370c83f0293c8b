"""Clouds as satellites see them."""

import functools
from typing import Any, get_args

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxrad.clouds.isccp import BINS, Histogram, Top
from jaxrad.clouds.lidar import LidarCovers
from jaxrad.clouds.overlap import SmearedOverlap
from jaxrad.core.arrays import broadcasting
from jaxrad.core.errors import InputError
from jaxrad.core.numerics import clamp, total
from jaxrad.core.precision import in_precision_of
from jaxrad.core.record import static_value
from jaxrad.core.shapes import PerLayer
from jaxrad.engine import Task, all_at_once, in_pieces, map_columns
from jaxrad.interface.api import NO_SUN, NO_SURFACE, checked_scene, prepared
from jaxrad.optics.cloud import depth_at_670_nm, particles, with_usable_radii
from jaxrad.records.checks import check_values, require_type
from jaxrad.records.state import Atmosphere, Clouds, Surface
from jaxrad.schemes.column import isccp_block, lidar_block, pressure_of, work_saved
from jaxrad.schemes.model import Model, runs_user_code
from jaxrad.schemes.scene import Scene, guarded

_BULK = 2  # the histogram's working memory for a layer, over that of the fluxes


def lidar_covers(atmosphere: Atmosphere, clouds: Clouds, model: Model | None = None) -> LidarCovers:
    """Compute cloud cover as the CALIPSO lidar would report it, for comparison with GOCCP.

    Thick cloud hides what lies below it. As in GOCCP, a tier's cover is the share of cloudy shots
    among those that reach the tier. The result is differentiable in the clouds.

    Args:
        atmosphere: The columns, whose pressures place each layer in a tier.
        clouds: Cloud fraction (0 to 1) and in-cloud water paths (kg/m²) of each layer.
        model: Supplies the overlap scheme. The default is `Model()`.

    Returns:
        High, middle, low and total cover, each from 0 to 1, with the batch shape.

    Raises:
        InputError: If the overlap scheme is `SmearedOverlap`, or if an input is impossible.
        TypeError: If an argument is not the record that it should be.

    References:
        Chepfer et al. (2008); Chepfer et al. (2010).
    """
    return _lidar(_seen(atmosphere, NO_SURFACE, clouds, model, "lidar covers"))


def isccp_histogram(
    atmosphere: Atmosphere,
    surface: Surface,
    clouds: Clouds,
    model: Model | None = None,
    *,
    top: Top = "infrared",
) -> Float[Array, "*batch 7 7"]:
    """Compute ISCCP's histogram of cloud optical depth against the pressure of the cloud top.

    The histogram follows the model's overlap and variability with no random sampling, and the edges
    of its bins are smooth. So it is differentiable in the clouds and in the model. It is what ISCCP
    would see in daylight, whatever the sun is.

    Args:
        atmosphere: The columns of air, with L layers.
        surface: The skin temperature and the emissivity of each column.
        clouds: The clouds in each layer.
        model: Supplies the overlap scheme. The default is `Model()`.
        top: `"infrared"` for the top that ISCCP infers from the brightness at 10.5 µm, which is the
            default. `"physical"` is the upper interface of the highest cloudy layer. It must be
            static under `jit`.

    Returns:
        Fractions of the cell, of shape (..., 7, 7), which sum to the cloud cover. The first of
        those axes is optical depth, with edges at 0.3, 1.3, 3.6, 9.4, 23 and 60. The second is the
        pressure of the top, highest cloud last, with edges at 800, 680, 560, 440, 310 and 180 hPa.

    Raises:
        InputError: If `top` is unknown, if the overlap scheme is `SmearedOverlap`, or if an input
            is impossible.
        TypeError: If an argument is not the record that it should be.

    References:
        Klein & Jakob (1999); Webb et al. (2001); Rossow & Schiffer (1999).
    """
    if (top := static_value("top", top)) not in get_args(Top):
        raise InputError(f"top is {top!r}; choose from {', '.join(get_args(Top))}")
    require_type("surface", surface, Surface)
    # The albedo has no part in it, so it may be missing.
    thermal = {x: getattr(surface, x) for x in ("temperature", "emissivity", "emissivity_window")}
    scene = _seen(atmosphere, Surface(**thermal), clouds, model, "histogram")
    bins = in_pieces(_ISCCP[top], scene).bins
    return bins.reshape(*bins.shape[:-1], *BINS)


def cloud_optical_depth(clouds: Clouds) -> PerLayer:
    """Compute the in-cloud optical depth of each layer at 0.67 µm, as ISCCP's histogram has it.

    Args:
        clouds: The clouds in each layer. Snow and rain count too.

    Returns:
        The mean extinction optical depth within the cloudy part of each layer, of shape (..., L).

    Raises:
        InputError: If, outside `jit`, a value is impossible.
        TypeError: If `clouds` is not a `Clouds`.
    """
    require_type("clouds", clouds, Clouds)
    check_values(clouds=clouds)
    return _depth(clouds)


def _seen(
    atmosphere: Atmosphere, surface: Surface, clouds: Clouds, model: Model | None, what: str
) -> Scene:
    require_type("clouds", clouds, Clouds)
    require_type("model", model, Model, None)
    if model is not None and isinstance(model.overlap, SmearedOverlap):
        raise InputError(
            f"SmearedOverlap leaves no gaps between clouds, so it has no {what}; "
            "use TierOverlap or ExponentialOverlap"
        )
    return checked_scene(atmosphere, surface, NO_SUN, clouds, model, False, None)


@jax.jit
@broadcasting
def _depth(clouds: Clouds) -> PerLayer:
    clouds = with_usable_radii(in_precision_of(clouds, clouds))
    depth = total(depth_at_670_nm(x._replace(path=clamp(x.path))) for x in particles(clouds))
    return jnp.broadcast_to(depth, jnp.broadcast_shapes(depth.shape, clouds.fraction.shape))


@jax.jit
def _lidar(scene: Scene) -> LidarCovers:
    return all_at_once(guarded(lidar_block), prepared(scene), pressure_of)


def _blank(scene: Scene) -> Histogram:
    return Histogram(bins=jnp.zeros(BINS[0] * BINS[1], pressure_of(scene).dtype))


def _isccp(top: Top) -> Any:
    solve = guarded(functools.partial(isccp_block, top=top))

    @jax.jit
    def of_scene(scene: Scene) -> Histogram:
        task = Task(
            solve, _blank, pressure_of, work_saved, _BULK, is_ours=not runs_user_code(scene.model)
        )
        return map_columns(task, prepared(scene))

    return of_scene


_ISCCP = {top: _isccp(top) for top in get_args(Top)}
