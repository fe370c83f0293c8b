"""Tabulate the phase function of Deirmendjian's cloud C1 at 0.69 µm."""

import os

import numpy as np

from calibration.common import argument_parser, write_table
from calibration.tables.particles import CREDIT, refractive_index

os.environ.setdefault("MIEPYTHON_USE_JIT", "1")

WAVELENGTH = 0.69e-6


def main() -> None:
    import miepython

    args = argument_parser(__doc__, "reference").parse_args()
    index = complex(refractive_index(args.reference, "liquid", np.array(WAVELENGTH)))
    angles = np.r_[np.arange(0, 6, 0.05), np.arange(6, 20, 0.5), np.arange(20, 180.5, 1.0)]
    cosines, values = np.cos(np.deg2rad(angles)), np.zeros_like(angles)
    for micrometres in np.arange(0.2, 18, 0.01):
        number = micrometres**6 * np.exp(-1.5 * micrometres)
        size = 2 * np.pi * micrometres * 1e-6 / WAVELENGTH
        values += (
            number * micrometres**2 * miepython.i_unpolarized(index, size, cosines, norm="qsca")
        )
    values /= -np.trapezoid(values, cosines) / 2
    print("asymmetry", -np.trapezoid(values * cosines, cosines) / 2)
    write_table("c1_phase", __file__, CREDIT, {"angles": angles, "values": values}, digits=4)


if __name__ == "__main__":
    main()
