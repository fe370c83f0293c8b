"""One timed job in a process of its own, on whichever jaxrad is first on the path.

It reads a pickled job from the file that it is given, prints the processor seconds of its first
call, and then times one more call for each line of input.
"""

import dataclasses
import itertools
import pickle
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

import jaxrad as jr
from jaxrad import montecarlo as mc

PARTS: dict[str, Callable[[jr.Fluxes], Any]] = {
    "everything": lambda fluxes: fluxes,
    "longwave": lambda fluxes: (fluxes.lw, fluxes.lw_clear),
    "shortwave": lambda fluxes: (fluxes.sw, fluxes.sw_clear),
    "all-sky": lambda fluxes: (fluxes.lw, fluxes.sw),
}


def with_aerosol(inputs: Any, model: jr.Model) -> tuple[Any, jr.Model]:
    amount = np.full_like(inputs[0].temperature, 1e-9)
    names = [x.name for x in dataclasses.fields(jr.AerosolSpecies)]
    species = jr.AerosolSpecies(**dict.fromkeys(names, amount))
    return (inputs[0].replace(aerosol_species=species), *inputs[1:]), model


def with_network(inputs: Any, model: jr.Model, units: int = 128) -> tuple[Any, jr.Model]:
    """Three layers correct the longwave gas optics."""

    def corrected(weights: Any, own: jr.Optics, air: jr.Atmosphere, clouds: Any) -> jr.Optics:
        x = jnp.stack(
            [air.temperature / 300, 50 * air.specific_humidity, air.pressure_interface[1:] / 1e5], 1
        )
        for each in weights:
            x = jnp.tanh(x @ each)
        return jr.Optics(lw=jr.LongwaveOptics(gas=own.lw.gas * (1 + x.T / 10)))

    sizes, rng = (3, units, units, len(model.longwave.spectrum)), np.random.default_rng(0)
    weights = [np.float32(rng.normal(0, 0.1, shape)) for shape in itertools.pairwise(sizes)]
    return inputs, model.replace(optics=jax.tree_util.Partial(corrected, weights))


EXTRAS: dict[str, Callable[[Any, jr.Model], tuple[Any, jr.Model]]] = {
    "aerosol": with_aerosol,
    "network": with_network,
    "large network": lambda *x: with_network(*x, units=384),
    "four streams": lambda x, model: (x, model.replace(shortwave=jr.FourStream())),
    "absorbing": lambda x, m: (x, m.replace(longwave=m.longwave.replace(scattering=False))),
    "smooth": lambda x, model: (x, model.replace(overlap=jr.TierOverlap(smooth=True))),
}


def photons(kind: str, count: int) -> Callable[..., Any]:
    clouds: Any = mc.PoissonClouds.single(fraction=0.5, optical_depth=15.0, aspect_ratio=2.0)
    if kind == "gridded":
        field = np.random.default_rng(0).uniform(-0.05, 0.05, (64, 16, 16)).clip(0)
        field = np.float32(field.repeat(8, 1).repeat(8, 2))
        clouds = mc.GriddedClouds(extinction=field, heights=20.0 * np.arange(65), spacing=30.0)
    return lambda *_: mc.trace(
        jax.random.key(0), mc.Scene(clouds=clouds), count, devices=jax.devices()
    )


def squared(tree: Any) -> jax.Array:
    return sum(jnp.sum(x**2) for x in jax.tree.leaves(tree))


def transformed(mode: str, part: str) -> Callable[..., Any]:
    """A function of (atmosphere, surface, sun, clouds, model)."""

    def fluxes(*inputs: Any) -> Any:
        return PARTS[part](jr.radiate(*inputs))

    def hessian(atmosphere: Any, surface: Any, sun: Any, clouds: Any, model: Any) -> jax.Array:
        def loss(x: jax.Array) -> jax.Array:
            air = atmosphere.replace(temperature=atmosphere.temperature + x[0])
            ground = surface.replace(albedo=surface.albedo + x[1])
            changed = clouds.replace(
                fraction=clouds.fraction * (1 - x[2]), liquid_path=clouds.liquid_path * (1 + x[3])
            )
            return squared(fluxes(air, ground, sun, changed, model))

        return jax.hessian(loss)(jnp.zeros(4))

    fewer = itertools.count()

    def new_size(*inputs: Any) -> Any:
        stop = len(inputs[0].temperature) - next(fewer)
        return fluxes(*jax.tree.map(lambda x: np.asarray(x)[:stop], inputs[:4]), inputs[4])

    return {
        "fluxes": jax.jit(fluxes),
        "gradient": jax.jit(jax.grad(lambda *inputs: squared(fluxes(*inputs)), range(5))),
        "state gradient": jax.jit(jax.grad(lambda *inputs: squared(fluxes(*inputs)), range(4))),
        "training": jax.jit(jax.grad(lambda *inputs: squared(fluxes(*inputs)), 4)),
        "vmap": jax.jit(jax.vmap(fluxes, (0, 0, 0, 0, None))),
        "hessian": jax.jit(hessian),
        "new size": new_size,
    }[mode]


def main() -> None:
    job = pickle.loads(Path(sys.argv[1]).read_bytes())
    inputs = tuple(getattr(jr, kind)(**fields) for kind, fields in job["inputs"])
    if job["all_cores"] is not None:
        jr.use_all_cores(job["all_cores"])
    model = jr.preset("quick") if job["longwave"] == "quick" else jr.Model()
    for role, (name, options) in job["schemes"].items():
        kind, own = getattr(jr, name), getattr(model, role)
        own = own if isinstance(own, kind) else kind()
        known = {k: x for k, x in options.items() if hasattr(own, k)}
        model = model.replace(**{role: own.replace(**known)})
    if job["extra"] in EXTRAS:
        inputs, model = EXTRAS[job["extra"]](inputs, model)
    function = (
        photons(job["extra"], job["count"])
        if job["mode"] == "photons"
        else transformed(job["mode"], job["part"])
    )
    for clock in itertools.chain([time.process_time], (time.perf_counter for _ in sys.stdin)):
        start = clock()
        jax.block_until_ready(function(*inputs, model))
        print(clock() - start, flush=True)


if __name__ == "__main__":
    main()
