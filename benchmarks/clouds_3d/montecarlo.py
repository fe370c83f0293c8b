"""The Monte Carlo against published figures, and its speed against plain C loops."""

import itertools
import os
import subprocess
import tempfile
from collections import defaultdict
from pathlib import Path
from typing import Any

import jax
import numpy as np

from benchmarks.clouds_3d.cumulus import SPACING, THICKNESS, cumulus
from benchmarks.common import seconds
from benchmarks.validation.eddington import disort
from calibration.common import argument_parser, print_table
from jaxrad import montecarlo as mc

_SCALAR = "C, one thread"
# (optical depth, cover): Ne for asymmetries 0.86, 0.81 and 0.89 (Titov & Zhuravleva, Table 3).
TABLE_3 = {(5.0, 0.5): (0.436, 0.44, 0.435), (15.0, 0.1): (0.067, 0.069, 0.065)}
# Lower cover: albedos of an independent tracer for (Q, Q̄) = (0, 0), (0, 1), (1, 0), (1, 1).
TWO_LAYERS = {0.3: (0.159, 0.409, 0.276, 0.491), 0.7: (0.340, 0.405, 0.490, 0.548)}
# (cos zenith, single-scattering albedo): the I3RC consensus reflectance.
STEP_CLOUD = {(1.0, 1.0): 0.3276, (0.5, 1.0): 0.5804, (0.5, 0.99): 0.4765}


def one_layer(
    depth: float, cover: float, aspect: float = 2.0, asymmetry: float = 0.86, **others: Any
) -> mc.Scene:
    phase = mc.HenyeyGreenstein(asymmetry=asymmetry)
    return mc.Scene(clouds=mc.PoissonClouds.single(cover, depth, aspect), phase=phase, **others)


def effective_fraction(
    depth: float, cover: float, asymmetry: float, method: Any, photons: int
) -> float:
    broken, overcast = (
        mc.trace(jax.random.key(0), one_layer(depth, n, 2.0, asymmetry), photons, method=method)
        for n in (cover, 1.0)
    )
    return float(broken.albedo.value / overcast.albedo.value)


def prigarin_scene(table: Any, shared_points: bool = True) -> mc.Scene:
    clouds = mc.PoissonClouds(
        probabilities=table,
        base=[3000, 3500],
        top=[3250, 3750],
        extinction=0.02,
        size=250,
        shared_points=shared_points,
    )
    return mc.Scene(clouds=clouds, cos_zenith=0.5)


def two_layer_albedos(lower: float, photons: int, method: Any = "realisations") -> list[float]:
    tables = [mc.two_layers(lower, *chances) for chances in itertools.product((0.0, 1.0), repeat=2)]
    return [
        float(
            mc.trace(jax.random.key(0), prigarin_scene(table), photons, method=method).albedo.value
        )
        for table in tables
    ]


def step_cloud(cos_zenith: float, albedo: float, photons: int) -> mc.Radiation:
    clouds = mc.GriddedClouds(
        extinction=np.reshape([2, 18], (1, 2, 1)) / 250,
        heights=[0, 250],
        spacing=250,
        spacing_y=1e6,
    )
    phase = mc.HenyeyGreenstein(asymmetry=0.85)
    return mc.trace(
        jax.random.key(0),
        mc.Scene(
            clouds=clouds, cos_zenith=cos_zenith, single_scattering_albedo=albedo, phase=phase
        ),
        photons,
    )


def slab_deviations(
    depth: float, albedo: float, cos_zenith: float, surface: float, photons: int
) -> np.ndarray:
    """Albedo and transmission of an overcast layer minus DISORT's, in standard errors."""
    scene = one_layer(
        depth, 1.0, single_scattering_albedo=albedo, cos_zenith=cos_zenith, surface_albedo=surface
    )
    result = mc.trace(jax.random.key(0), scene, photons)
    truths = disort(depth, albedo, 0.86, cos_zenith, surface)
    return np.array(
        [
            (x.value - truth) / x.error
            for x, truth in zip((result.albedo, result.transmission), truths, strict=True)
        ]
    )


def accuracy(photons: int) -> None:
    methods = ("closed", "realisations")
    rows = [
        [
            depth,
            cover,
            g,
            paper,
            *(effective_fraction(depth, cover, g, method, photons) for method in methods),
        ]
        for (depth, cover), papers in TABLE_3.items()
        for g, paper in zip((0.86, 0.81, 0.89), papers, strict=True)
    ]
    print_table("Table 3's Ne", ["τ", "N", "g", "paper", *methods], rows)
    rows = [
        [p, source, *albedos]
        for p, tracer in TWO_LAYERS.items()
        for source, albedos in [
            ("tracer", tracer),
            *((m, two_layer_albedos(p, photons, m)) for m in methods[::-1]),
        ]
    ]
    print_table("Two layers", ["p₁", "", "Q=0, Q̄=0", "Q=0, Q̄=1", "Q=1, Q̄=0", "Q=1, Q̄=1"], rows)
    rows = []
    for case, truth in STEP_CLOUD.items():
        result = step_cloud(*case, photons)
        rows.append(
            [
                *case,
                truth,
                *(float(x.value) for x in (result.albedo, result.transmission, result.absorption)),
            ]
        )
    print_table("I3RC step cloud", ["cos zenith", "ω", "consensus R", "R", "T", "A"], rows, 4)
    cases = [(10.0, 0.999999, 1.0, 0.0), (2.0, 0.9, 0.5, 0.0), (15.0, 0.99, 0.3, 0.4)]
    rows = [[*case, *slab_deviations(*case, photons)] for case in cases]
    print_table(
        "Overcast slab minus DISORT, in standard errors",
        ["τ", "ω", "cos zenith", "surface", "R", "T"],
        rows,
        2,
    )


def race(
    title: str, scene: mc.Scene, photons: int, c_loop: list[Any], ways: dict[str, Any]
) -> None:
    """Take turns with a C program, given as its source's name and its arguments."""
    name, *arguments = c_loop
    albedos, times = {}, defaultdict(list)

    def trace(way: str) -> None:
        result = mc.trace(jax.random.key(0), scene, photons, devices=jax.devices(), **ways[way])
        albedos[way] = float(result.albedo.value)

    with tempfile.TemporaryDirectory() as folder:
        program, source = Path(folder, "loop"), Path(__file__).with_name(name)
        subprocess.run(["cc", "-O3", "-march=native", source, "-o", program, "-lm"], check=True)
        for _ in range(3):
            output = subprocess.check_output([program, *map(str, (photons, *arguments))])
            albedos[_SCALAR], elapsed = map(float, output.split())
            times[_SCALAR].append(elapsed)
            for way in ways:
                times[way].append(seconds(trace, way))
    rows = [
        [way, photons / min(each), min(times[_SCALAR]) / min(each), albedos[way]]
        for way, each in times.items()
    ]
    header = ["code", "photons a second", "ratio", "albedo"]
    print_table(f"{title}, on {jax.device_count()} devices", header, rows)


def speed() -> None:
    ways = {method: {"method": method} for method in ("realisations", "closed")}
    c_loop = ["photon_loop.c", 15, 0.5, 2]
    race("τ = 15, N = 0.5, γ = 2, sun overhead", one_layer(15.0, 0.5), 4_000_000, c_loop, ways)
    clouds = cumulus()
    with tempfile.NamedTemporaryFile() as file:
        clouds.extinction.tofile(file.name)
        c_loop = ["grid_loop.c", file.name, *clouds.extinction.shape[:2], SPACING, THICKNESS, 0.8]
        ways = {"gridded": {}, "with maps": {"maps": True}}
        scene = mc.Scene(clouds=clouds, cos_zenith=0.8)
        race("Cumulus of 128 × 128 × 120 cells", scene, 400_000, c_loop, ways)


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--only", choices=("accuracy", "speed"))
    only = parser.parse_args().only
    jax.config.update("jax_num_cpu_devices", len(os.sched_getaffinity(0)))
    if only != "speed":
        accuracy(10_000_000)
    if only != "accuracy":
        speed()


if __name__ == "__main__":
    main()
