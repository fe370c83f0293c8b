"""The choice of schemes."""

import dataclasses
from typing import Any

import jax

from jaxrad.clouds.condensate import CondensateClouds
from jaxrad.clouds.diagnosis import DiagnosticClouds
from jaxrad.clouds.exponential import ExponentialOverlap
from jaxrad.clouds.overlap import SmearedOverlap, TierOverlap
from jaxrad.core.record import Record
from jaxrad.schemes.longwave import BandLongwave, FastLongwave
from jaxrad.schemes.shortwave import DeltaEddington, FourStream

ROLES = ("cloud_scheme", "overlap", "longwave", "shortwave", "condensate_scheme")


class Model(Record):
    """The schemes that make up a radiation model. All their numbers are pytree leaves.

    Attributes:
        cloud_scheme: Diagnoses clouds from humidity. The default is `DiagnosticClouds()`.
        overlap: A `TierOverlap`, an `ExponentialOverlap` or a `SmearedOverlap`. The default is
            `TierOverlap()`.
        longwave: A `BandLongwave` or a `FastLongwave`. The default is `BandLongwave()`.
        shortwave: A `DeltaEddington` or a `FourStream`. The default is `DeltaEddington()`.
        optics: A callable pytree that changes the optical properties. It takes one column's
            `(optics, atmosphere, clouds)` and returns an `Optics`. The default is none.
        condensate_scheme: Gives a cloud fraction and radii to condensate that has none. The default
            is `CondensateClouds()`.

    Raises:
        TypeError: If `optics` is not callable.
    """

    cloud_scheme: DiagnosticClouds = dataclasses.field(default_factory=DiagnosticClouds)
    overlap: TierOverlap | ExponentialOverlap | SmearedOverlap = dataclasses.field(
        default_factory=TierOverlap
    )
    longwave: BandLongwave | FastLongwave = dataclasses.field(default_factory=BandLongwave)
    shortwave: DeltaEddington | FourStream = dataclasses.field(default_factory=DeltaEddington)
    optics: Any = None
    condensate_scheme: CondensateClouds = dataclasses.field(default_factory=CondensateClouds)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.optics is not None and not callable(self.optics):
            raise TypeError(
                f"Model.optics must be callable, not {type(self.optics).__name__}; "
                "arrays of optics go to radiate(..., optics=...)"
            )
        if self.optics is not None and jax.tree_util.all_leaves([self.optics]):
            vars(self)["optics"] = jax.tree_util.Partial(self.optics)  # so that `jit` takes it

    @property
    def schemes(self) -> dict[str, Record]:
        """The cloud scheme, the overlap, the longwave and the shortwave, by their fields' names."""
        return {role: getattr(self, role) for role in ROLES[:4]}


def runs_user_code(model: Model) -> bool:
    """Whether a model has a user's optics, or a user's class for a scheme."""
    modules = (type(scheme).__module__ for scheme in model.schemes.values())
    return model.optics is not None or any(not name.startswith("jaxrad.") for name in modules)


def has_curvature(model: Model) -> bool:
    return getattr(model.shortwave, "curvature", False)  # a user's own scheme may lack the field
