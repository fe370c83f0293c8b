"""Columns that need no data but the package's own: ordinary ones, and hard ones."""

from typing import Any

import jax
import numpy as np

import jaxrad as jr
from jaxrad.atmosphere.climatology import STANDARD_LATITUDES
from jaxrad.core.constants import GRAVITY
from jaxrad.core.record import Axes, map_fields

Columns = tuple[jr.Atmosphere, jr.Surface, jr.Sun, jr.Clouds]

# The slope for a neighbouring layer's fraction jumps where this one's leaves zero. In float32 the
# clear share is still exactly 1, so the two precisions give the slopes on opposite sides.
AT_A_CORNER = "cloud fraction of 1e-12"


def ordinary_columns(count: int, layers: int) -> Columns:
    """Perturbed standard atmospheres up to 1 Pa, with random cloud. A quarter of them are dark."""
    rng = np.random.default_rng(0)

    def uniform(low: float, high: float, *levels: int) -> np.ndarray:
        return rng.uniform(low, high, (count, *levels))

    edges = 1 + np.linspace(0, 1, layers + 1) ** 2.5 * uniform(9e4, 1.03e5, 1)
    pressure = (edges[:, 1:] + edges[:, :-1]) / 2
    standards = [jr.standard_atmosphere(name) for name in STANDARD_LATITUDES]

    def profile(field: str) -> np.ndarray:
        levels = (np.convolve(x.pressure_interface, [0.5, 0.5], "valid") for x in standards)
        each = [
            np.interp(pressure, p, getattr(x, field))
            for p, x in zip(levels, standards, strict=True)
        ]
        return np.array(each)[np.arange(count) % len(each), np.arange(count)]

    temperature = profile("temperature") + uniform(-5, 5, 1) + uniform(-1, 1, layers)
    fraction = np.clip(uniform(-1.5, 1.1, layers), 0, 1) * (pressure > 1.5e4)
    water = (fraction > 0) * np.exp(uniform(-14, -8.5, layers)) * np.diff(edges) / GRAVITY
    frozen = np.clip((273 - temperature) / 30, 0, 1)
    columns = (
        jr.Atmosphere(
            pressure_interface=edges,
            temperature=temperature,
            specific_humidity=profile("specific_humidity") * uniform(0.5, 1.2, 1),
            o3_vmr=profile("o3_vmr"),
            co2_vmr=uniform(3e-4, 6e-4, 1) * np.ones(layers),
        ),
        jr.Surface(
            temperature=temperature[:, -1] + uniform(-2, 4),
            albedo=uniform(0.05, 0.8),
            emissivity=uniform(0.9, 1),
        ),
        jr.Sun(cos_zenith=uniform(-1 / 3, 1)),
        jr.Clouds(fraction=fraction, liquid_path=water * (1 - frozen), ice_path=water * frozen),
    )

    def for_each_column(name: str, axes: Axes, value: Any) -> np.ndarray:
        return np.float32(
            value if np.ndim(value) else np.full((count, *[1] * len(axes or ())), value)
        )

    return map_fields(for_each_column, columns)


def hard_columns(layers: int) -> tuple[list[str], Columns]:
    """Columns of the kinds that break radiation codes, and their names. The last lacks a value."""
    usual = jax.tree.map(lambda x: x[0], ordinary_columns(1, layers))
    edges, low = usual[0].pressure_interface, np.arange(layers) == layers * 9 // 10

    def overcast(depth: float) -> dict[str, Any]:
        return {"fraction": low, "liquid_path": low * depth * 1e-2 / 1.5, "ice_path": 0.0}

    changes: dict[str, dict[str, Any]] = {
        "no condensate": {"liquid_path": 0.0, "ice_path": 0.0},
        "no cloud fraction": {"fraction": 0.0},
        AT_A_CORNER: overcast(10) | {"fraction": low * 1e-12},
        "overcast everywhere": {"fraction": 1.0},
        "equal fractions": {"fraction": 0.4 * (edges[1:] > 2e4)},
        "no humidity": {"specific_humidity": 0.0},
        "negative humidity": {"specific_humidity": -1e-9},
        "no ozone": {"o3_vmr": 0.0},
        "optical depth of 1e-8": overcast(1e-8),
        "optical depth of 82, sun overhead": overcast(82) | {"cos_zenith": 1.0},
        "optical depth of 1e4": overcast(1e4),
        "white ground under thick cloud": overcast(82) | {"albedo": 1.0},
        "Eddington's resonance": overcast(1) | {"cos_zenith": 1.5**-0.5},
        "night": {"cos_zenith": -0.5},
        "sun on the horizon": {"cos_zenith": 0.0},
        "top at 0 Pa": {
            "pressure_interface": np.r_[[0, 0.1, 0.5][: min(3, layers)], edges[min(3, layers) :]]
        },
        "top at 10 hPa": {"pressure_interface": edges + 1000},
        "surface at 550 hPa": {"pressure_interface": edges * 5.5e4 / edges[-1]},
        "a layer of no thickness": {
            "pressure_interface": np.r_[edges[:-1], edges[max(layers - 1, 1)]]
        },
        "air at 150 K": {"temperature": 150.0},
        "surface at 360 K": {"skin": 360.0},
        "no carbon dioxide": {"co2_vmr": 0.0},
        "32 times the carbon dioxide": {"co2_vmr": 32 * 4.2e-4},
    }

    def changed(fields: dict[str, Any]) -> Columns:
        def value(name: str, axes: Axes, old: np.ndarray) -> np.ndarray:
            name = name.rpartition(".")[2]
            name = "skin" if name == "temperature" and not axes else name
            return np.full(old.shape, ({"cos_zenith": 0.6} | fields).get(name, old), np.float32)

        return map_fields(value, usual)

    columns = {name: changed(fields) for name, fields in changes.items()}
    columns["surface first"] = map_fields(lambda _, axes, x: x[::-1] if axes else x, changed({}))
    columns["a missing temperature"] = changed({"temperature": np.where(low, np.nan, 250)})
    return list(columns), jax.tree.map(lambda *x: np.stack(x), *columns.values())
