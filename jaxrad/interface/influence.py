"""The parameters that cannot act on a result, and a warning for those that are being trained."""

from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_derivatives import SymbolicZero

from jaxrad.atmosphere.curvature import is_dark
from jaxrad.clouds.condensate import CONSTANTS, CondensateClouds
from jaxrad.core.errors import InactiveParameterWarning, warn
from jaxrad.core.record import list_fields
from jaxrad.interface.training import is_in_group
from jaxrad.records.checks import is_known
from jaxrad.records.state import Clouds, Convection
from jaxrad.schemes.model import Model, has_curvature

Reasons = dict[str, str]
"""Why parameters cannot act and what to change, by the path of a parameter or of its scheme."""

_OF_PARTIAL_CLOUD = ("overlap.correlation_equator", "overlap.correlation_pole", "overlap.smoothing")
OF_COVER = tuple(f"condensate_scheme.{name}" for name in CONSTANTS)

_DIAGNOSE = (
    "Pass diagnose_clouds(atmosphere, model) as the clouds, or read a file with clouds='diagnose'"
)
_GIVEN_CLOUDS = {
    "cloud_scheme": f"the given clouds do not depend on it. {_DIAGNOSE}",
    "condensate_scheme": "the given clouds do not depend on it. Pass "
    "clouds_from_condensate(atmosphere, liquid, ice, model) as the clouds",
}


def idle_in_diagnosis(convection: Convection | None) -> Reasons:
    paths = "cloud_scheme.convective_offset", "cloud_scheme.convective_slope"
    if convection is None:
        remedy = "Pass a Convection, or read a file with convective rain, base and top"
        return dict.fromkeys(paths, f"there is no convection. {remedy}")
    if _everywhere(convection.precipitation, lambda rain: rain <= 0):
        return dict.fromkeys(paths, "no column has convective precipitation. Add columns that do")
    return {}


def idle_in_condensate(scheme: CondensateClouds, has_fraction: bool, has_radius: bool) -> Reasons:
    reasons = {}
    if has_fraction:
        reasons = dict.fromkeys(OF_COVER, "the clouds have a fraction of their own. Leave it out")
    elif scheme.overcast:
        reasons = dict.fromkeys(OF_COVER, "every cloud is overcast. Set overcast=False")
    if has_radius:
        reason = "the droplets have a radius or a number of their own. Leave it out"
        reasons["condensate_scheme.droplet_number"] = reason
    return reasons


def idle_in_radiation(model: Model, clouds: Clouds | None, sun: Any) -> Reasons:
    reasons = _idle_overlap(clouds)
    if clouds is None:
        tables = [path for path, _, _ in list_fields(model) if "wave.cloud" in path]
        reasons |= dict.fromkeys(("cloud_scheme", "condensate_scheme", *tables), reasons["overlap"])
    elif not getattr(model.longwave, "scattering", True):
        tables = [path for path, _, _ in list_fields(model) if "backscatter" in path]
        reasons |= dict.fromkeys(tables, "longwave scattering is off. Set scattering=True")
    if _everywhere(getattr(sun, "cos_zenith", 1.0), lambda x: is_dark(x, has_curvature(model))):
        night = "it is night in every column. Add sunlit columns, or take a daily mean"
        reasons |= dict.fromkeys(("shortwave", "overlap.aspect_ratio"), night)
    return reasons


def _idle_overlap(clouds: Clouds | None) -> Reasons:
    if clouds is None or _everywhere(clouds.fraction, lambda fraction: fraction <= 0):
        return {"overlap": f"the sky is clear. {_DIAGNOSE}"}
    reasons = {}
    for parameter, field in (
        ("decorrelation_length", "overlap_parameter"),
        ("fractional_std", "fractional_std"),
    ):
        if getattr(clouds, field) is not None:
            remedy = f"Drop it with clouds.replace({field}=None)"
            reasons[f"overlap.{parameter}"] = f"the clouds' own {field} replaces it. {remedy}"
    if _everywhere(clouds.fraction, lambda fraction: (fraction <= 0) | (fraction >= 1)):
        reasons |= dict.fromkeys(
            _OF_PARTIAL_CLOUD, f"every layer is clear or overcast. {_DIAGNOSE}"
        )
    return reasons


def _everywhere(values: Any, holds: Any) -> bool:
    return is_known(values) and bool(holds(np.asarray(values)).all())


def reason_for(path: str, reasons: Reasons) -> str | None:
    return reasons.get(path) or reasons.get(path.partition(".")[0])


def warn_of_idle(paths: Sequence[str], reasons: Reasons) -> list[str]:
    """Warn once for each reason, of all the parameters that it concerns. Gives the messages."""
    by_reason: dict[str, list[str]] = {}
    for path in dict.fromkeys(paths):
        if reason := reason_for(path, reasons):
            by_reason.setdefault(reason, []).append(path)
    messages = [f"the gradient for {', '.join(x)} is zero: {why}" for why, x in by_reason.items()]
    for message in messages:
        warn(message, InactiveParameterWarning)
    return messages


def is_traced(model: Model) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(model))


def warn_if_trained(model: Model, reasons: Reasons, clouds: Clouds | None = None) -> None:
    """Warn when a derivative is taken with respect to an idle parameter, in or out of `jit`.

    If `clouds` are given and have no derivative, the schemes that make clouds are idle too.
    """
    fields = [(path, x) for path, _, x in list_fields(model) if isinstance(x, jax.core.Tracer)]
    every_path = [path for path, _, _ in list_fields(model) if is_in_group(path)]
    paths, has_clouds = [path for path, _ in fields], clouds is not None

    @jax.custom_jvp
    def watch(parameters: list[Any], clouds: list[Any]) -> jax.Array:
        return jnp.zeros(())

    def rule(primals: Any, tangents: Any) -> tuple[jax.Array, jax.Array]:
        moving, cloudy = ([not isinstance(x, SymbolicZero) for x in each] for each in tangents)
        idle = (_GIVEN_CLOUDS if has_clouds and not any(cloudy) else {}) | reasons
        trained = [path for path, moves in zip(paths, moving, strict=True) if moves]
        warn_of_idle(_singled_out(trained, every_path, idle), idle)
        return jnp.zeros(()), jnp.zeros(())

    watch.defjvp(rule, symbolic_zeros=True)
    watch([x for _, x in fields], [x for x in jax.tree.leaves(clouds) if not is_known(x)])


def _singled_out(trained: list[str], every_path: list[str], reasons: Reasons) -> list[str]:
    """Leave out a whole model, and whole schemes that act in part: some zeros there are normal."""
    fixed = {path.partition(".")[0] for path in every_path if path not in trained}
    if not fixed & {"overlap", "longwave", "shortwave"}:
        return []
    acting = {path.partition(".")[0] for path in trained if not reason_for(path, reasons)}
    return [path for path in trained if path.partition(".")[0] not in acting - fixed]
