"""Average the optics of the IFS's aerosol species over our bands."""

import numpy as np
import xarray as xr

from calibration.common import argument_parser, write_table
from calibration.tables.spectra import SOLAR, THERMAL, band_means, ecrad_data

CREDIT = "ECMWF's aerosol_ifs_49R1_20230119.nc (ecRad, Apache-2.0); Bozzo et al. (2020)"
# Each species' kind and number in that file. The first twelve follow cycle 49R1 of the IFS.
SPECIES = {
    "sea_salt_fine": ("hydrophilic", 1),
    "sea_salt_medium": ("hydrophilic", 2),
    "sea_salt_coarse": ("hydrophilic", 3),
    "dust_fine": ("hydrophobic", 7),
    "dust_medium": ("hydrophobic", 8),
    "dust_coarse": ("hydrophobic", 9),
    "organic_hydrophilic": ("hydrophilic", 4),
    "organic_hydrophobic": ("hydrophobic", 10),
    "black_carbon_hydrophilic": ("hydrophobic", 11),
    "black_carbon_hydrophobic": ("hydrophobic", 11),
    "sulphate": ("hydrophilic", 5),
    "stratospheric_sulphate": ("hydrophobic", 14),
    "nitrate_fine": ("hydrophilic", 9),
    "nitrate_coarse": ("hydrophilic", 10),
    "ammonium": ("hydrophilic", 8),
    "secondary_organic_biogenic": ("hydrophilic", 6),
    "secondary_organic_anthropogenic": ("hydrophilic", 7),
}


def species_table(source: xr.Dataset, kind: str, number: int) -> dict[str, np.ndarray]:
    """Each entry is (band, range of humidity), with one range if the species takes up no water."""
    extinction, albedo, asymmetry = (
        source[f"{name}_{kind}"].isel({kind: number - 1})
        for name in ("mass_ext", "ssa", "asymmetry")
    )
    scattering = extinction * albedo
    solar = [band_means(x, *SOLAR) for x in (extinction, scattering, scattering * asymmetry)]
    table = {
        "extinction": solar[0],  # m2/kg
        "albedo": solar[1] / solar[0],
        "asymmetry": solar[2] / solar[1],
        "longwave_absorption": band_means(extinction - scattering, *THERMAL),  # m2/kg
    }
    return {name: values.reshape(len(values), -1) for name, values in table.items()}


def main() -> None:
    ecrad = argument_parser(__doc__, "ecrad").parse_args().ecrad
    source = ecrad_data(ecrad, "aerosol_ifs_49R1_20230119.nc")
    tables = {name: species_table(source, *place) for name, place in SPECIES.items()}
    edges = np.append(source.relative_humidity1, source.relative_humidity2[-1])
    write_table("aerosols", __file__, CREDIT, {"humidity_edges": edges, **tables}, digits=4)


if __name__ == "__main__":
    main()
