"""A broadband scene from the column model's own optics."""

from typing import Any

import jax
import jax.numpy as jnp

from jaxrad.atmosphere.air import Air
from jaxrad.atmosphere.air_above import extended, without_needless_air
from jaxrad.core.arrays import broadcasting
from jaxrad.core.constants import ICE_DENSITY, WATER_DENSITY
from jaxrad.core.numerics import by_layer
from jaxrad.engine.layout import kernel_layout
from jaxrad.montecarlo.scene import LayeredAir, PoissonClouds, Scene
from jaxrad.optics.sunlight import reflecting_ground
from jaxrad.records.checks import InputError, check_inputs
from jaxrad.records.state import Atmosphere, Clouds, Surface
from jaxrad.schemes.model import Model
from jaxrad.solvers.eddington import Depths, without_scaling
from jaxrad.solvers.methods import TWO_STREAM


@broadcasting
def broadband_scene(
    scene: Scene,
    atmosphere: Atmosphere,
    surface: Surface | None = None,
    *,
    radius: Any = 10e-6,
    ice: bool = False,
    model: Model | None = None,
) -> Scene:
    """Put a scene's clouds in one column's air, with every shortwave term of the column model.

    The clouds' extinction is taken to be that of geometric optics. All the spectral terms share one
    phase function, so each term's scattering is scaled to keep the column model's τ (1 − g).

    Args:
        scene: Supplies the clouds, their phase function and the sun.
        atmosphere: One column, with no batch axis. It supplies the gases and the aerosol. Any air
            above its top is added as further layers.
        surface: Supplies a diffuse albedo for each term. The default is the scene's grey albedo.
        radius: Effective radius of the particles (m), as one number or one for each cloud layer.
            The default is 10e-6.
        ice: Whether the clouds are of ice and not of drops. The default is False.
        model: Supplies the shortwave tables. The default is `Model()`.

    Returns:
        A scene for `trace`, whose optical properties have a leading axis of spectral terms.

    Raises:
        InputError: If the atmosphere is impossible or has batch axes, or if the model has an
            `optics` function.
    """
    check_inputs(atmosphere, surface=surface)
    if jnp.ndim(atmosphere.pressure_interface) != 1:
        raise InputError("a scene holds one column; use vmap for several")
    model = model or Model()
    if model.optics is not None:
        raise InputError("a broadband scene cannot take model.optics")
    shortwave, atmosphere = model.shortwave, without_needless_air(atmosphere)
    shortwave, atmosphere, surface = jax.tree.map(
        lambda x: jnp.asarray(x, jnp.float32), (shortwave, atmosphere, surface)
    )
    atmosphere, surface = kernel_layout((atmosphere, surface), atmosphere.pressure_interface, 1)
    if atmosphere.air_above is not False:
        atmosphere, _ = extended(atmosphere, None)
    air = Air.from_block(atmosphere)

    def upward(depths: Any) -> Any:
        return depths[..., ::-1, 0]

    optics = shortwave.optics(air, None, TWO_STREAM)
    layered = LayeredAir(
        heights=jnp.cumsum(jnp.pad(air.thickness[::-1, 0], (1, 0))),
        rayleigh=upward(optics.rayleigh),
        absorption=upward(optics.gas),
    )
    if optics.aerosol is not None:
        # The terms share one phase function in each layer, that of the sunlight as a whole.
        haze = Depths(*upward(optics.aerosol))
        mean = (jnp.matmul(shortwave.spectrum.sum(1), x, precision="highest") for x in haze)
        asymmetry = without_scaling(Depths(*mean))[2]
        layered = layered.replace(
            absorption=layered.absorption + haze.absorption,
            aerosol=(haze.scattering - haze.forward) / (1 - asymmetry),
            aerosol_asymmetry=asymmetry,
        )

    clouds = scene.clouds
    layers = clouds.layers if isinstance(clouds, PoissonClouds) else len(clouds.base)
    radii = jnp.broadcast_to(jnp.asarray(radius, jnp.float32), (layers,))[:, None]
    path = radii * (ICE_DENSITY if ice else WATER_DENSITY) / 1.5  # of optical depth 1
    paths = {"liquid_path": path * float(not ice), "ice_path": path * float(ice)}
    unit = Clouds(fraction=1.0, liquid_radius=radii, ice_radius=radii, **paths)
    cloud = Depths(*map(by_layer, shortwave.cloud_depths(unit)))
    scattering = (cloud.scattering - cloud.forward)[:, :, 0] / (1 - scene.phase.asymmetry)
    extinction = scattering + cloud.absorption[:, :, 0]
    return scene.replace(
        air=layered,
        extinction_scale=extinction,
        single_scattering_albedo=scattering / extinction,
        solar_share=shortwave.spectrum.sum(1) / shortwave.spectrum.sum(),
        surface_albedo=(
            scene.surface_albedo
            if surface is None
            else reflecting_ground(surface, shortwave.spectrum).reflectance[:, 0]
        ),
    )
