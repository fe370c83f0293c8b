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
    """Rectangular clouds between Poisson points on the x and y axes, in layers listed lowest first.

    With `shared_points`, all layers are cut at the points that the lowest layer's cover and size
    give. Otherwise each has its own, and only the table's layer covers matter.
    """

    probabilities: Float[Any, "*layers"]
    base: Float[Any, "#layer"]
    top: Float[Any, "#layer"]
    extinction: Float[Any, "#layer"]  # 1/m
    size: Float[Any, "#layer"]  # the mean cloud size along x
    size_y: Float[Any, "#layer"] | None = None  # default: size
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
        """One layer in Titov & Zhuravleva's terms. The aspect ratio is depth over size."""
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
        return jnp.ndim(self.probabilities)

    def per_layer(self, value: Any) -> Float[Array, "layer"]:
        return jnp.broadcast_to(value, (self.layers,))

    def point_densities(self) -> Float[Array, "set 2"]:
        """A_x and A_y (eq. 3) of each set of points, in 1/m."""
        sizes = [self.size, self.size if self.size_y is None else self.size_y]
        crowding = 1.65 * (layer_covers(jnp.asarray(self.probabilities)) - 0.5) ** 2 + 1.04
        densities = crowding[:, None] / jnp.stack([self.per_layer(size) for size in sizes], axis=1)
        return densities[:1] if self.shared_points else densities

    def check(self) -> None:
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
    """Any extinction field, repeated in x and y."""

    extinction: Float[Any, "layer x y"]  # 1/m, lowest layer first
    heights: Float[Any, "layer+1"]  # of the layers' edges, increasing
    spacing: Float[Any, ""]  # along x
    spacing_y: Float[Any, ""] | None = None  # default: spacing

    @property
    def base(self) -> Float[Any, "layer"]:
        return self.heights[:-1]

    @property
    def top(self) -> Float[Any, "layer"]:
        return self.heights[1:]

    def check(self) -> None:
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
    """Optical depths of horizontally uniform layers, lowest first, for one or several terms."""

    heights: Float[Any, "layer+1"]  # of the layers' edges, increasing
    rayleigh: Float[Any, "*term layer"] = 0.0
    absorption: Float[Any, "*term layer"] = 0.0  # by gases and aerosol
    aerosol: Float[Any, "*term layer"] = 0.0  # scattering
    aerosol_asymmetry: Float[Any, "#layer"] = 0.7

    def check(self) -> None:
        _require_increasing("the air's heights", self.heights)
        for name in ("rayleigh", "absorption", "aerosol"):
            value, layers = getattr(self, name), len(self.heights) - 1
            if jnp.shape(value)[-1:] not in ((), (layers,)):
                raise InputError(f"{name} has shape {jnp.shape(value)} for {layers} layers of air")
            require_within(name, value, 0, np.inf)


class Scene(Record):
    """Clouds, air, a Lambertian surface and the sun.

    Several spectral terms are traced on the same paths if `solar_share` lists them; the optical
    properties may then have a leading term axis.
    """

    clouds: PoissonClouds | GriddedClouds
    cos_zenith: Float[Any, ""] = 1.0
    azimuth: Float[Any, ""] = 0.0  # degrees from x towards y, of the beam's travel
    surface_albedo: Float[Any, "*term"] = 0.0
    single_scattering_albedo: Float[Any, "*term #layer"] = 1.0  # of each cloud layer
    extinction_scale: Float[Any, "*term #layer"] = 1.0  # multiplies the clouds' extinction
    phase: HenyeyGreenstein | TabulatedPhase = dataclasses.field(default_factory=HenyeyGreenstein)
    air: LayeredAir | None = None
    solar_share: Float[Any, "*term"] = 1.0  # sums to 1

    def check(self) -> None:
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
