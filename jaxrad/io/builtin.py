"""Datasets that ship with jaxrad, so that every command works offline."""

import numpy as np
import xarray as xr

from jaxrad.atmosphere.climatology import STANDARD_LATITUDES, standard_atmosphere
from jaxrad.core.tables import load_table
from jaxrad.reading.targets.areas import BAND_EDGES

_CENTRES = (BAND_EDGES[1:] + BAND_EDGES[:-1]) / 2
_GFS_SPACING = 278e3  # m, of the state that the synthetic columns follow
# The synthetic columns' variables, in the order of the table; the first two are profiles.
JANUARY_UNITS = {
    **{"t": "K", "r": "%", "sp": "hPa", "skt": "K", "t2m": "K", "albedo": "%"},
    **{"cprat": "kg m-2 day-1", "conv_pbot": "hPa", "conv_ptop": "hPa"},
}


def standard_atmospheres() -> xr.Dataset:
    """Give the six AFGL standard atmospheres, laid out as an ecRad input file.

    Returns:
        A dataset of six columns of 49 layers, top first, in SI units.

    References:
        Anderson et al. (1986).
    """
    columns = [standard_atmosphere(name) for name in STANDARD_LATITUDES]

    def gather(field: str, level: str, units: str) -> tuple:
        return (
            ("column", level),
            np.stack([getattr(each, field) for each in columns]),
            {"units": units},
        )

    variables = {
        "pressure_hl": gather("pressure_interface", "half_level", "Pa"),
        "temperature_hl": gather("temperature_interface", "half_level", "K"),
        "q": gather("specific_humidity", "level", "kg kg-1"),
        "o3_vmr": gather("o3_vmr", "level", "mol mol-1"),
    }
    coordinates = {
        "name": ("column", list(STANDARD_LATITUDES)),
        "lat": ("column", list(STANDARD_LATITUDES.values())),
    }
    return xr.Dataset(variables, coordinates, {"title": "AFGL standard atmospheres"})


def ceres_targets() -> xr.Dataset:
    """Give the monthly zonal means of CERES EBAF 4.2 for 2005 to 2015.

    Returns:
        A dataset on 12 months and 36 bands of 5° latitude, as `read_targets` gives it.
    """
    table = load_table("ceres")
    return xr.Dataset(
        {name: (("month", "lat"), values) for name, values in table["means"].items()},
        {
            "month": range(1, 13),
            "lat": _CENTRES,
            "south": ("lat", BAND_EDGES[:-1]),
            "north": ("lat", BAND_EDGES[1:]),
        },
        {"source": "CERES"},
    )


def synthetic_january(seed: int = 0, columns_per_band: int = 128) -> xr.Dataset:
    """Draw synthetic columns with the statistics of a January day. They are not real weather.

    In each band of 5° latitude, every variable has the distribution of a GFS state, and a Gaussian
    copula correlates the variables and the levels. The longitudes only number the draws.

    Args:
        seed: The seed of the random draws. The default is 0.
        columns_per_band: The number of columns in each of the 36 bands. The default is 128.

    Returns:
        A dataset on pressure levels, with the dimensions (level, lat, lon). It has humidity and
        convection but no clouds.
    """
    from scipy.stats import norm, qmc  # a fifth of the package's time to import

    table, rng = load_table("january"), np.random.default_rng(seed)
    levels, ranks = table["levels"], (np.arange(columns_per_band) + 0.5) / columns_per_band
    bands = []
    for band, quantiles in enumerate(table["quantiles"]):
        correlation = np.eye(len(quantiles))
        zone = band * len(table["correlations"]) // len(_CENTRES)
        correlation[np.tril_indices(len(quantiles), -1)] = table["correlations"][zone] / 100
        variances, patterns = np.linalg.eigh(correlation)
        # Sobol points on the leading patterns, and exact marginals, leave little sampling noise.
        points = qmc.Sobol(len(quantiles), seed=rng).random_base2(
            (columns_per_band - 1).bit_length()
        )
        normals = norm.ppf(points[:columns_per_band].clip(1e-6, 1 - 1e-6))[:, ::-1]
        order = (normals * np.sqrt(variances.clip(0)) @ patterns.T).argsort(0).argsort(0)
        bands.append(
            [
                np.interp(ranks[o], table["ranks"], q)
                for o, q in zip(order.T, quantiles, strict=True)
            ]
        )

    temperature, humidity, others = np.split(
        np.array(bands, np.float32).swapaxes(0, 1), [len(levels), 2 * len(levels)]
    )
    fields = zip(JANUARY_UNITS.items(), [temperature, humidity, *others], strict=True)
    variables = {
        name: (("level", "lat", "lon")[-x.ndim :], x, {"units": unit}) for (name, unit), x in fields
    }
    coordinates = {
        "level": ("level", levels, {"units": "hPa"}),
        "lat": _CENTRES,
        "lon": 360 * ranks,
        "cell_size": ((), _GFS_SPACING, {"units": "m"}),
    }
    return xr.Dataset(
        variables,
        coordinates,
        {"title": "synthetic January globe", "valid_time": "2011-01-15 12:00"},
    )
