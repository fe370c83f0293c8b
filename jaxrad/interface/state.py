"""The columns of a dataset as jaxrad's records."""

from typing import Any, Self

import jax
import numpy as np

from jaxrad.core.namespace import in_numpy
from jaxrad.core.record import Record, Tree, map_fields, static
from jaxrad.core.shapes import PerColumn, PerLayer
from jaxrad.interface import influence
from jaxrad.interface.api import diagnose_clouds, radiate, radiate_daily, radiate_under
from jaxrad.interface.completion import STAND_INS, either, guarded_completion
from jaxrad.records.checks import InputError, is_known
from jaxrad.records.columns import column_count, take_columns
from jaxrad.records.fluxes import Fluxes
from jaxrad.records.state import Atmosphere, Clouds, Convection, Orbit, Sun, Surface
from jaxrad.schemes.model import Model
from jaxrad.schemes.scene import Suns


class State(Record):
    """The N columns of a dataset as jaxrad's records, as `read_state` gives them.

    Every array has the column axis first, and the levels run top first. In a state of your own
    records, a field may also be shared by all columns. The methods work on traced values.

    Attributes:
        atmosphere: The columns of air.
        surface: The surface of each column.
        sun: The sun of each column. The default, None, means a daily mean or a time mean.
        day: The time (days since 1 January, 00:00 UTC), of shape (N,). The default, None, means
            that the file has no date.
        clouds: The file's own clouds. The default, None, means clear sky unless `diagnose` is set.
        convection: The convection for the cloud scheme. The default is none.
        orbit: The orbit for a daily mean. The default is `Orbit()`.
        suns: The several suns that make up a time mean, each of shape (N, sun). The default is
            none.
        diagnose: Whether the clouds come from the model's cloud scheme. The default is False. This
            field is static under `jit`.
        lacking: What the file's clouds lack and the model supplies, from `"fraction"`, `"water"`,
            `"liquid_radius"` and `"ice_radius"`. The default is nothing. This field is static under
            `jit`.
        as_read: 1 for each column while `clouds` are the file's, and 0 once they are replaced. The
            model supplies what is lacking only while it is 1. The default, None, counts as 0.
        humidity_factor: Multiplies the humidity from which a missing cloud fraction follows, so
            that a level that is saturated in the file gives a saturated layer. The default, None,
            counts as 1.
    """

    atmosphere: Atmosphere
    surface: Surface
    sun: Sun | None = None
    day: PerColumn | None = None
    clouds: Clouds | None = None
    convection: Convection | None = None
    orbit: Orbit | None = None
    suns: Suns | None = None
    diagnose: bool = static(default=False)
    lacking: tuple[str, ...] = static(default=())
    as_read: PerColumn | None = None
    humidity_factor: PerLayer | None = None

    def __len__(self) -> int:
        return column_count(self)

    def replace(self, **changes: Any) -> Self:
        """Copy the state with some of its fields changed. New clouds are used as they are given.

        Args:
            **changes: The new values, by the names of their fields.

        Returns:
            The new state.
        """
        if self.as_read is not None and changes.keys() & {"clouds", "diagnose"}:
            # A leaf, so that a loop can carry the state: its structure stays the same.
            changes = {"as_read": 0 * self.as_read} | changes
        return super().replace(**changes)

    def take(self, columns: Any) -> "State":
        """Select some of the columns.

        Args:
            columns: An array of indices, a slice, or a boolean mask of shape (N,).

        Returns:
            The state of those columns.
        """
        return take_columns(self, columns)

    def clouds_of(self, model: Model | None = None) -> Any:
        """Give the clouds that `fluxes` uses.

        Args:
            model: Supplies all that the file's clouds lack. The default is `Model()`.

        Returns:
            The diagnosed `Clouds`, or the file's, or None for clear sky.
        """
        if self.diagnose:
            return diagnose_clouds(self.atmosphere, model, convection=self.convection)
        if self.clouds is None or not (lacking := still_lacking(self)):
            return self.clouds
        whole = guarded_completion(
            self.clouds, lacking, model or Model(), self.atmosphere, self.humidity_factor
        )
        return either(self.as_read, whole, self.clouds)

    def fluxes(self, model: Model | None = None, *, per_band: bool = False) -> Fluxes:
        """Compute the fluxes and heating rates of the columns, under the state's own sun.

        Args:
            model: The schemes to use. The default is `Model()`.
            per_band: Whether to add the fluxes in each band. The default is False.

        Returns:
            Fluxes (W/m²) of shape (N, L + 1) and heating rates (K/s) of shape (N, L).

        Raises:
            InputError: If the state has neither a sun nor a day, or for the causes that `radiate`
                has.

        Warns:
            InactiveParameterWarning: If a derivative is taken for a parameter that cannot act.
        """
        if self.sun is None and self.suns is None and self.day is None:
            raise InputError("the state has no sun; give it a sun, or a day for a daily mean")
        clouds = self.clouds_of(model)
        if model is not None and influence.is_traced(model):
            reasons = _idle_condensate_scheme(self, model)
            if not self.diagnose:  # `diagnose_clouds` speaks for itself
                reasons |= _idle_cloud_scheme(self, model)
            influence.warn_if_trained(model, reasons)
            # `radiate` does not use these schemes, and would warn again with a vaguer reason.
            used = {x: getattr(model, x) for x in ("cloud_scheme", "condensate_scheme")}
            model = model.replace(**jax.lax.stop_gradient(used))
        if self.sun is None and self.suns is not None:
            return radiate_under(self.atmosphere, self.surface, self.suns, clouds, model, per_band)
        if self.sun is None:
            return radiate_daily(
                self.atmosphere,
                self.surface,
                self.day,
                clouds,
                model,
                per_band=per_band,
                orbit=self.orbit,
            )
        return radiate(self.atmosphere, self.surface, self.sun, clouds, model, per_band=per_band)


def still_lacking(state: State) -> tuple[str, ...]:
    """What a model may have to supply. It is nothing once the clouds are known to be replaced."""
    flags = state.as_read
    return () if flags is None or (is_known(flags) and not np.any(flags)) else state.lacking


def idle_in_clouds(state: State, model: Model) -> influence.Reasons:
    """The parameters of the schemes that make clouds which cannot act on a state, and why."""
    return _idle_cloud_scheme(state, model) | _idle_condensate_scheme(state, model)


def _idle_condensate_scheme(state: State, model: Model) -> influence.Reasons:
    lacking = still_lacking(state)
    if state.diagnose:
        reason = (
            "the clouds are diagnosed. To use a file's cloud water, pass clouds='file' to "
            "read_state or to the function that makes the problem"
        )
        return {"condensate_scheme": reason}
    if not lacking:
        reason = "the state's clouds are complete. Read a file that has cloud water with no model"
        return {"condensate_scheme": reason}
    given = (name not in lacking for name in ("fraction", "liquid_radius"))
    return influence.idle_in_condensate(model.condensate_scheme, *given)


def _idle_cloud_scheme(state: State, model: Model) -> influence.Reasons:
    if state.diagnose:
        return influence.idle_in_diagnosis(state.convection)
    remedy = "To train the cloud scheme, read the file with clouds='diagnose'"
    reason = "the sky is clear" if state.clouds is None else "the state has clouds of its own"
    acting = {name for lack in still_lacking(state) for name in STAND_INS.get(lack, ())}
    idle = [f"cloud_scheme.{name}" for name in vars(model.cloud_scheme) if name not in acting]
    return dict.fromkeys(idle, f"{reason}. {remedy}")


def by_column(records: Tree, count: int) -> Tree:
    """In float32, with a first axis of columns in every field."""

    def spread(name: str, axes: Any, value: Any) -> np.ndarray:
        shape = (count, *(np.shape(value)[1:] or (1,) * len(axes)))
        return np.broadcast_to(np.asarray(value, np.float32), shape)

    return map_fields(spread, records)


@in_numpy()
def with_complete_clouds(state: State, model: Model) -> State:
    """The state with the model's values for all that its file's clouds lack."""
    if not state.lacking:
        return state
    clouds = by_column(state.clouds_of(model), len(state))
    return state.replace(clouds=clouds, lacking=(), as_read=None, humidity_factor=None)
