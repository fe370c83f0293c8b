"""The choice of schemes."""

import dataclasses
from typing import Any

import jax

from jaxrad.clouds.diagnosis import DiagnosticClouds
from jaxrad.clouds.exponential import ExponentialOverlap
from jaxrad.clouds.overlap import SmearedOverlap, TierOverlap
from jaxrad.core.record import Record
from jaxrad.schemes.longwave import BandLongwave, FastLongwave
from jaxrad.schemes.shortwave import DeltaEddington, FourStream

ROLES = ("cloud_scheme", "overlap", "longwave", "shortwave")


class Model(Record):
    """Four schemes, whose numbers are all pytree leaves. The defaults are the papers'."""

    cloud_scheme: DiagnosticClouds = dataclasses.field(default_factory=DiagnosticClouds)
    overlap: TierOverlap | ExponentialOverlap | SmearedOverlap = dataclasses.field(
        default_factory=TierOverlap
    )
    longwave: BandLongwave | FastLongwave = dataclasses.field(default_factory=BandLongwave)
    shortwave: DeltaEddington | FourStream = dataclasses.field(default_factory=DeltaEddington)
    # Any callable pytree, from one column's (optics, atmosphere, clouds) to its `Optics`.
    optics: Any = None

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
        return {role: getattr(self, role) for role in ROLES}
