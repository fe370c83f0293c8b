"""The choice of schemes."""

import dataclasses

from jaxrad.clouds.diagnosis import DiagnosticClouds
from jaxrad.clouds.exponential import ExponentialOverlap
from jaxrad.clouds.overlap import SmearedOverlap, TierOverlap
from jaxrad.longwave import BandLongwave, FastLongwave
from jaxrad.record import Record
from jaxrad.shortwave import DeltaEddington


class Model(Record):
    """Four schemes, whose numbers are all pytree leaves. The defaults are the papers'."""

    cloud_scheme: DiagnosticClouds = dataclasses.field(default_factory=DiagnosticClouds)
    overlap: TierOverlap | ExponentialOverlap | SmearedOverlap = dataclasses.field(
        default_factory=TierOverlap
    )
    longwave: BandLongwave | FastLongwave = dataclasses.field(default_factory=BandLongwave)
    shortwave: DeltaEddington = dataclasses.field(default_factory=DeltaEddington)
