"""Random numbers and shapes for the training columns."""

import numpy as np

Random = np.random.Generator
LAYER, INTERFACE = ("column", "level"), ("column", "half_level")


def log_uniform(rng: Random, low: float, high: float, size: tuple[int, ...] | int) -> np.ndarray:
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def middle(edges: np.ndarray) -> np.ndarray:
    return (edges[:, 1:] + edges[:, :-1]) / 2


def wiggle(rng: Random, position: np.ndarray, wavelength: float) -> np.ndarray:
    """A smooth random function of unit variance for each column."""
    shape = (6, len(position), 1)
    wavenumber = 2 * np.pi / wavelength * rng.normal(size=shape)
    return np.sin(wavenumber * position + rng.uniform(0, 2 * np.pi, shape)).sum(0) / np.sqrt(3)
