"""Figures 4-6 of Titov & Zhuravleva (1997): the effective cloud fraction less the true one."""

import argparse

import numpy as np
from matplotlib.figure import Figure

import jaxrad as jr

FIXED = {"aspect_ratio": 2.0, "zenith": 60.0, "optical_depth": 15.0}
FIGURES = {
    4: ("zenith", "Solar zenith angle, degrees", np.linspace(0, 80, 33)),
    5: ("aspect_ratio", "Aspect ratio γ", np.linspace(0, 2, 33)),
    6: ("optical_depth", "Optical depth τ", np.linspace(5, 60, 33)),
}


def main(arguments: list[str] | None = None) -> dict[tuple[int, float], np.ndarray]:
    """Ne − N over (the figure's variable, N), for each figure and surface albedo."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", default="titov.png")
    cover, excess = np.linspace(0, 1, 41), {}
    figure = Figure(figsize=(12, 7), layout="constrained")
    panels = figure.subplots(2, 3)
    for column, (number, (name, label, values)) in zip(panels.T, FIGURES.items(), strict=True):
        for panel, albedo in zip(column, (0.0, 0.4), strict=True):
            case = FIXED | {name: values[:, None]}
            cos_zenith = np.cos(np.deg2rad(case.pop("zenith")))
            excess[number, albedo] = (
                jr.effective_fraction(cover, cos_zenith=cos_zenith, albedo=albedo, **case) - cover
            )
            image = panel.contourf(
                cover, values, excess[number, albedo], np.linspace(-0.55, 0.55, 23), cmap="RdBu_r"
            )
            panel.set(
                title=f"Fig. {number}, surface albedo {albedo}",
                xlabel="Cloud cover N",
                ylabel=label,
            )
    figure.colorbar(image, ax=panels, label="Ne − N", ticks=np.linspace(-0.5, 0.5, 5))
    figure.suptitle("Unless varied: γ = 2, τ = 15, sun at 60°")
    figure.savefig(parser.parse_args(arguments).plot, dpi=100)
    return excess


if __name__ == "__main__":
    main()
