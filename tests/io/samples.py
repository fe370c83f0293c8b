"""One small state, from which the tests make files in the forms that people download."""

import numpy as np
import xarray as xr

import jaxrad as jr

LEVELS = np.array([10, 30, 70, 100, 200, 300, 400, 500, 600, 700, 850, 925, 1000.0])
SOUNDING = """pressure (hPa),temperature (°C),dew point (°C)
1002.5,21.4,16.2
925,17.1,14.9
850,12.3,4.5
700,3.2,-6.1
500,-13.5,-15.2
300,-39.9,-48.3
200,-55.1,-66
100,-63.7,-82.5
"""


def era5():
    """As the Climate Data Store gives it: two times, levels upward, latitudes southward."""
    rng, shape = np.random.default_rng(0), (2, len(LEVELS), 3, 4)
    pressure = 100 * LEVELS[::-1, None, None]
    temperature = np.maximum(290 * (pressure / 1e5) ** 0.19, 215) + rng.normal(0, 1, shape)
    humidity = np.where(
        pressure > 1e4,
        jr.specific_humidity(rng.uniform(0.3, 0.97, shape), temperature, pressure),
        3e-6,
    )
    upper, single = (
        ("valid_time", "pressure_level", "latitude", "longitude"),
        ("valid_time", "latitude", "longitude"),
    )
    surface_pressure = np.broadcast_to([101300, 99000, 86000, 64000.0], (2, 3, 4))
    return xr.Dataset(
        {
            "t": (upper, temperature, {"units": "K"}),
            "q": (upper, humidity, {"units": "kg kg**-1"}),
            "o3": (
                upper,
                np.broadcast_to(8e-6 / (1 + pressure / 2e3), shape),
                {"units": "kg kg**-1"},
            ),
            "sp": (single, surface_pressure, {"units": "Pa"}),
            "skt": (single, 291 * (surface_pressure / 1e5) ** 0.19, {"units": "K"}),
            "fal": (single, rng.uniform(0.1, 0.3, (2, 3, 4)), {"units": "(0 - 1)"}),
        },
        {
            "valid_time": np.array(["2020-07-01T06", "2020-07-01T12"], "datetime64[ns]"),
            "pressure_level": ("pressure_level", LEVELS[::-1], {"units": "hPa"}),
            "latitude": ("latitude", [40.0, 10.0, -20.0], {"units": "degrees_north"}),
            "longitude": ("longitude", [0.0, 90.0, 180.0, 270.0], {"units": "degrees_east"}),
        },
    )
