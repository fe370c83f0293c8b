"""The optics of a block of columns, where a user has a say in them."""

from typing import Any, NamedTuple

from jaxrad.atmosphere.air import Air
from jaxrad.core.shapes import Row
from jaxrad.engine import each_column
from jaxrad.optics.exchange import adopt_solar, adopt_thermal, show_solar, show_thermal
from jaxrad.optics.properties import LongwaveOptics, Optics, Particles, ShortwaveOptics
from jaxrad.optics.terms import SolarOptics, ThermalOptics
from jaxrad.records.checks import require_type
from jaxrad.records.state import Atmosphere, Clouds
from jaxrad.schemes.model import Model
from jaxrad.solvers.methods import TWO_STREAM, Method


class OwnOptics(NamedTuple):
    """What a user has put in place of a model's optics for these columns."""

    model: Model
    air: Air
    clouds: Clouds | None
    changes: Optics

    def thermal(self) -> ThermalOptics:
        own = self.model.longwave.optics(self.air, self.clouds)
        return adopt_thermal(own, self.changes.lw or LongwaveOptics(), self.air)

    def solar(self, method: Method) -> SolarOptics:
        own = self.model.shortwave.optics(self.air, self.clouds, method)
        return adopt_solar(own, self.changes.sw or ShortwaveOptics(), self.air, method)

    def shown(self) -> Optics:
        return Optics(lw=show_thermal(self.thermal()), sw=show_solar(self.solar(TWO_STREAM)))

    def after_model(self, atmosphere: Atmosphere, surface_first: Row | None) -> "OwnOptics":
        """With the changes that `Model.optics` makes."""
        if self.model.optics is None or surface_first is None:
            return self
        atmosphere = atmosphere.replace(o3_vmr=self.air.gases["o3"])
        inputs = (self.model.optics, self.shown(), atmosphere, self.clouds)
        layers = len(self.air.mass)
        return self._replace(changes=each_column(_changes, inputs, surface_first, layers))

    def overridden(self, given: Optics | None) -> "OwnOptics":
        if given is None:
            return self
        parts = {k: _overridden(x, getattr(given, k)) for k, x in vars(self.changes).items()}
        return self._replace(changes=Optics(**parts))


def check_types(name: str, optics: Any) -> None:
    require_type(name, optics, Optics)
    require_type(f"{name}.lw", optics.lw, LongwaveOptics, None)
    require_type(f"{name}.sw", optics.sw, ShortwaveOptics, None)
    for kind in ("aerosol", "cloud"):
        require_type(f"{name}.sw.{kind}", getattr(optics.sw, kind, None), Particles, None)


def _changes(inputs: tuple[Any, Optics, Atmosphere, Clouds | None]) -> Optics:
    """What the user's function hands back untouched stays exactly the model's, at no cost."""
    function, optics, atmosphere, clouds = inputs
    result = function(optics, atmosphere, clouds)
    check_types("the result of model.optics", result)

    def changed(new: Any, old: Any) -> Any:
        if new is None or (new.spectrum is not None and new.spectrum is not old.spectrum):
            return new
        return new.replace(**{k: None for k, x in vars(old).items() if getattr(new, k) is x})

    return Optics(lw=changed(result.lw, optics.lw), sw=changed(result.sw, optics.sw))


def _overridden(old: Any, new: Any) -> Any:
    if old is None or new is None or new.spectrum is not None:
        return new or old
    return old.replace(**{name: x for name, x in vars(new).items() if x is not None})
