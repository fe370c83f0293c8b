"""The scattering of sunlight by drops and ice in each band, with no fitted factor in it."""

from pathlib import Path

import numpy as np

from calibration.common import argument_parser, write_table
from calibration.tables.geometric_limit import in_basis
from calibration.tables.spectra import SOLAR, band_means, ecrad_data

CREDIT = "Mie drops, and Baum et al.'s (2014) mixture of ice habits, from ecRad (Apache-2.0)"
FILES = {
    "liquid": "mie_droplet_scattering.nc",
    "ice": "baum-general-habit-mixture_ice_scattering.nc",
}
RADII = np.geomspace(1e-6, 3e-3, 71)


def phase_table(ecrad: Path, phase: str) -> np.ndarray:
    """(quantity, band, basis): the scattering and the forward depth of `Depths`, in m2/kg."""
    source = ecrad_data(ecrad, FILES[phase])
    known = np.clip(RADII, *source.effective_radius.values[[0, -1]])
    source = source.interp(effective_radius=known)
    asymmetry = source.asymmetry_factor
    turned = source.mass_extinction_coefficient * source.single_scattering_albedo * (1 - asymmetry)
    # Beyond the file's radii, only the area per unit mass changes, and the fit matters less.
    weights = np.where((known == RADII) & (RADII > 3e-6), 1.0, 0.15)
    turned, forward = (
        np.array(
            [
                in_basis(band, RADII, phase, weights)
                for band in band_means(x, *SOLAR) * known / RADII
            ]
        )
        for x in (turned, turned * asymmetry)
    )

    return np.stack([turned + forward, forward])


def main() -> None:
    ecrad = argument_parser(__doc__, "ecrad").parse_args().ecrad
    depths = np.concatenate([phase_table(ecrad, phase) for phase in FILES], axis=2)
    write_table("cloud_scattering", __file__, CREDIT, {"depths": depths}, digits=5)


if __name__ == "__main__":
    main()
