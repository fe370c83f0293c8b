"""The time of one step of jcm's ECHAM physics with jaxrad, and with its own RRTMGP term."""

from typing import Any

import jax
import numpy as np
from jcm.initial_states import balanced_isothermal_state
from jcm.model import Model
from jcm.physics.echam.echam_levels import get_echam_levels
from jcm.physics.echam.echam_terms import echam_physics
from jcm.physics.radiation.radiation_types import RadiationParameters
from jcm.physics.radiation.rrtmgp import RRTMGPRadiation
from jcm.utils import get_coords

from benchmarks.common import print_table, seconds
from calibration.common import argument_parser
from jaxrad.adapters.jcm import JaxradRadiation

STEP_MINUTES = 15.0


def climate_model(physics: Any) -> Model:
    """An aquaplanet at T21 with 47 levels: 2,048 columns."""
    coords = get_coords(get_echam_levels(47), spectral_truncation=21)
    return Model(coords=coords, physics=physics, time_step=STEP_MINUTES)


def run(model: Model, steps: int) -> Any:
    days = steps * STEP_MINUTES / 1440
    return model.run(balanced_isothermal_state(model), save_interval=days, total_time=days)


def main() -> None:
    argument_parser(__doc__).parse_args()
    every_step, steps, rows = RadiationParameters.default(radiation_interval=0.0), 2, []
    for term in (JaxradRadiation, RRTMGPRadiation):
        model = climate_model(echam_physics(radiation_scheme=term(params=every_step)))
        first, *later = (
            seconds(lambda m=model: jax.tree.leaves(run(m, steps).dynamics)) for _ in range(3)
        )
        rows.append([term.__name__, np.min(later) / steps, first])
    print_table("Radiation on every step", ["term", "seconds a step", "first call"], rows)


if __name__ == "__main__":
    main()
