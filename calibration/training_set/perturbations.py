"""Pairs of columns that differ by a small change: in one layer, in a zone, or in a wave."""

import numpy as np
import xarray as xr

from calibration.training_set.columns import LARGEST_ICE, draw_columns
from calibration.training_set.draws import Random, log_uniform, middle

LAYERS = 54
TOP = 5.0  # Pa; a fit is worst at its edge, so this lies above the 10 Pa up to which it must hold
ZONE_EDGES = (TOP, 1e3, 1.5e4, 7e4)  # Pa; the tops of the zones in which responses are judged
SCALE_HEIGHT = 7.0  # km

# For each set of pairs, the odds of changing each variable in a layer, in a zone and in a wave.
ODDS = {
    "thermal": {
        "temperature_hl": (1.5, 1.5, 3),
        "q": (6, 3, 0),
        "o3_mmr": (2.5, 3, 0),
        "co2_vmr": (1, 4, 0),
        "ch4_vmr": (3, 1, 0),
        "n2o_vmr": (0.3, 0.7, 0),
        "cfc11_vmr": (0, 0.3, 0),
        "cfc12_vmr": (0, 0.3, 0),
    },
    "solar": {
        "temperature_hl": (0, 0.3, 0),
        "q": (2, 2, 0),
        "o3_mmr": (3, 5, 0),
        "co2_vmr": (0, 1, 0),
        "ch4_vmr": (0, 0.5, 0),
        "n2o_vmr": (0, 0.2, 0),
    },
    "cloud": {
        "q_liquid": (1, 0.5, 0),
        "q_ice": (1, 0.5, 0),
        "re_liquid": (1, 0.5, 0),
        "re_ice": (2, 1, 0),
    },
}


def draw_pairs(name: str, pairs: int, seed: int) -> xr.Dataset:
    """An ecRad input of 2 × `pairs` columns, changed in opposite senses within each pair.

    Pairs of one `kind` have the same variable changed, in the same shape, from the same zone up.
    """
    rng = np.random.default_rng([seed, 1])
    first = 2 * (np.arange(2 * pairs) // 2)
    columns = draw_columns(pairs, LAYERS, 0.0, seed, high_top=True).isel(column=first)
    columns = columns.drop_vars([x for x in columns if str(x).endswith("_known")])
    pressure = middle(columns.pressure_hl.values[::2])
    # The ozone near the ground runs from that of the remote tropics to that of smog.
    polluted = log_uniform(rng, 0.05, 5, (pairs, 1)) ** (1 / (1 + (4e4 / pressure) ** 3))
    columns.o3_mmr[:] *= np.repeat(polluted, 2, axis=0)
    columns.re_ice[:] = columns.re_ice.clip(max=0.88 * LARGEST_ICE)
    variables, odds = list(ODDS[name]), np.array(list(ODDS[name].values()))
    drawn = rng.choice(odds.size, pairs, p=odds.ravel() / odds.sum())
    kinds = np.empty(pairs)
    for pair, (variable, shape) in enumerate(zip(*np.divmod(drawn, 3), strict=True)):
        field = variables[variable]
        values = columns[field].values[2 * pair : 2 * pair + 2]
        levels = columns.pressure_hl.values[2 * pair] if "_hl" in field else pressure[pair]
        allowed = levels > TOP
        if name == "cloud":
            water = columns["q_" + field.partition("_")[2]].values[2 * pair]
            allowed = water > 0 if water.any() else allowed
        pattern = (_layer, _zone, _wave)[shape](rng, levels, np.flatnonzero(allowed))
        change = np.outer([-0.5, 0.5], pattern) * rng.choice([-1, 1])
        if field == "temperature_hl":
            values += 4 * change
        else:
            values *= np.exp((0.25 if name == "cloud" else 0.5) * change)
        zone = np.searchsorted(ZONE_EDGES, levels[np.flatnonzero(pattern)[-1]])
        kinds[pair] = drawn[pair] * (len(ZONE_EDGES) + 1) + zone
    return columns.assign(kind=("column", np.repeat(kinds, 2))).astype("f4")


def variable_of(kinds: np.ndarray) -> np.ndarray:
    """The place in `ODDS` of the variable that is changed."""
    return kinds // (3 * (len(ZONE_EDGES) + 1))


def _layer(rng: Random, pressure: np.ndarray, allowed: np.ndarray) -> np.ndarray:
    return 1.0 * (np.arange(len(pressure)) == rng.choice(allowed))


def _zone(rng: Random, pressure: np.ndarray, allowed: np.ndarray) -> np.ndarray:
    """Between two levels. It often reaches the top or the ground, as real changes do."""
    top, base = np.sort(rng.choice(allowed, 2))
    if rng.random() < 0.5:
        top, base = 0, rng.choice(allowed[len(allowed) // 4 :])
    if rng.random() < 0.35:
        base = allowed[-1]
    levels = np.arange(len(pressure))
    return 1.0 * ((levels >= top) & (levels <= base))


def _wave(rng: Random, pressure: np.ndarray, allowed: np.ndarray) -> np.ndarray:
    """With a vertical wavelength of 5 to 40 km, from some level up."""
    height = -SCALE_HEIGHT * np.log(pressure + 1)
    wave = np.sin(2 * np.pi * (height / log_uniform(rng, 5, 40, 1) + rng.random()))
    return wave * (pressure <= pressure[rng.choice(allowed[len(allowed) // 2 :])])
