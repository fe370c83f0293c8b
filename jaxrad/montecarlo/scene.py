"""What the photons are traced through. Lengths are in metres, and heights are above the ground."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxrad.core.record import Record, static
from jaxrad.montecarlo.phase import HenyeyGreenstein, TabulatedPhase
from jaxrad.montecarlo.probabilities import check_table, layer_covers, one_layer, require_within
from jaxrad.records.checks import InputError

MAX_CLOUD_LAYERS = 10


class PoissonClouds(Record):
    """M layers of rectangular clouds, whose edges are Poisson points on the x and y axes.

    The layers are listed lowest first. Each height, extinction and size is one number, or has shape
    (M,).

    Attributes:
        probabilities: The probability of each combination of clear and cloudy layers, with one axis
            of length 2 for each layer. Index 1 means cloud. There may be up to 10 layers.
        base: Height of each layer's base above the ground (m).
        top: Height of each layer's top (m).
        extinction: In-cloud extinction coefficient (1/m).
        size: Mean cloud size along x (m).
        size_y: Mean cloud size along y (m). The default is `size`.
        shared_points: If True, the default, all layers share the points that the lowest layer's
            cover and size give. If False, each layer has its own points, and only the layer covers
            of `probabilities` matter. This field is static under `jit`.

    References:
        Prigarin et al. (2002).
    """

    probabilities: Float[Any, "*layers"]
    base: Float[Any, "#layer"]
    top: Float[Any, "#layer"]
    extinction: Float[Any, "#layer"]
    size: Float[Any, "#layer"]
    size_y: Float[Any, "#layer"] | None = None
    shared_points: bool = static(default=True)

    @classmethod
    def single(
        cls,
        fraction: Any,
        optical_depth: Any,
        aspect_ratio: Any,
        base: Any = 1000.0,
        depth: Any = 500.0,
    ) -> "PoissonClouds":
        """Make one cloud layer from the scalars that Titov & Zhuravleva (1997) use.

        Args:
            fraction: The cloud fraction, from 0 to 1.
            optical_depth: The in-cloud optical depth.
            aspect_ratio: Cloud depth divided by mean cloud size. 0 gives plane-parallel clouds.
            base: Height of the cloud base (m). The default is 1000.
            depth: Depth of the layer (m). The default is 500.

        Returns:
            The clouds.

        Raises:
            InputError: Outside `jit`, if the fraction, optical depth or aspect ratio is impossible.
        """
        require_within("the optical depth", optical_depth, 0, 1e4)
        require_within("the aspect ratio", aspect_ratio, 0, 1e3)
        return cls(
            probabilities=one_layer(fraction),
            base=base,
            top=base + depth,
            extinction=optical_depth / depth,
            size=depth / (aspect_ratio + 1e-9),
        )

    @property
    def layers(self) -> int:
        """M, the number of cloud layers."""
        return jnp.ndim(self.probabilities)

    def per_layer(self, value: Any) -> Float[Array, "layer"]:
        """Repeat a value for each cloud layer.

        Args:
            value: One number, or an array of shape (M,).

        Returns:
            An array of shape (M,).
        """
        return jnp.broadcast_to(value, (self.layers,))

    def point_densities(self) -> Float[Array, "set 2"]:
        """Compute A_x and A_y, the densities of the Poisson points (eq. 3 of the paper).

        Returns:
            The densities (1/m), of shape (1, 2) if the points are shared, and otherwise (M, 2).
        """
        sizes = [self.size, self.size if self.size_y is None else self.size_y]
        crowding = 1.65 * (layer_covers(jnp.asarray(self.probabilities)) - 0.5) ** 2 + 1.04
        densities = crowding[:, None] / jnp.stack([self.per_layer(size) for size in sizes], axis=1)
        return densities[:1] if self.shared_points else densities

    def check(self) -> None:
        """Check the shapes and, outside `jit`, the values.

        Raises:
            InputError: If a field is impossible.
        """
        check_table(self.probabilities)
        require_within("the number of cloud layers", self.layers, 1, MAX_CLOUD_LAYERS)
        for name in ("base", "top", "extinction", "size", "size_y"):
            value = getattr(self, name)
            if value is not None:
                if jnp.shape(value) not in ((), (1,), (self.layers,)):
                    raise InputError(
                        f"{name} has shape {jnp.shape(value)} for {self.layers} cloud layers"
                    )
                require_within(name, value, 1e-3 if "size" in name else 0, np.inf)
        edges = jnp.stack([self.per_layer(self.base), self.per_layer(self.top)], axis=1).ravel()
        _require_increasing("the clouds' bases and tops, lowest layer first,", edges)


class GriddedClouds(Record):
    """Any field of cloud extinction on a grid of M layers, repeated periodically in x and y.

    Attributes:
        extinction: Extinction coefficient (1/m), of shape (M, x, y), lowest layer first.
        heights: Heights of the layers' edges above the ground (m), increasing, of shape (M + 1,).
        spacing: Width of a cell along x (m).
        spacing_y: Width of a cell along y (m). The default is `spacing`.
    """

    extinction: Float[Any, "layer x y"]
    heights: Float[Any, "layer+1"]
    spacing: Float[Any, ""]
    spacing_y: Float[Any, ""] | None = None

    @property
    def base(self) -> Float[Any, "layer"]:
        """The height of each layer's base (m), of shape (M,)."""
        return self.heights[:-1]

    @property
    def top(self) -> Float[Any, "layer"]:
        """The height of each layer's top (m), of shape (M,)."""
        return self.heights[1:]

    def check(self) -> None:
        """Check the shapes and, outside `jit`, the values.

        Raises:
            InputError: If a field is impossible.
        """
        shape = jnp.shape(self.extinction)
        if len(shape) != 3 or jnp.shape(self.heights) != (shape[0] + 1,):
            raise InputError(
                f"extinction has shape {shape} and heights {jnp.shape(self.heights)}; they must be "
                "(layer, x, y) and (layer + 1,)"
            )
        require_within("extinction", self.extinction, 0, 1e3)
        require_within("heights", self.heights, 0, 1e6)
        for spacing in (self.spacing, self.spacing_y):
            require_within("the spacing", 1.0 if spacing is None else spacing, 1e-3, 1e9)
        _require_increasing("heights", self.heights)


class LayeredAir(Record):
    """The air in L horizontally uniform layers, listed lowest first.

    Each optical depth is one number, or has shape (L,), or (spectral term, L) in a broadband scene.

    Attributes:
        heights: Heights of the layers' edges above the ground (m), increasing, of shape (L + 1,).
        rayleigh: Optical depth of Rayleigh scattering. The default is 0.
        absorption: Optical depth of absorption by gases and aerosol. The default is 0.
        aerosol: Optical depth of scattering by aerosol. The default is 0.
        aerosol_asymmetry: Asymmetry parameter of the aerosol, as one number or of shape (L,). The
            default is 0.7.
    """

    heights: Float[Any, "layer+1"]
    rayleigh: Float[Any, "*term layer"] = 0.0
    absorption: Float[Any, "*term layer"] = 0.0
    aerosol: Float[Any, "*term layer"] = 0.0
    aerosol_asymmetry: Float[Any, "#layer"] = 0.7

    def check(self) -> None:
        """Check the shapes and, outside `jit`, the values.

        Raises:
            InputError: If a field is impossible.
        """
        _require_increasing("the air's heights", self.heights)
        for name in ("rayleigh", "absorption", "aerosol"):
            value, layers = getattr(self, name), len(self.heights) - 1
            if jnp.shape(value)[-1:] not in ((), (layers,)):
                raise InputError(f"{name} has shape {jnp.shape(value)} for {layers} layers of air")
            require_within(name, value, 0, np.inf)


class Scene(Record):
    """Clouds in M layers, with air, a Lambertian surface and the sun.

    If `solar_share` lists several spectral terms, they are all traced on the same paths, and the
    albedos and `extinction_scale` may have a leading axis of terms.

    Attributes:
        clouds: The `PoissonClouds` or the `GriddedClouds`.
        cos_zenith: Cosine of the solar zenith angle, a scalar from 0.001 to 1. The default is 1.
        azimuth: The direction in which the beam travels (degrees from x towards y). The default is
            0.
        surface_albedo: From 0 to 1, as one number or of shape (term,). The default is 0.
        single_scattering_albedo: That of the clouds, as one number or of shape (M,) or (term, M).
            The default is 1.
        extinction_scale: A factor on the clouds' extinction, of the same shapes. The default is 1.
        phase: The clouds' phase function. The default is `HenyeyGreenstein()`.
        air: The `LayeredAir`. By default there is none.
        solar_share: Each term's share of the sunlight, of shape (term,), summing to 1. The default
            is 1, a single term.
    """

    clouds: PoissonClouds | GriddedClouds
    cos_zenith: Float[Any, ""] = 1.0
    azimuth: Float[Any, ""] = 0.0
    surface_albedo: Float[Any, "*term"] = 0.0
    single_scattering_albedo: Float[Any, "*term #layer"] = 1.0
    extinction_scale: Float[Any, "*term #layer"] = 1.0
    phase: HenyeyGreenstein | TabulatedPhase = dataclasses.field(default_factory=HenyeyGreenstein)
    air: LayeredAir | None = None
    solar_share: Float[Any, "*term"] = 1.0

    def check(self) -> None:
        """Check the shapes and, outside `jit`, the values. `trace` calls this.

        Raises:
            InputError: If a field is impossible.
        """
        self.clouds.check()
        if self.air is not None:
            self.air.check()
        require_within("cos_zenith", self.cos_zenith, 1e-3, 1)
        require_within("the surface albedo", self.surface_albedo, 0, 1)
        require_within("the single-scattering albedo", self.single_scattering_albedo, 0, 1)
        require_within("the asymmetry", self.phase.asymmetry, -0.999, 0.999)


def _require_increasing(name: str, heights: Any) -> None:
    if not isinstance(heights, jax.core.Tracer) and not (np.diff(np.asarray(heights)) >= 0).all():
        raise InputError(f"{name} must increase, but are {np.asarray(heights).tolist()}")
