"""The checks and timings that `accelerator` runs, each in a process of its own.

A job does all its compiling when it is called, and returns a function that does the measuring.
"""

import collections
import os
import statistics
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

import jaxrad as jr
from benchmarks.common import seconds
from benchmarks.performance.synthetic import AT_A_CORNER, hard_columns, ordinary_columns
from benchmarks.performance.traffic import bytes_by_kernel, computations, launches
from jaxrad import montecarlo as mc
from jaxrad.core.constants import SECONDS_PER_DAY
from jaxrad.core.record import list_fields

Measure = Callable[[], dict[str, Any]]

MODELS: dict[str, Callable[[], jr.Model]] = {
    "default": jr.Model,
    "quick": lambda: jr.preset("quick"),
    "papers": lambda: jr.preset("papers"),
    "four streams": lambda: jr.Model(shortwave=jr.FourStream()),
}
# The most by which any column may differ from float64 on the CPU: W/m², K/day, and a share of the
# norm of its gradient. Heating counts in layers of 1 hPa or more, and as W/m² in thinner ones.
LIMITS = {
    "float32": {"flux": 0.1, "heating": 0.1, "gradient": 1e-2},
    "float64": {"flux": 1e-8, "heating": 1e-8, "gradient": 1e-8},
}
_MOST_IN_A_BIN = 1e-3  # of the histogram, as a fraction of the cell
_MOST_STANDARD_ERRORS = 4.5
_KERNELS_SHOWN = 12
_DISTINCT = 4096  # columns; a larger batch repeats them


def device() -> Measure:
    """What the device is, and the bytes a second that it reads and writes in a long sum."""
    found = jax.devices()[0]
    values = jnp.ones(2**23 if found.platform == "cpu" else 2**27)
    repeats = 20
    many = jax.jit(
        lambda x: jax.lax.fori_loop(0, repeats, lambda _, x: x * 0.5 + 1, x), donate_argnums=0
    )

    def measure() -> dict[str, Any]:
        state, times = values, []
        for _ in range(6):
            start = time.perf_counter()
            state = many(state).block_until_ready()
            times.append(time.perf_counter() - start)
        return {
            "platform": found.platform,
            "kind": found.device_kind,
            "jax": jax.__version__,
            "jaxrad": jr.__version__,
            "bytes_per_second": 2 * repeats * state.nbytes / min(times),
        }

    return measure


def agreement(model: str, layers: int, columns: int, precision: str = "float32") -> Measure:
    """Fluxes and gradients on the device, against plain mode in float64 on the CPU."""
    names, hard = hard_columns(layers)
    inputs = jax.tree.map(lambda *x: np.concatenate(x), ordinary_columns(columns, layers), hard)
    scheme = MODELS[model]()

    def solve(dtype: str, place: Any) -> Any:
        with jax.enable_x64(dtype == "float64"), jax.default_device(place):
            given = jax.tree.map(lambda x: x.astype(dtype), inputs)
            both = jax.jit(jax.grad(_blend_of_whole_columns, (0, 1), has_aux=True))
            return jax.device_get(both(given, scheme))

    (by_input, by_model), fluxes = solve(precision, jax.devices()[0])
    with jr.plain_mode():
        (right_by_input, right_by_model), right = solve("float64", jax.devices("cpu")[0])
    errors = flux_errors(fluxes, right, inputs[0].pressure_interface)
    errors["gradient"] = gradient_errors(by_input, right_by_input, inputs)
    if precision == "float32" and np.isfinite(errors["gradient"]).all():
        errors["gradient"][columns + names.index(AT_A_CORNER)] = 0
    whole = jax.tree.map(lambda x: np.asarray(x)[None], (by_model, right_by_model, scheme))
    shared = gradient_errors(*whole).item()

    def worst(rows: Any) -> dict[str, float]:
        return {name: float(np.max(x[rows])) for name, x in errors.items()}

    limits = LIMITS[precision]
    is_right = all(x <= limits[name] for name, x in worst(slice(None)).items())
    return lambda: {
        "passed": is_right and shared <= limits["gradient"],
        "ordinary": worst(slice(columns)),
        "hard": worst(slice(columns, None)),
        "parameter_gradient": shared,
        "by_hard_column": {name: worst(n) for n, name in enumerate(names, columns)},
    }


def histogram_agreement(layers: int, columns: int) -> Measure:
    """ISCCP's histogram and its gradient for the clouds, against plain mode in float64."""
    air, surface, _, clouds = ordinary_columns(columns, layers)
    weights = np.random.default_rng(0).random((7, 7), "f4")

    def blend(clouds: jr.Clouds, *others: Any) -> tuple[jax.Array, jax.Array]:
        histogram = jr.isccp_histogram(*others, clouds)
        return (histogram * weights).sum(), histogram

    both = jax.jit(jax.grad(blend, has_aux=True))
    slopes, found = jax.device_get(both(clouds, air, surface))
    with jr.plain_mode(), jax.enable_x64(), jax.default_device(jax.devices("cpu")[0]):
        right_slopes, right = jax.device_get(
            both(*jax.tree.map(np.float64, (clouds, air, surface)))
        )
    worst = float(np.abs(found - right).max())
    gradient = float(gradient_errors(slopes, right_slopes, clouds).max())
    is_right = worst <= _MOST_IN_A_BIN and gradient <= LIMITS["float32"]["gradient"]
    return lambda: {"passed": is_right, "bin": worst, "gradient": gradient}


def _blend_of_whole_columns(inputs: Any, model: jr.Model) -> tuple[jax.Array, jr.Fluxes]:
    """A number that every flux feeds, but for those of the last column, which lacks a value."""
    fluxes = jr.radiate(*inputs, model)
    parts = (fluxes.lw, fluxes.sw, fluxes.lw_clear, fluxes.sw_clear)
    thickness = jax.lax.stop_gradient(jnp.abs(jnp.diff(inputs[0].pressure_interface)))
    each = [
        (x.up + x.down / 2).mean(-1) + (1e2 * thickness * x.heating_rate).sum(-1) for x in parts
    ]
    return (sum(each) + 100 * fluxes.cloud_cover)[:-1].sum(), fluxes


def flux_errors(found: jr.Fluxes, right: jr.Fluxes, edges: np.ndarray) -> dict[str, np.ndarray]:
    """The largest in each column. A NaN that only one side has counts as infinite."""
    errors = collections.defaultdict(list)
    weight = SECONDS_PER_DAY * np.minimum(np.abs(np.diff(edges)) / 100, 1)
    for (name, _, x), y in zip(list_fields(found), jax.tree.leaves(right), strict=True):
        error = np.where(np.isnan(x) & np.isnan(y), 0, np.abs(x - y)).reshape(len(x), -1)
        kind, scale = (
            ("heating", weight) if "heating" in name else ("flux", 1 + 999 * ("cover" in name))
        )
        errors[kind].append(np.nan_to_num(error * scale, nan=np.inf).max(1))
    return {kind: np.max(each, 0) for kind, each in errors.items()}


def gradient_errors(found: Any, right: Any, inputs: Any) -> np.ndarray:
    """In each column, as a share of the norm. Each slope is scaled by its field's typical size."""

    def in_rows(gradient: Any) -> np.ndarray:
        pairs = zip(jax.tree.leaves(gradient), jax.tree.leaves(inputs), strict=True)
        return np.hstack(
            [x.reshape(len(x), -1) * np.nanmean(np.abs(y), 0).ravel() for x, y in pairs]
        )

    error, norm = (
        np.linalg.norm(x, axis=1) for x in (in_rows(found) - in_rows(right), in_rows(right))
    )
    return np.nan_to_num(error / np.maximum(norm, 1e-30), nan=np.inf)


def speed(model: str, work: str, layers: int, columns: int, generated: bool = True) -> Measure:
    """Of the `fluxes`, their `gradient` for all inputs, or ISCCP's `histogram`.

    The inputs are on the device. Without `generated`, XLA compiles a card's whole program.
    """
    os.environ["JAXRAD_GPU_KERNELS"] = str(int(generated))
    scheme, few = MODELS[model](), ordinary_columns(min(columns, _DISTINCT), layers)

    def fluxes(inputs: Any) -> jr.Fluxes:
        return jr.radiate(*inputs, scheme)

    def loss(inputs: Any) -> jax.Array:
        return sum((x**2).sum() for x in jax.tree.leaves(fluxes(inputs)))

    def histogram(inputs: Any) -> jax.Array:
        air, surface, _, clouds = inputs
        return jr.isccp_histogram(air, surface, clouds, scheme)

    works = {"fluxes": fluxes, "gradient": jax.grad(loss), "histogram": histogram}
    kinds = jax.tree.map(lambda x: jax.ShapeDtypeStruct((columns, *x.shape[1:]), x.dtype), few)
    program, compiling = _compiled(works[work], kinds)

    def measure() -> dict[str, Any]:
        inputs = jax.tree.map(lambda x, y: jax.device_put(np.resize(x, y.shape)), few, kinds)
        found = _timed(program, inputs)
        return {"columns_per_second": columns / found["seconds"], **compiling, **found}

    return measure


def photons(kind: str, count: int, checked: int) -> Measure:
    """The Monte Carlo's speed, and its agreement with a CPU and with Beer's law in float64."""
    clouds = mc.PoissonClouds.single(fraction=0.5, optical_depth=15.0, aspect_ratio=2.0)
    # With the sun overhead, the beam meets all of a cloud or none of it.
    direct = 0.5 + 0.5 * np.exp(-15.0)
    if kind == "gridded":
        extinction = np.random.default_rng(0).uniform(-0.05, 0.05, (32, 8, 8)).clip(0)
        extinction = np.float32(extinction.repeat(8, 1).repeat(8, 2))
        clouds = mc.GriddedClouds(extinction=extinction, heights=20.0 * np.arange(33), spacing=30.0)
        direct = np.exp(-20 * extinction.sum(0, dtype=float)).mean()
    scene = mc.Scene(clouds=clouds, surface_albedo=0.2, single_scattering_albedo=0.999)
    method: Any = "closed" if kind == "closed" else "realisations"
    program, compiling = _compiled(
        lambda key: mc.trace(key, scene, count, method=method), jax.random.key(0)
    )
    with jr.plain_mode(), jax.default_device(jax.devices("cpu")[0]):
        right = jax.device_get(mc.trace(jax.random.key(1), scene, checked, method=method))

    def measure() -> dict[str, Any]:
        timing, found = _timed(program, jax.random.key(0)), program(jax.random.key(0))
        pairs = {
            x: (getattr(found, x), getattr(right, x))
            for x in ("albedo", "transmission", "absorption")
        }
        pairs["direct_transmission"] = (
            found.direct_transmission,
            mc.Estimate(value=direct, error=1e-6),
        )
        apart = {
            name: float((x.value - y.value) / np.hypot(x.error, y.error))
            for name, (x, y) in pairs.items()
        }
        return {
            "passed": all(abs(x) < _MOST_STANDARD_ERRORS for x in apart.values()),
            "standard_errors_apart": apart,
            "photons_per_second": count / timing["seconds"],
            **compiling,
            **timing,
        }

    return measure


def _compiled(function: Callable[[Any], Any], kinds: Any) -> tuple[Any, dict[str, float]]:
    start = time.process_time()
    program = jax.jit(function).lower(kinds).compile()
    return program, {"compile_processor_seconds": time.process_time() - start}


def _timed(program: Any, inputs: Any) -> dict[str, Any]:
    """The median of at least three calls and half a second. The first loads the kernels."""
    first = seconds(program, jax.block_until_ready(inputs))
    times: list[float] = []
    while len(times) < 3 or sum(times) < 0.5:
        times.append(seconds(program, inputs))
    # A CPU starts a million kernels a second, and a profile of them all would fill the memory.
    is_traceable = jax.default_backend() != "cpu" or min(times) < 0.25
    memory = program.memory_analysis()
    held = memory.argument_size_in_bytes + memory.output_size_in_bytes
    return {
        "seconds": statistics.median(times),
        "first_call_seconds": first,
        "working_bytes": memory.temp_size_in_bytes,
        "peak_bytes": held + memory.temp_size_in_bytes,
        "allocator_peak_bytes": (jax.devices()[0].memory_stats() or {}).get("peak_bytes_in_use"),
        **(_profiled(program, inputs) if is_traceable else {}),
    }


def _profiled(program: Any, inputs: Any) -> dict[str, Any]:
    """The kernels that one call launches, and the bytes that the compiled program gives them."""
    parsed = computations(program.as_text())
    moved = bytes_by_kernel(parsed)
    with tempfile.TemporaryDirectory() as folder:
        with jax.profiler.trace(folder):
            seconds(program, inputs)
        planes = jax.profiler.ProfileData.from_file(str(next(Path(folder).rglob("*.pb")))).planes
        events = [(x.name, y) for x in planes for line in x.lines for y in line.events]
    counts: collections.Counter[str] = collections.Counter()
    busy: collections.Counter[str] = collections.Counter()
    for plane, event in events:
        if (name := event.name.replace(".", "_")) in moved or plane.startswith("/device:"):
            counts[name] += 1
            busy[name] += event.duration_ns / 1e9
    try:
        each = list(launches(parsed))
    except ValueError:  # only the profile tells how long the photons' loop ran, or a CPU's loops
        each = [moved.get(name, 0) for name in counts.elements()]
    return {
        "launches": len(each),
        "bytes_moved": sum(each),
        "slowest_kernels": {
            name: {
                "launches": counts[name],
                "seconds": spent,
                "bytes": moved.get(name, 0) * counts[name],
            }
            for name, spent in busy.most_common(_KERNELS_SHOWN)
        },
    }
