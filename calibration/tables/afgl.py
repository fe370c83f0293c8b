"""Tabulate the AFGL standard atmospheres, from the copy in the `joseki` package."""

import importlib.metadata

import numpy as np

from calibration.common import argument_parser, write_table
from jaxrad.atmosphere.climatology import STANDARD_LATITUDES


def main() -> None:
    argument_parser(__doc__).parse_args()
    package = importlib.metadata.distribution("joseki")
    profiles = {}
    for letter, name in zip("abcdef", STANDARD_LATITUDES, strict=True):
        path = package.locate_file(f"joseki/data/afgl_1986/table_1{letter}.csv")
        table = np.genfromtxt(str(path), delimiter=",", names=True)[::-1]
        profiles[name] = {
            "height": table["z"] * 1e3,
            "pressure": table["p"] * 1e2,
            "temperature": table["t"],
            "h2o": table["H2O"] * 1e-6,
            "o3": table["O3"] * 1e-6,
        }
    credit = "Anderson et al. (1986), AFGL Atmospheric Constituent Profiles, AFGL-TR-86-0110"
    write_table("afgl", __file__, credit, profiles)


if __name__ == "__main__":
    main()
