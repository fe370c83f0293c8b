"""A model's parameters as unbounded arrays, which any optimiser may move as it likes."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxrad.clouds.exponential import ExponentialOverlap
from jaxrad.clouds.overlap import TierOverlap
from jaxrad.core.arrays import widened
from jaxrad.core.numerics import Values
from jaxrad.core.record import list_fields
from jaxrad.records.checks import InputError
from jaxrad.schemes.longwave import BandLongwave, FastLongwave
from jaxrad.schemes.model import ROLES, Model

Bounds = tuple[Any, Any]

BOUNDS = {
    "critical_humidity_high": (0.3, 0.99),
    "critical_humidity_middle": (0.3, 0.99),
    "critical_humidity_low": (0.3, 0.99),
    "correlation_equator": (0.0, 1.0),
    "correlation_pole": (0.0, 1.0),
    "smoothing": (0.0, 2.0),
    "water_factor": (0.1, 4.0),
    "water_factor_ice": (0.1, 6.0),
    "water_factor_middle": (0.05, 2.0),
    "polar_humidity_drop": (0.0, 0.6),
    "boundary_layer_cap": (0.0, 1.0),
    "convective_offset": (0.0, 0.6),
    "convective_slope": (0.0, 0.4),
    "exponent": (0.5, 4.0),
    "rounding": (0.0, 0.5),
    "liquid_radius": (3e-6, 30e-6),
    "ice_radius": (10e-6, 120e-6),
    "aspect_ratio": (0.0, 2.0),
    "decorrelation_length": (100.0, 10e3),
    "fractional_std": (0.0, 3.0),
    "cloud_diffusivity": (1.0, 2.0),
    "humidity_exponent": (0.0, 3.0),
    "deficit_exponent": (0.1, 1.0),
    "condensate_coefficient": (10.0, 3000.0),
    "droplet_number": (1e7, 1e9),
    **{f"coarse_humidity_drop_{tier}": (0.0, 0.6) for tier in ("high", "middle", "low")},
    **dict.fromkeys(("coarse_liquid_factor", "coarse_ice_factor"), (0.5, 100.0)),
    "coarse_humidity_exponent": (0.0, 5.0),
    **{f"size_dependence{x}": (0.0, 1.0) for x in ("", "_high", "_middle", "_low")},
}

# Those of them that a model has are free unless the caller chooses.
DEFAULT_PARAMETERS = (
    *("critical_humidity_high", "critical_humidity_middle", "critical_humidity_low"),
    *("correlation_equator", "correlation_pole", "smoothing", "water_factor"),
    *("decorrelation_length", "fractional_std"),
)

_ALTERNATIVES = (
    *(("overlap", TierOverlap), ("overlap", ExponentialOverlap)),
    *(("longwave", BandLongwave), ("longwave", FastLongwave)),
)
_OF_CELL_SIZE = ("cloud_scheme.coarse_", "condensate_scheme.coarse_", ".size_dependence")
_START_INSIDE = 0.002  # of the range: on a bound itself, the logistic map passes no gradient
_MOST_LOG_FACTOR = 3.0  # on the entries of a positive table
_MOST_SHIFT = {"shape": 1.0, "exponent": 0.2, "exponent_rich": 0.2}  # of the gases' signed tables


class Interval(NamedTuple):
    """The logistic map from all numbers to those between two bounds."""

    low: Any
    high: Any

    def value(self, free: Values) -> Values:
        return self.low + (self.high - self.low) * jax.nn.sigmoid(widened(free))

    def free(self, value: Any, inside: float) -> np.ndarray:
        """The inverse, for a value kept that share of the range away from the bounds."""
        share = np.clip((value - self.low) / (self.high - self.low), inside, 1 - inside)
        return np.log(share / (1 - share))


class _Leaf(NamedTuple):
    place: int  # among the model's leaves
    start: Any
    value: Callable[[Values], Values]


def trainable(
    model: Model, names: str | Iterable[str] | Mapping[str, Bounds | None] | None = None
) -> tuple[dict[str, Any], Callable[[Mapping[str, Any]], Model]]:
    """Express a model's parameters as unbounded arrays, which any optimiser may move.

    Wherever the optimiser goes, parameters stay within their bounds and positive tables stay
    positive. Everything that is not named stays fixed.

    Args:
        model: The model to start from.
        names: The parameters to free. Each name is a dotted path, such as `"overlap.smoothing"`, or
            the end of one, and may stand for a table or a whole scheme. A mapping gives each name
            its bounds (low, high), in the parameter's own unit. The default is those that the model
            has of the three critical humidities, the two tier correlations, `smoothing`,
            `water_factor`, `decorrelation_length` and `fractional_std`.

    Returns:
        The pair `free, build`. `free` is a dict of dimensionless arrays with the shapes of the
        parameters, and `build(free)` is the `Model` that they stand for.

    Raises:
        InputError: If a name is unknown, ambiguous or repeated, or if a parameter starts outside
            its bounds.
    """
    bounds = bounds_by_name(model, names)
    groups = {name: _leaves(model, name, given) for name, given in bounds.items()}
    chosen = [leaf.place for group in groups.values() for leaf in group]
    if not chosen or len(set(chosen)) < len(chosen):
        raise InputError(f"name each parameter once, and at least one; got {list(bounds)}")
    fixed, structure = jax.tree.flatten(model)

    def build(free: Mapping[str, Any]) -> Model:
        leaves = list(fixed)
        for name, group in groups.items():
            for leaf, array in zip(group, jax.tree.leaves(free[name]), strict=True):
                leaves[leaf.place] = leaf.value(
                    widened(array) if leaf.value is not jnp.asarray else array
                )
        return jax.tree.unflatten(structure, leaves)

    starts = {name: [jnp.asarray(leaf.start) for leaf in group] for name, group in groups.items()}
    return {name: x[0] if len(x) == 1 else x for name, x in starts.items()}, build


def bounds_by_name(
    model: Model, names: str | Iterable[str] | Mapping[str, Bounds | None] | None
) -> dict[str, Bounds | None]:
    """Each name that `trainable` is to free, with None where its default bounds apply."""
    names = default_parameters(model) if names is None else names
    names = [names] if isinstance(names, str) else names
    return dict(names) if isinstance(names, Mapping) else dict.fromkeys(names)


def default_parameters(model: Model) -> list[str]:
    paths = (path for path, axes, _ in list_fields(model) if axes is not None)
    return [name for path in paths if (name := path.partition(".")[2]) in DEFAULT_PARAMETERS]


def full_path(model: Model, name: str, groups: bool = False) -> str:
    """The path that ends in `name`: of a leaf, or if allowed of a whole group of leaves."""
    fields = list_fields(model)
    paths = [path for path, _, _ in fields]
    if groups:
        paths += [path.rsplit(".", n)[0] for path in paths for n in range(path.count("."), 0, -1)]
    matches = [path for path in dict.fromkeys(paths) if f".{path}".endswith(f".{name}")]
    matches = [path for path in matches if path.count(".") <= 1] or matches  # a scheme's own first
    if len(matches) == 1:
        return matches[0]
    field = name.rpartition(".")[2]
    if not matches and any(getattr(getattr(model, role), field, 0) is None for role in ROLES):
        raise InputError(f"{field} is None in this model; give it a value to start from")
    options = matches or [path.partition(".")[2] for path, axes, _ in fields if axes is not None]
    for role, kind in _ALTERNATIVES:
        if not matches and hasattr(kind, field) and not isinstance(getattr(model, role), kind):
            papers = 'preset("papers") or --model papers, ' * (kind in (TierOverlap, BandLongwave))
            raise InputError(
                f"{name!r} is not a parameter of this model: it belongs to {kind.__name__}, and "
                f"the {role} is {type(getattr(model, role)).__name__}. Use {papers}"
                f"model.replace({role}={kind.__name__}()), or choose from {', '.join(options)}"
            )
    problem = "could be several parameters" if matches else "is not a parameter of this model"
    raise InputError(f"{name!r} {problem}; choose from {', '.join(options)}")


def checked_interval(path: str, value: Any, bounds: Bounds) -> Interval:
    """Raise `InputError` unless the bounds are in order and hold the value."""
    start, low, high = (
        np.broadcast_to(np.asarray(x, float), np.shape(value)) for x in (value, *bounds)
    )
    if not (np.isfinite(low) & np.isfinite(high) & (low < high)).all():
        raise InputError(f"{path} needs finite bounds, low below high")
    slack = 1e-6 * (high - low)  # for a value that was rounded to float32 on its bound
    outside = np.flatnonzero(~((low - slack <= start) & (start <= high + slack)))
    if len(outside):
        start, low, high = (x.flat[outside[0]] for x in (start, low, high))
        raise InputError(f"{path} starts at {start:g}, outside its bounds {low:g} to {high:g}")
    return Interval(low, high)


def _leaves(model: Model, name: str, bounds: Bounds | None) -> list[_Leaf]:
    return [
        _Leaf(place, *_mapped(model, path, value, bounds or BOUNDS.get(path.partition(".")[2])))
        for place, path, value in leaves_named(model, name)
    ]


def is_in_group(path: str) -> bool:
    """Whether a parameter is freed with its scheme. One grid cannot fit a dependence on size."""
    return not any(x in path for x in _OF_CELL_SIZE)


def leaves_named(model: Model, name: str) -> list[tuple[int, str, Any]]:
    """The place among the model's leaves, the path and the value of each real leaf of a name."""
    whole = full_path(model, name, groups=True)
    named = [
        (place, path, value)
        for place, (path, _, value) in enumerate(list_fields(model))
        if path == whole or (path.startswith(f"{whole}.") and is_in_group(path))
    ]
    # Beside arrays, a Python number is a setting, such as a network's dropout rate.
    arrays = [leaf for leaf in named if _is_real_array(leaf[2])]
    if not (found := arrays or [leaf for leaf in named if isinstance(leaf[2], float)]):
        raise InputError(f"{whole} holds no floating-point number, so it has nothing to train")
    return found


def _is_real_array(value: Any) -> bool:
    return hasattr(value, "dtype") and jnp.issubdtype(value.dtype, jnp.floating)


def _mapped(model: Model, path: str, value: Any, bounds: Bounds | None) -> tuple[Any, Any]:
    """A leaf's unbounded start, and the map from there to its value."""
    field = path.rpartition(".")[2]
    bounds = bounds or ((0.0, 1.0) if field == "reflectance" else None)
    if bounds is not None:
        interval = checked_interval(path, value, bounds)
        return interval.free(np.asarray(value), _START_INSIDE), interval.value
    if is_users_own(model, path):
        return value, jnp.asarray
    zeros = np.zeros(np.shape(value))
    if field in _MOST_SHIFT:
        return zeros, lambda free: value + _within(_MOST_SHIFT[field], free)
    if path == "shortwave.cloud":
        return zeros, lambda free: _cloud_table(value, free)
    return zeros, lambda free: value * jnp.exp(_within(_MOST_LOG_FACTOR, free))


def is_users_own(model: Model, path: str) -> bool:
    """Whether a leaf with no default bounds is the user's, of which nothing is known."""
    role, *fields = path.split(".")
    return role == "optics" or getattr(model, role).__dataclass_fields__[fields[0]].repr


def _within(most: float, free: Values) -> Values:
    return most * jnp.tanh(free / most)


def _cloud_table(start: Any, free: Values) -> Values:
    """The scattering must stay above its forward part."""
    absorption, scattering, forward = start
    parts = jnp.stack([absorption, scattering - forward, forward])
    absorption, turned, forward = parts * jnp.exp(_within(_MOST_LOG_FACTOR, free))
    return jnp.stack([absorption, turned + forward, forward])
