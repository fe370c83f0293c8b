"""Training columns as the schemes take them, and the errors of their fluxes."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

import jaxrad as jr
from jaxrad.atmosphere.air import Air
from jaxrad.core.constants import GRAVITY, HEAT_CAPACITY, OZONE_TO_AIR, SECONDS_PER_DAY
from jaxrad.engine.layout import kernel_layout
from jaxrad.optics.sunlight import SOLAR_EDGES
from jaxrad.solvers.tiers import Tiers

Batch = dict[str, jax.Array]
Errors = dict[str, jax.Array]  # mean squares in each column, by name


class Block(NamedTuple):
    """A batch of training columns in the kernels' layout."""

    air: Air
    surface: jr.Surface
    sun: jr.Sun
    clouds: jr.Clouds
    layout: Any

    def clear_longwave(self, scheme: Any) -> jr.LongwaveFlux:
        return scheme.fluxes(self.air, self.surface, None, Tiers.clear(self.air.temperature)).clear

    def clear_shortwave(self, scheme: jr.DeltaEddington) -> jr.ShortwaveFlux:
        return scheme.fluxes(*self[:3], None, Tiers.clear(self.air.temperature)).clear


def as_block(batch: Batch) -> Block:
    pressure, edges = batch["pressure_hl"], batch["temperature_hl"]
    mass = jnp.diff(pressure) / GRAVITY
    records = (
        jr.Atmosphere(
            pressure_interface=pressure,
            temperature=(edges[:, 1:] + edges[:, :-1]) / 2,
            temperature_interface=edges,
            specific_humidity=batch["q"],
            o3_vmr=batch["o3_mmr"] / OZONE_TO_AIR,
            **{f"{g}_vmr": batch[f"{g}_vmr"] for g in ("co2", "ch4", "n2o", "cfc11", "cfc12")},
        ),
        jr.Surface(
            temperature=batch["skin_temperature"],
            emissivity=batch["lw_emissivity"],
            spectral_albedo=jr.SpectralAlbedo(
                edges=tuple(1e-2 / SOLAR_EDGES[-2:0:-1]), diffuse=batch["sw_albedo"]
            ),
        ),
        jr.Sun(cos_zenith=batch["cos_solar_zenith_angle"]),
        jr.Clouds(
            fraction=batch["cloud_fraction"],
            liquid_path=batch["q_liquid"] * mass,
            ice_path=batch["q_ice"] * mass,
            liquid_radius=batch["re_liquid"],
            ice_radius=batch["re_ice"],
        ),
    )
    atmosphere, surface, sun, clouds = kernel_layout(records, pressure, len(pressure))
    air = Air.from_block(atmosphere)
    return Block(air, surface, sun, clouds, jr.SmearedOverlap().arrange(air, clouds))


def flux_errors(flux: Any, up: jax.Array, down: jax.Array, air: Air, prefix: str = "") -> Errors:
    """Errors against the reference (column, interface) fluxes, in W/m2 and K/day."""
    up_error, down_error = flux.up - up.T, flux.down - down.T
    net_error = down_error - up_error
    pressure = air.pressure_interface
    # CKDMIP's weighting, by thickness in the cube root of pressure.
    weight = jnp.diff(jnp.cbrt(pressure), axis=0) / jnp.cbrt(pressure[-1])
    per_day = SECONDS_PER_DAY / (HEAT_CAPACITY * air.mass)
    heating = flux.heating_rate * SECONDS_PER_DAY + jnp.diff(down - up).T * per_day
    below = air.pressure > 400

    def column_mean(squares: jax.Array, where: Any = 1.0) -> jax.Array:
        return (weight * where * squares).sum(0)

    # The lower stratosphere relaxes so slowly that 0.03 K/day there moves its temperature by 1 K.
    slow = (air.pressure > 2e3) & (air.pressure < 1.3e4)
    forcing = net_error[:, ::2] - net_error[:, 1::2]
    errors = {
        "top": robust(up_error[0], 3.0),
        "absorbed": robust(net_error[0] - net_error[-1], 6.0),
        "surface": robust(down_error[-1], 6.0),
        "profile": column_mean(robust(up_error[1:], 3.0) + robust(down_error[1:], 3.0)),
        "heating": column_mean(robust(heating, 0.7), below),
        "heating aloft": column_mean(robust(heating, 1.0), ~below),
        "slow heating": column_mean(robust(heating, 0.15), slow),
        "forcing": jnp.repeat(2 * robust(forcing[0], 0.5) + robust(forcing, 0.5).mean(0), 2) / 3,
    }
    return {prefix + name: error for name, error in errors.items()}


def response_errors(flux: Any, batch: Batch, part: str) -> Errors:
    """Errors in the change within each pair, as multiples of their tolerances."""

    def change(x: jax.Array) -> jax.Array:
        return (x[:, 1::2] - x[:, ::2]).T

    def reference(name: str) -> jax.Array:
        return batch[f"{part}_{name}"][::2]

    up, down = change(flux.up), change(flux.down)
    net = down - up
    fluxes = jnp.column_stack([up[:, 0], down[:, -1], net[:, 0] - net[:, -1]])
    missed = robust((fluxes - reference("flux_change")) / reference("flux_tolerance"), 4.0)
    heating = change(flux.heating_rate) * SECONDS_PER_DAY - reference("heating_change")
    by_zone = jnp.einsum("pl,plz->pz", heating**2, batch["zone_mean"][::2])
    by_zone = robust(jnp.sqrt(by_zone + 1e-12) / reference("heating_tolerance"), 4.0)
    errors = dict(zip(("top", "surface", "absorbed"), missed.T, strict=True))
    errors |= {"upper": by_zone[:, 0], "lower": by_zone[:, 1], "troposphere": by_zone[:, 2:].sum(1)}
    return {name: jnp.repeat(x, 2) for name, x in errors.items()}


def robust(error: jax.Array, scale: float) -> jax.Array:
    """The square of a small error; linear in a large one, so that no outlier dominates (eq. G8)."""
    return 2 * scale**2 * (jnp.sqrt(1 + (error / scale) ** 2) - 1)
