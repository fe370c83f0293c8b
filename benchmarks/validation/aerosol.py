"""The effect of the IFS's aerosol species on clear skies, against ecRad's."""

from pathlib import Path

import xarray as xr

import jaxrad as jr
from benchmarks.common import GAS_MODELS, model_of, rms
from calibration.common import argument_parser, print_table
from jaxrad.io import read_state

PLACES = [(part, way) for part in ("sw", "lw") for way in ("up", "down")]


def ecrads_effect(reference: Path) -> list[xr.DataArray]:
    """Upward at the top and downward at the surface, for each of `PLACES`."""
    ecrad = xr.load_dataset(reference / "cloudy/meridian_aerosol_ecrad.nc")
    names = [(f"flux_{'up' if way == 'up' else 'dn'}_{part}_clear", way) for part, way in PLACES]
    return [(ecrad[x] - ecrad[f"{x}_no_aerosol"])[:, 0 if way == "up" else -1] for x, way in names]


def aerosol_errors(reference: Path, model: jr.Model) -> list[float]:
    columns = xr.load_dataset(reference / "cloudy/ecrad_meridian.nc")
    hazy, clean = (
        read_state(columns, clouds="none", aerosol=on).fluxes(model) for on in (True, False)
    )
    effects = [
        (getattr(getattr(hazy, part), way) - getattr(getattr(clean, part), way))[
            :, 0 if way == "up" else -1
        ]
        for part, way in PLACES
    ]
    return [rms(a - b.values) for a, b in zip(effects, ecrads_effect(reference), strict=True)]


def main() -> None:
    reference = argument_parser(__doc__, "reference").parse_args().reference
    rows = [["ecRad's effect", *map(rms, ecrads_effect(reference))]]
    rows += [[f"error, {x}", *aerosol_errors(reference, model_of(x))] for x in GAS_MODELS]
    print_table("W/m2, rms", ["", "SW top", "SW surface", "LW top", "LW surface"], rows, 2)


if __name__ == "__main__":
    main()
