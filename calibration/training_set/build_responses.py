"""Make the pairs of perturbed columns, and compute the reference models' responses."""

import numpy as np

from calibration.common import argument_parser
from calibration.training_set.perturbations import draw_pairs
from calibration.training_set.responses import with_responses

PAIRS = {"thermal": 24000, "solar": 8000, "cloud": 5000}


def main() -> None:
    args = argument_parser(__doc__, "ecrad", "work").parse_args()
    args.work.mkdir(parents=True, exist_ok=True)
    for seed, (name, pairs) in enumerate(PAIRS.items(), 1000):
        labelled = with_responses(args.ecrad, name, draw_pairs(name, pairs, seed))
        if not all(np.isfinite(values).all() for values in labelled.values()):
            raise FloatingPointError(f"a reference model failed on the {name} pairs")
        labelled.to_netcdf(args.work / f"responses_{name}.nc")
        print(f"{pairs} {name} pairs", flush=True)


if __name__ == "__main__":
    main()
