"""One realisation of a cloud field, and the sunlight around it."""

import numpy as np
from matplotlib.figure import Figure

from jaxrad.montecarlo import GriddedClouds, Radiation


def plot_realisation(clouds: GriddedClouds, mapped: Radiation, mean: Radiation) -> Figure:
    """Plot one cloud field, with maps and profiles of the sunlight around it.

    Args:
        clouds: The field.
        mapped: The radiation of this field, traced with `maps=True`.
        mean: The mean radiation of the ensemble from which the field was drawn.

    Returns:
        A figure with three maps and one panel of profiles.

    Raises:
        ValueError: If `mapped` has no maps.
    """
    if mapped.albedo_map is None or mapped.transmission_map is None:
        raise ValueError("trace the realisation with maps=True")
    figure = Figure(figsize=(10, 8.5), layout="constrained")
    *maps, profile = figure.subplots(2, 2).ravel()
    extinction = np.asarray(clouds.extinction)
    width, length = np.array(extinction.shape[1:]) * float(clouds.spacing) / 1000
    fields = [
        (np.tensordot(np.diff(clouds.heights), extinction, 1), "Optical depth", "Blues_r"),
        (mapped.albedo_map.value, "Upward flux at cloud top", "cividis"),
        (mapped.transmission_map.value, "Downward flux at the surface", "inferno"),
    ]
    for panel, (field, title, colours) in zip(maps, fields, strict=True):
        image = panel.imshow(
            np.asarray(field).T, origin="lower", extent=(0, width, 0, length), cmap=colours
        )
        figure.colorbar(image, ax=panel, shrink=0.85)
        panel.set(title=title, xlabel="x, km", ylabel="y, km")
    for name in ("down", "direct", "up"):
        (line,) = profile.plot(
            getattr(mean, name).value, mean.heights / 1000, marker="o", label=name
        )
        profile.plot(
            getattr(mapped, name).value, mapped.heights / 1000, "--", color=line.get_color()
        )
    profile.set(
        title="Ensemble mean (dashed: this realisation)",
        xlabel="Share of the sunlight",
        ylabel="Height, km",
    )
    profile.grid(alpha=0.3)
    profile.legend()
    return figure
