"""The choice of schemes."""

import dataclasses
from typing import Any, Literal, get_args

import jax

from jaxrad.clouds.condensate import CondensateClouds
from jaxrad.clouds.diagnosis import DiagnosticClouds
from jaxrad.clouds.exponential import ExponentialOverlap
from jaxrad.clouds.overlap import SmearedOverlap, TierOverlap
from jaxrad.core.errors import InputError
from jaxrad.core.record import Record, static
from jaxrad.schemes.longwave import BandLongwave, FastLongwave
from jaxrad.schemes.shortwave import DeltaEddington, FourStream

ROLES = ("cloud_scheme", "overlap", "longwave", "shortwave", "condensate_scheme")
CloudSource = Literal["file", "overcast", "diagnose", "file_with_fraction"]


class Model(Record):
    """The schemes that make up a radiation model. All their numbers are pytree leaves.

    Attributes:
        cloud_scheme: Diagnoses clouds from humidity. The default is `DiagnosticClouds()`.
        overlap: A `TierOverlap`, an `ExponentialOverlap` or a `SmearedOverlap`. The default is
            `ExponentialOverlap()`.
        longwave: A `FastLongwave` or a `BandLongwave`. The default is `FastLongwave()`.
        shortwave: A `DeltaEddington` or a `FourStream`. The default is `DeltaEddington()`.
        optics: A callable pytree that changes the optical properties. It takes one column's
            `(optics, atmosphere, clouds)` and returns an `Optics`. The default is none.
        condensate_scheme: Gives a cloud fraction and radii to condensate that has none. The default
            is `CondensateClouds()`.
        cloud_source: The clouds that a calibration was fitted with, which are used when a file is
            read for this model. It is `"file"`, `"overcast"` or `"diagnose"`, as in `io.Options`,
            or `"file_with_fraction"`, which diagnoses clouds unless the file has a cloud fraction.
            By default a file's own clouds are used. This field is static under `jit`.

    Raises:
        InputError: If `cloud_source` is unknown.
        TypeError: If `optics` is not callable.
    """

    cloud_scheme: DiagnosticClouds = dataclasses.field(default_factory=DiagnosticClouds)
    overlap: TierOverlap | ExponentialOverlap | SmearedOverlap = dataclasses.field(
        default_factory=ExponentialOverlap
    )
    longwave: BandLongwave | FastLongwave = dataclasses.field(default_factory=FastLongwave)
    shortwave: DeltaEddington | FourStream = dataclasses.field(default_factory=DeltaEddington)
    optics: Any = None
    condensate_scheme: CondensateClouds = dataclasses.field(default_factory=CondensateClouds)
    cloud_source: CloudSource | None = static(default=None)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.cloud_source not in (None, *get_args(CloudSource)):
            choices = ", ".join(get_args(CloudSource))
            raise InputError(f"cloud_source is {self.cloud_source!r}; choose from {choices}")
        if self.optics is not None and not callable(self.optics):
            raise TypeError(
                f"Model.optics must be callable, not {type(self.optics).__name__}; "
                "arrays of optics go to radiate(..., optics=...)"
            )
        if self.optics is not None and jax.tree_util.all_leaves([self.optics]):
            vars(self)["optics"] = jax.tree_util.Partial(self.optics)  # so that `jit` takes it

    @property
    def schemes(self) -> dict[str, Record]:
        """The five schemes, by their fields' names."""
        return {role: getattr(self, role) for role in ROLES}


def runs_user_code(model: Model) -> bool:
    """Whether a model has a user's optics, or a user's class for a scheme."""
    modules = (type(scheme).__module__ for scheme in model.schemes.values())
    return model.optics is not None or any(not name.startswith("jaxrad.") for name in modules)


def has_curvature(model: Model) -> bool:
    return getattr(model.shortwave, "curvature", False)  # a user's own scheme may lack the field
