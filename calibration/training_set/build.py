"""Make the training columns and compute their fluxes with the reference models."""

import numpy as np

from calibration.common import argument_parser
from calibration.reference_models.socrates import Spectrum
from calibration.training_set.columns import draw_columns
from calibration.training_set.reference_fluxes import solar_table, with_reference_fluxes

# Pairs of columns, and the share of them that is far from today's. SOCRATES's cost grows as the
# square of the layers.
GRIDS = {8: (1600, 0.3), 21: (3200, 0.4), 54: (7200, 0.3), 160: (1000, 0.0)}


def main() -> None:
    parser = argument_parser(__doc__, "reference", "ecrad", "work")
    parser.add_argument("--layers", type=int, nargs="+", choices=GRIDS, default=list(GRIDS))
    args = parser.parse_args()
    args.work.mkdir(parents=True, exist_ok=True)
    by_band = np.matmul(*solar_table(args.ecrad))
    np.save(args.work / "solar_spectrum.npy", by_band / by_band.sum())
    for layers in args.layers:
        pairs, far_share = GRIDS[layers]
        columns = draw_columns(pairs, layers, far_share, seed=layers)
        labelled = with_reference_fluxes(args.ecrad, Spectrum(args.reference), columns)
        if not all(np.isfinite(values).all() for values in labelled.values()):
            raise FloatingPointError(f"a reference model failed on the columns of {layers} layers")
        labelled.to_netcdf(args.work / f"training_{layers}.nc")
        print(f"{2 * pairs} columns of {layers} layers", flush=True)


if __name__ == "__main__":
    main()
