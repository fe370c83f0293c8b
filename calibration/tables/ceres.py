"""Tabulate the CERES EBAF climatology on 5° bands."""

from calibration.common import argument_parser, write_table
from jaxrad.io import read_targets

CREDIT = (
    "Derived from CERES EBAF-TOA 4.2, July 2005 to June 2015, NASA Langley Research Center, "
    "doi:10.5067/TERRA-AQUA-NOAA20/CERES/EBAF-TOA_L3B004.2"
)


def main() -> None:
    args = argument_parser(__doc__, "reference").parse_args()
    targets = read_targets(args.reference / "satellite/ceres_ebaf42_zonal_clim.nc")
    means = {str(name): field.values.round(3) for name, field in targets.items()}
    write_table("ceres", __file__, CREDIT, {"means": means}, digits=4)


if __name__ == "__main__":
    main()
