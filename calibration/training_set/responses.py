"""The reference models' responses to small changes, and how closely a fit must follow them."""

from pathlib import Path

import numpy as np
import xarray as xr

from calibration.reference_models.ecrad import CLOUDLESS, FINE_SHORTWAVE, run_ecrad
from calibration.training_set.draws import middle
from calibration.training_set.perturbations import ODDS, ZONE_EDGES, variable_of
from calibration.training_set.reference_fluxes import ALBEDO_BANDS
from jaxrad.core.constants import GRAVITY, HEAT_CAPACITY, SECONDS_PER_DAY

PARTS = {"thermal": ["lw"], "solar": ["sw"], "cloud": ["lw", "sw"]}
RELATIVE_TOLERANCE = 0.07
# Few terms must strain to follow these longwave responses, and would give them up first. So their
# tolerances are divided by a factor, for the flux at the top and for the heating of each zone.
STRICTER = {
    "ch4_vmr": (2.0, [1.0, 1.0, 1.0, 1.0]),
    "q": (1.0, [1.8, 1.4, 1.0, 1.0]),
    "o3_mmr": (1.0, [2.2, 1.0, 1.0, 1.0]),
}
LEAST_TOLERANCE = 2e-4  # W/m2 and K/day, a few times the rounding errors of float32


def with_responses(ecrad: Path, name: str, columns: xr.Dataset) -> xr.Dataset:
    """The pairs, with the second column's fluxes less the first's, as the mean of two codes.

    `<part>_flux_change` holds the flux that leaves the top, that which reaches the surface, and
    that which the air absorbs. `<part>_heating_change` is in K/day. Each has a tolerance, which
    for heating applies to the rms in each zone. Both columns of a pair hold the same values.
    """
    columns = columns if name == "cloud" else columns.assign(cloud_fraction=0 * columns.q)
    pressure = columns.pressure_hl.values[::2].astype(float)
    zone = np.searchsorted(ZONE_EDGES, middle(pressure)) - 1
    inside = zone[:, :, None] == np.arange(len(ZONE_EDGES))
    zone_mean = inside / np.maximum(inside.sum(1, keepdims=True), 1)
    kinds = columns.kind.values[::2]
    fields = {"zone_mean": (("level", "zone"), zone_mean)}
    for part in PARTS[name]:
        codes = [
            _changes(ecrad, columns, part, **({} if name == "cloud" else CLOUDLESS), **code)
            for code in (FINE_SHORTWAVE, {"gas_model_name": "RRTMG-IFS"})
        ]
        (flux, flux_gap), (heating, heating_gap) = (
            ((a + b) / 2, a - b) for a, b in zip(*codes, strict=True)
        )
        size, gap = (np.einsum("pl,plz->pz", x**2, zone_mean) for x in (heating, heating_gap))
        # Far from the change, heating matters only beside that in the change's own zone.
        remote = 0.004**2 * size.max(1, keepdims=True)
        fields |= {
            f"{part}_flux_change": (("flux",), flux),
            f"{part}_flux_tolerance": (("flux",), _tolerance(flux**2, flux_gap**2, kinds)),
            f"{part}_heating_change": (("level",), heating),
            f"{part}_heating_tolerance": (("zone",), _tolerance(size, gap, kinds, remote)),
        }
    for variable, (top, zones) in STRICTER.items() if name == "thermal" else ():
        changed = variable_of(kinds) == list(ODDS[name]).index(variable)
        fields["lw_flux_tolerance"][1][changed, 0] /= top
        fields["lw_heating_tolerance"][1][changed] /= zones
    paired = {k: (("column", *axes), np.repeat(x, 2, axis=0)) for k, (axes, x) in fields.items()}
    return columns.assign(paired).astype("f4")


def _changes(
    ecrad: Path, columns: xr.Dataset, part: str, **settings: object
) -> tuple[np.ndarray, np.ndarray]:
    only = {"do_sw": part == "sw", "do_lw": part == "lw"}
    driver = {"do_write_double_precision": True}
    fluxes, _ = run_ecrad(ecrad, columns, driver, **only, **ALBEDO_BANDS, **settings)
    up, down = (fluxes[f"flux_{way}_{part}"].values for way in ("up", "dn"))
    up, down = up[1::2] - up[::2], down[1::2] - down[::2]
    absorbed = -np.diff(down - up)
    mass = np.diff(columns.pressure_hl.values[::2].astype(float)) / GRAVITY
    flux = np.column_stack([up[:, 0], down[:, -1], absorbed.sum(1)])
    return flux, absorbed / mass * SECONDS_PER_DAY / HEAT_CAPACITY


def _tolerance(
    size: np.ndarray, gap: np.ndarray, kinds: np.ndarray, floor: np.ndarray | float = 0.0
) -> np.ndarray:
    """A share of the response and half of the codes' difference, from the squares of those.

    Half comes from the pair itself, and half from its kind, since one response can be near zero.
    """
    own = RELATIVE_TOLERANCE**2 * size + gap / 4
    typical = np.empty_like(own)
    for kind in np.unique(kinds):
        typical[kinds == kind] = own[kinds == kind].mean(0)
    return np.sqrt((own + typical) / 2 + floor + LEAST_TOLERANCE**2)
