"""Area weights along latitude."""

import numpy as np

BAND_WIDTH = 5.0  # degrees
BAND_EDGES = np.arange(-90, 90 + BAND_WIDTH, BAND_WIDTH)


def cell_edges(latitudes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The south and north edge of the cell around each of some distinct, increasing latitudes.

    Cells meet halfway, except across a gap of over three times the usual spacing.
    """
    steps = np.diff(latitudes)
    usual = np.median(steps) if len(steps) else BAND_WIDTH
    halves = np.r_[usual, np.where(steps > 3 * usual, usual, steps), usual] / 2
    return np.maximum(latitudes - halves[:-1], -90), np.minimum(latitudes + halves[1:], 90)


def band_overlaps(latitude: np.ndarray, south: np.ndarray, north: np.ndarray) -> np.ndarray:
    """The share of each band's area (last axis) that each column stands for.

    Columns at one latitude share its cell, and a cell on the edge of two bands counts in both.
    """
    rows, row, count = np.unique(
        np.asarray(latitude, float), return_inverse=True, return_counts=True
    )
    low, high = (
        np.sin(np.deg2rad(np.clip(edge[:, None], south, north))) for edge in cell_edges(rows)
    )
    area = np.sin(np.deg2rad(north)) - np.sin(np.deg2rad(south))
    return ((high - low) / area / count[:, None])[row]
