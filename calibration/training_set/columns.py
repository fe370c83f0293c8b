"""Random columns for the fits, on random vertical grids.

Columns come in pairs that differ in one gas or in temperature, so that sensitivities are fitted.
Most are like today's Earth. Those marked `far` have an adiabat, or gases in other amounts.
"""

from typing import NamedTuple

import numpy as np
import xarray as xr

from calibration.training_set.air import draw_air
from calibration.training_set.draws import LAYER, Random, log_uniform, middle, wiggle
from jaxrad.core.constants import GRAVITY
from jaxrad.optics.sunlight import SOLAR_EDGES


class Gas(NamedTuple):
    """Amounts are mole fractions, or for ozone multiples of its profile."""

    today: float
    known: tuple[float, float]  # where the k-distributions hold
    far: tuple[float, float]
    ceiling: float = 0.0  # Pa, above which it thins out


GASES = {
    "co2_vmr": Gas(415e-6, (100e-6, 3400e-6), (1e-6, 0.045)),
    "ch4_vmr": Gas(1.9e-6, (0.35e-6, 3.6e-6), (2e-8, 110e-6), 150.0),
    "n2o_vmr": Gas(330e-9, (180e-9, 560e-9), (1e-8, 11e-6), 1500.0),
    "cfc11_vmr": Gas(800e-12, (0.0, 2000e-12), (20e-12, 3000e-12), 6000.0),
    "cfc12_vmr": Gas(500e-12, (0.0, 700e-12), (20e-12, 1500e-12), 2500.0),
    "o3_mmr": Gas(1.0, (0.7, 1.3), (0.02, 3.3)),
}
LARGEST_ICE = 60e-6  # m; ecRad's table ends here, and it takes larger ice to be of this size
CHANGE_ODDS = {
    **{"co2_vmr": 0.5, "ch4_vmr": 0.09, "n2o_vmr": 0.08, "cfc11_vmr": 0.03, "cfc12_vmr": 0.03},
    **{"o3_mmr": 0.05, "temperature": 0.11, "h2o": 0.11},
}


def draw_columns(
    pairs: int, layers: int, far_share: float, seed: int, high_top: bool = False
) -> xr.Dataset:
    """An ecRad input dataset of 2 × `pairs` columns, with overcast layers of cloud.

    Beside each gas, `<name>_known` is the nearest amount at which the k-distributions hold.
    With `high_top`, every grid is smooth and resolves the stratopause.
    """
    rng = np.random.default_rng(seed)
    far = rng.random(pairs) < far_share
    adiabatic = far & (rng.random(pairs) < 0.35)
    pressure = _grid(rng, pairs, layers, high_top)
    fields = draw_air(rng, pressure, adiabatic)
    fields |= _clouds(rng, pressure, fields["temperature_hl"][1])
    fields |= _boundaries(rng, fields["temperature_hl"][1][:, -1])
    columns = xr.Dataset(fields | {"far": ("column", far)}).isel(column=np.arange(2 * pairs) // 2)
    changed = rng.choice(list(CHANGE_ODDS), pairs, p=list(CHANGE_ODDS.values()))
    for name, gas in GASES.items():
        odd = far & (rng.random(pairs) < np.where(adiabatic, 0.15, 0.35))
        amounts = _amounts(rng, gas, odd, changed == name, far).reshape(-1, 1)
        profile = columns[name].values if name in columns else _thinning(rng, gas, pressure)
        columns[name] = LAYER, amounts * profile
        columns[f"{name}_known"] = LAYER, np.clip(amounts, *gas.known) * profile
    change = wiggle(rng, np.log(pressure[:, -1:] / (pressure + 1)), 3.0)
    columns.temperature_hl[1::2] += 2 * change * (changed == "temperature")[:, None]
    columns.q[1::2] *= np.exp(0.15 * middle(change) * (changed == "h2o")[:, None])
    dried = far & ~adiabatic & (rng.random(pairs) < 0.08)
    columns.q[:] *= np.repeat(np.where(dried, log_uniform(rng, 1e-6, 0.1, pairs), 1), 2)[:, None]
    return columns.assign(o2_vmr=0.20946, solar_irradiance=1361.0).astype("f4")


def _amounts(
    rng: Random, gas: Gas, odd: np.ndarray, changed: np.ndarray, far: np.ndarray
) -> np.ndarray:
    """For each pair, its two amounts."""
    count, (low, high) = len(odd), gas.known

    def known() -> np.ndarray:
        return log_uniform(rng, low or gas.far[0], high, count)

    def beyond() -> np.ndarray:
        poor = log_uniform(rng, gas.far[0], low or high, count) * (rng.random(count) < 0.6)
        return np.where(rng.random(count) < 0.35, poor, log_uniform(rng, high, gas.far[1], count))

    modern = gas.today * rng.uniform(0.7, 1.2, count)
    first = np.where(odd, beyond(), np.where(rng.random(count) < 0.6, modern, known()))
    second = np.where(far & (rng.random(count) < 0.7), beyond(), known())
    return np.stack([first, np.where(changed, second, first)], axis=1)


def _thinning(rng: Random, gas: Gas, pressure: np.ndarray) -> np.ndarray:
    """The profile of a gas that is destroyed aloft. Some hosts mix it evenly."""
    each = (len(pressure), 1)
    ceiling = gas.ceiling * log_uniform(rng, 0.5, 2, each) * (rng.random(each) < 0.7)
    steepness = 0.6 if gas.ceiling < 1000 else 1.5
    return np.repeat(1 / (1 + (ceiling / middle(pressure)) ** steepness), 2, axis=0)


def _grid(rng: Random, count: int, layers: int, high_top: bool) -> np.ndarray:
    """Interfaces spaced in a random blend of pressure, its logarithm and a boundary layer."""
    surface = np.where(
        rng.random(count) < 0.8,
        rng.normal(1e5, 2500, count),
        rng.triangular(3e4, 8e4, 1.1e5, count),
    )
    sigma = np.unique(np.r_[0, np.geomspace(1e-8, 1, 800), 1 - np.geomspace(1e-5, 0.5, 200)])
    grids = []
    for pressure in surface:
        knee = log_uniform(rng, 1e-6, 1e-2, 1) if layers > 30 else log_uniform(rng, 1e-3, 0.1, 1)
        aloft = rng.uniform(0.2, 0.85) if layers > 30 else rng.uniform(0, 0.4)
        if high_top:
            knee, aloft = log_uniform(rng, 1e-5, 2e-4, 1), rng.uniform(0.45, 0.8)
        near_ground = max(rng.uniform(-0.3, 0.8), 0)
        measure = aloft * np.log1p(sigma / knee) / np.log1p(1 / knee) + (1 - aloft) * (
            near_ground * (1 - np.sqrt(1 - sigma)) + (1 - near_ground) * sigma
        )
        # Grids cut from pressure levels are uneven, and end in a sliver or two above the ground.
        slivers = 0 if high_top else rng.choice(3, p=[0.6, 0.15, 0.25])
        steps = np.exp(rng.choice([0, 0.3]) * rng.normal(size=layers - slivers))
        grid = np.interp(np.r_[0, np.cumsum(steps)] / steps.sum(), measure, sigma)
        thin = np.cumsum(log_uniform(rng, 1e-3, 8e-3, slivers))
        grids.append(pressure * np.r_[grid, 1 + thin] / (1 + thin.max(initial=0)))
    return np.array(grids)


def _clouds(rng: Random, pressure: np.ndarray, temperature: np.ndarray) -> dict[str, tuple]:
    """Up to three decks, from barely visible to deep."""
    count, thickness = len(pressure), np.diff(pressure)
    paths = {"liquid": np.zeros_like(thickness), "ice": np.zeros_like(thickness)}
    radii = {
        phase: np.clip(
            log_uniform(rng, low, high, (count, 1))
            * np.exp(0.25 * wiggle(rng, middle(pressure), 5e4)),
            0.8 * low,
            min(1.15 * high, LARGEST_ICE),
        )
        for phase, low, high in [("liquid", 4e-6, 22e-6), ("ice", 14e-6, 55e-6)]
    }
    warmth = (middle(temperature) - 240 + rng.normal(0, 10, (count, 1))) / 30
    liquid = np.clip(warmth, 0, 1)
    for chance in (1.0, 0.5, 0.25):
        top = rng.uniform(0.1, 0.97, (count, 1)) * pressure[:, -1:]
        base = top + log_uniform(rng, 2e3, 4e4, (count, 1))
        inside = np.diff(np.clip(pressure, top, base))
        depth = log_uniform(rng, 0.1, 60, (count, 1)) * (rng.random((count, 1)) < chance)
        depth = depth * inside / inside.sum(1, keepdims=True)
        paths["liquid"] += liquid * depth * radii["liquid"] * 1000 / 1.5
        paths["ice"] += (1 - liquid) * depth * radii["ice"] * 917 / 1.5
    cloudy = paths["liquid"] + paths["ice"] > 0
    return {
        "cloud_fraction": (LAYER, 1.0 * cloudy),
        "fractional_std": (LAYER, 0.0 * cloudy),
        "overlap_param": (("column", "level_interface"), np.ones_like(thickness[:, 1:])),
        **{f"q_{phase}": (LAYER, path * GRAVITY / thickness) for phase, path in paths.items()},
        **{f"re_{phase}": (LAYER, radius) for phase, radius in radii.items()},
    }


def _boundaries(rng: Random, air_temperature: np.ndarray) -> dict[str, tuple]:
    count = len(air_temperature)
    level = np.where(
        rng.random(count) < 0.75, rng.uniform(0.03, 0.3, count), rng.uniform(0.3, 0.9, count)
    )
    bands = np.tile(np.arange(len(SOLAR_EDGES) - 1.0), (count, 1))
    colour = (rng.random((count, 1)) < 0.35) * 0.6 * wiggle(rng, bands, 16.0)
    albedo = 1 / (1 + (1 / level[:, None] - 1) * np.exp(colour))
    grey = np.where(rng.random(count) < 0.5, 1.0, rng.uniform(0.88, 1, count))
    jump = rng.normal(0, 5, count) * (rng.random(count) < 0.6)
    return {
        "skin_temperature": ("column", air_temperature + jump),
        "cos_solar_zenith_angle": ("column", rng.uniform(0.03, 1, count)),
        "sw_albedo": (("column", "sw_albedo_band"), albedo),  # by increasing wavelength
        "lw_emissivity": ("column", grey),
    }
