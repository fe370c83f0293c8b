"""Standard atmospheres cut off low and given `air_above`, against the whole columns."""

import jax
import numpy as np

import jaxrad as jr
from benchmarks.common import model_of
from calibration.common import argument_parser, print_table
from jaxrad.atmosphere.climatology import STANDARD_LATITUDES
from jaxrad.core.constants import SECONDS_PER_DAY
from jaxrad.core.record import map_fields


def errors(kilometres: int, model: jr.Model) -> list[float]:
    """The largest, in any of the six: longwave and shortwave flux in W/m2, and heating in K/day."""
    whole = jax.tree.map(lambda *x: np.stack(x), *map(jr.standard_atmosphere, STANDARD_LATITUDES))

    def cut(name: str, axes: tuple[str, ...], value: np.ndarray) -> np.ndarray:
        return value[:, 49 - kilometres :] if axes and value.ndim == 2 else value

    whole = map_fields(
        lambda name, axes, x: x[:, None] * np.ones(49) if axes and x.ndim == 1 else x, whole
    )
    surface, sun = (
        jr.Surface(temperature=whole.temperature_interface[:, -1]),
        jr.Sun(cos_zenith=0.6),
    )
    low = jr.radiate(map_fields(cut, whole).replace(air_above=True), surface, sun, model=model)
    full = map_fields(cut, jr.radiate(whole, surface, sun, model=model))
    gap = jax.tree.map(lambda a, b: float(np.abs(a - b).max()), low, full)
    return [
        max(gap.lw.up, gap.lw.down),
        max(gap.sw.up, gap.sw.down),
        SECONDS_PER_DAY * gap.heating_rate,
    ]


def main() -> None:
    argument_parser(__doc__).parse_args()
    rows = ([top, *errors(top, model_of("fast"))] for top in (1, 3, 10, 20))
    print_table("Largest errors", ["top, km", "longwave", "shortwave", "heating"], rows, 2)


if __name__ == "__main__":
    main()
