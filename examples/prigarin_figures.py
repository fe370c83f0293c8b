"""Figures 2-4 of Prigarin, Zhuravleva & Volikova (2002): two correlated layers of broken cloud."""

import argparse
import itertools

import jax
import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from jaxrad import montecarlo as mc

FLUXES = {
    "albedo": "Albedo",
    "diffuse_transmission": "Diffuse transmission",
    "direct_transmission": "Direct transmission",
}


def clouds(table: jax.Array, shared_points: bool = True) -> mc.PoissonClouds:
    return mc.PoissonClouds(
        probabilities=table,
        base=[3000, 3500],
        top=[3250, 3750],
        extinction=0.02,
        size=250,
        shared_points=shared_points,
    )


def fluxes(
    lower: float, chances: np.ndarray, photons: int, *, independent: bool = False
) -> dict[str, np.ndarray]:
    """Each flux over (Q, Q̄). Independent layers are given the same lower and total cover."""
    results = []
    for n, (over_cloud, over_gap) in enumerate(itertools.product(chances, repeat=2)):
        table = mc.two_layers(lower, over_gap if independent else over_cloud, over_gap)
        scene = mc.Scene(
            clouds=clouds(table, not independent), cos_zenith=0.5, phase=mc.TabulatedPhase.c1()
        )
        results.append(mc.trace(jax.random.key(n), scene, photons))
    return {
        name: np.reshape([getattr(r, name).value for r in results], (len(chances), -1))
        for name in FLUXES
    }


def main(arguments: list[str] | None = None) -> dict[str, np.ndarray]:
    """Figure 4's differences between correlated and independent layers."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--photons", type=int, default=100_000)
    parser.add_argument("--points", type=int, default=6, help="along each axis")
    parser.add_argument("--plot", default="prigarin.png")
    args = parser.parse_args(arguments)
    chances = np.linspace(0, 1, args.points)
    figure = Figure(figsize=(13, 10), layout="constrained")
    second, third, fourth = figure.subfigures(3)

    second.suptitle("Fig. 2: realisations with lower cover 0.5")
    colours = ListedColormap(["white", "tab:blue", "tab:orange", "0.25"])
    for panel, (upper, total) in zip(
        second.subplots(1, 2), [(0.5, 0.75), (0.7, 0.85)], strict=True
    ):
        field = mc.realise(
            jax.random.key(0), clouds(mc.two_layers_from_covers(0.5, upper, total)), 3000.0, 300
        )
        low, _, high = np.asarray(field.extinction) > 0
        image = panel.imshow(
            (low + 2 * high).T,
            origin="lower",
            extent=(0, 3, 0, 3),
            cmap=colours,
            vmin=-0.5,
            vmax=3.5,
        )
        panel.set(title=f"upper cover {upper}, total {total}", xlabel="km", ylabel="km")
    second.colorbar(
        image, ticks=range(4), format=lambda n, _: ("clear", "lower", "upper", "both")[round(n)]
    )

    def draw(panel: object, values: np.ndarray, title: str, **style: object) -> None:
        panel.figure.colorbar(panel.contourf(chances, chances, values.T, 10, **style))
        panel.set(title=title, xlabel="Q", ylabel="Q̄")

    third.suptitle("Fig. 3: mean fluxes")
    shared = {lower: fluxes(lower, chances, args.photons) for lower in (0.3, 0.7)}
    for panel, (lower, name) in zip(
        third.subplots(1, 4), itertools.product(shared, list(FLUXES)[:2]), strict=True
    ):
        draw(panel, shared[lower][name], f"{FLUXES[name]}, p₁ = {lower}")

    fourth.suptitle("Fig. 4: correlated minus independent layers, p₁ = 0.3")
    apart = fluxes(0.3, chances, args.photons, independent=True)
    differences = {name: shared[0.3][name] - apart[name] for name in FLUXES}
    for panel, (name, difference) in zip(fourth.subplots(1, 3), differences.items(), strict=True):
        draw(panel, difference, FLUXES[name], cmap="RdBu_r", vmin=-0.2, vmax=0.2)
    figure.savefig(args.plot, dpi=90)
    return differences


if __name__ == "__main__":
    main()
