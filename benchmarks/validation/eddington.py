"""Delta-Eddington against a 32-stream discrete-ordinate solution of one layer."""

import itertools
import warnings

import jax.numpy as jnp
import numpy as np
from PythonicDISORT import pydisort

from benchmarks.common import rms
from calibration.common import argument_parser, print_table
from jaxrad.solvers.eddington import delta_scale, eddington

STREAMS = 32
DEPTHS, ALBEDOS, ASYMMETRIES = (0.1, 1.0, 4.0, 16.0, 64.0), (0.8, 0.99, 0.999999), (0.0, 0.75, 0.86)


def disort(
    depth: float, albedo: float, asymmetry: float, cos_zenith: float, surface: float = 0.0
) -> np.ndarray:
    """Reflection and total transmission of a Henyey-Greenstein layer over a Lambertian surface."""
    moments = asymmetry ** np.arange(STREAMS + 1)
    with warnings.catch_warnings(action="ignore"):  # of albedos near 1, which it handles
        _, up, down, *_ = pydisort(
            np.array([depth]),
            np.array([albedo]),
            STREAMS,
            moments[None],
            cos_zenith,
            1 / cos_zenith,
            0.0,
            only_flux=True,
            f_arr=moments[-1],
            BDRF_Fourier_modes=[surface] if surface else [],
        )
    return np.array([up(0.0), sum(down(depth))])


def errors(cos_zenith: float) -> np.ndarray:
    """Ours minus DISORT's reflection and transmission, for each kind of layer."""
    cases = np.array(list(itertools.product(DEPTHS, ALBEDOS, ASYMMETRIES)))
    layer = eddington(delta_scale(*jnp.asarray(cases.T)), 1 / cos_zenith)
    ours = np.stack(
        [layer.beam_reflectance, layer.beam_scattered_down + layer.beam_transmittance], axis=1
    )
    return ours - [disort(*case, cos_zenith) for case in cases]


def main() -> None:
    argument_parser(__doc__).parse_args()
    rows = [[mu, rms(error := errors(mu)), np.abs(error).max()] for mu in (0.2, 0.4, 0.6, 0.8, 1.0)]
    print_table("Error as a share of the incident flux", ["cos zenith", "rms", "largest"], rows, 2)


if __name__ == "__main__":
    main()
