"""The columns on which speed is measured."""

from pathlib import Path

import numpy as np
import xarray as xr


def benchmark_columns(reference: Path, layers: int, count: int) -> xr.Dataset:
    """ecRad's 32 IFS columns, on fewer or more layers, tiled, and jittered so that none repeats."""
    source = xr.load_dataset(reference / "cloudy/uniform_input.nc")
    old = source.pressure_hl.values.astype(float)
    position, index = np.linspace(0, old.shape[1] - 1, layers + 1), np.arange(old.shape[1])

    def at_edges(values: np.ndarray) -> np.ndarray:
        return np.array([np.interp(position, index, row) for row in values])

    def regrid(field: xr.DataArray) -> tuple:
        values = field.values
        if "half_level" in field.dims:
            values = at_edges(values)
        elif "level" in field.dims:
            above = np.pad(np.cumsum(values * np.diff(old), axis=1), ((0, 0), (1, 0)))
            values = np.clip(np.diff(at_edges(above)) / np.diff(at_edges(old)), 0, values.max())
        elif "level_interface" in field.dims:
            values = at_edges(np.pad(values, ((0, 0), (1, 1)), mode="edge"))[:, 1:-1] ** (
                len(old[0]) / layers
            )
        return field.dims, values.astype("f4"), field.attrs

    columns = xr.Dataset({name: regrid(field) for name, field in source.items()})
    columns = columns.isel(column=np.arange(count) % len(old))
    rng = np.random.default_rng(0)
    for name in ("temperature_hl", "q", "q_liquid", "q_ice", "cos_solar_zenith_angle"):
        columns[name] *= xr.DataArray(rng.uniform(0.99, 1.01, count).astype("f4"), dims="column")
    return columns
