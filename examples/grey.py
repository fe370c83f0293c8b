"""Grey radiation: a law of one's own in place of the gases, run to radiative equilibrium."""

import jax
import jax.numpy as jnp

import jaxrad as jr

EDGES, DEPTH = jnp.linspace(0, 1e5, 21), 1.5  # Pa, and the column's optical depth


def grey(optics: jr.Optics, atmosphere: jr.Atmosphere, clouds: jr.Clouds | None) -> jr.Optics:
    depths = DEPTH * jnp.diff(atmosphere.pressure_interface) / 1e5
    return jr.Optics(lw=jr.LongwaveOptics(spectrum=[[1.0]], gas=depths))


def step(temperature: jax.Array, _: None) -> tuple[jax.Array, None]:
    air = jr.Atmosphere(pressure_interface=EDGES, temperature=temperature, specific_humidity=0.0)
    surface, night = jr.Surface(temperature=310.0), jr.Sun(cos_zenith=0.0)
    fluxes = jr.radiate(air, surface, night, model=jr.Model(optics=grey))
    return temperature + 86400 * fluxes.heating_rate, None


def main() -> jax.Array:
    return jax.lax.scan(step, jnp.full(20, 250.0), length=1000)[0]


if __name__ == "__main__":
    print(main().round(1))
