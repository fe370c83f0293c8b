"""The entry points: they check their inputs, settle the precision and call compiled code."""

import functools
import warnings
from typing import Any

import jax
import jax.numpy as jnp

from jaxrad.atmosphere.air_above import without_needless_air
from jaxrad.atmosphere.climatology import STANDARD_LATITUDES
from jaxrad.clouds.diagnosis import DiagnosticClouds
from jaxrad.core.arrays import broadcasting
from jaxrad.core.constants import SOLAR_CONSTANT
from jaxrad.core.precision import hide_settings, in_precision_of, restore_settings
from jaxrad.core.record import static_value
from jaxrad.core.shapes import PerColumn
from jaxrad.engine import (
    all_at_once,
    in_pieces,
    map_columns,
    with_assertions,
)
from jaxrad.interface import influence
from jaxrad.interface.user_code import needs_whole_batch, with_user_code
from jaxrad.optics.properties import Optics
from jaxrad.records import checks, guards
from jaxrad.records.checks import InputError, require_type
from jaxrad.records.fluxes import Fluxes
from jaxrad.records.state import (
    Aerosol,
    AerosolSpecies,
    Atmosphere,
    Clouds,
    Convection,
    Orbit,
    Sun,
    Surface,
)
from jaxrad.schemes.column import (
    column_task,
    optics_block,
    pressure_of,
)
from jaxrad.schemes.fitted_ranges import ExtrapolationWarning
from jaxrad.schemes.model import Model
from jaxrad.schemes.own_optics import check_types
from jaxrad.schemes.scene import Day, Scene, Suns, guarded
from jaxrad.stored.old_models import extrapolations

NO_SURFACE, NO_SUN = Surface(temperature=288.0), Sun(cos_zenith=1.0)


def radiate(
    atmosphere: Atmosphere,
    surface: Surface,
    sun: Sun,
    clouds: Clouds | None = None,
    model: Model | None = None,
    *,
    per_band: bool = False,
    optics: Optics | None = None,
) -> Fluxes:
    """Compute all-sky and clear-sky fluxes and heating rates, in the longwave and the shortwave.

    The batch axes of all the inputs broadcast. The air above the top interface counts, unless
    `atmosphere.air_above` is False. The result is float64 if any array of the state is, and
    otherwise float32.

    Args:
        atmosphere: The columns of air, with L layers.
        surface: The skin temperature, albedo and emissivity of each column.
        sun: The solar zenith angle and irradiance of each column.
        clouds: The clouds in each layer. By default the sky is clear.
        model: The schemes to use. The default is `Model()`.
        per_band: Whether to add the fluxes in each longwave and each solar band. The default is
            False. It must be static under `jit`.
        optics: Optical properties to use in place of the model's own. The default is none.

    Returns:
        The fluxes (W/m²) at the L + 1 interfaces and the heating rates (K/s) of the L layers, with
        the levels in the order of the input.

    Raises:
        InputError: If the shapes disagree or, outside `jit`, if a value is impossible. Under `jit`,
            a column with an impossible value comes out as NaN.
        TypeError: If an argument is not the record that it should be.

    Warns:
        DoubtfulInputWarning: If an (N, 1) array meets N columns or, outside `jit`, if the water
            paths look like g/m².
        InactiveParameterWarning: If a derivative is taken for a parameter that cannot act.
        ExtrapolationWarning: Outside `jit`, if the state is beyond the range of the gas fits.
    """
    require_type("sun", sun, Sun)
    scene = checked_scene(atmosphere, surface, sun, clouds, model, per_band, optics)
    return _fluxes(scene)


def radiate_daily(
    atmosphere: Atmosphere,
    surface: Surface,
    day: PerColumn,
    clouds: Clouds | None = None,
    model: Model | None = None,
    *,
    solar_constant: PerColumn = SOLAR_CONSTANT,
    nodes: int = 4,
    per_band: bool = False,
    optics: Optics | None = None,
    orbit: Orbit | None = None,
) -> Fluxes:
    """Compute fluxes and heating rates as means over 24 hours, with the state held fixed.

    Args:
        atmosphere: The columns of air, with L layers. Their `latitude` sets the path of the sun.
        surface: The skin temperature, albedo and emissivity of each column.
        day: The time for each column (days since 1 January, 00:00 UTC).
        clouds: The clouds in each layer. By default the sky is clear.
        model: The schemes to use. The default is `Model()`.
        solar_constant: Irradiance at 1 au for each column (W/m²). The default is 1361.
        nodes: The number of sun angles between noon and sunset. The default is 4. It must be static
            under `jit`.
        per_band: Whether to add the fluxes in each band, as in `radiate`. The default is False.
        optics: Optical properties to use in place of the model's own. The default is none.
        orbit: The Earth's orbit. The default is `Orbit()`.

    Returns:
        Daily mean fluxes (W/m²) and heating rates (K/s), with the shapes that `radiate` gives.

    Raises:
        InputError: If `nodes` is below 1, or for the causes that `radiate` has.
        TypeError: If an argument is not the record that it should be.
    """
    if static_value("nodes", nodes) < 1:
        raise InputError(f"nodes is {nodes}, but a daily mean needs at least 1")
    require_type("orbit", orbit, Orbit, None)
    sun = Day(day=day, solar_constant=solar_constant, orbit=orbit or Orbit(), nodes=nodes)
    scene = checked_scene(atmosphere, surface, sun, clouds, model, per_band, optics)
    return _fluxes(scene)


def radiate_under(
    atmosphere: Atmosphere,
    surface: Surface,
    suns: Suns,
    clouds: Clouds | None,
    model: Model | None,
    per_band: bool,
) -> Fluxes:
    """`radiate`, with the sunlight summed over several suns."""
    scene = checked_scene(atmosphere, surface, suns, clouds, model, per_band, None)
    return _fluxes(scene)


def optical_properties(
    atmosphere: Atmosphere, clouds: Clouds | None = None, model: Model | None = None
) -> Optics:
    """Compute the optical properties that a model gives to its solvers.

    Args:
        atmosphere: The columns of air, with L layers.
        clouds: The clouds in each layer. By default the sky is clear.
        model: The schemes to use. The default is `Model()`.

    Returns:
        The vertical optical depths of each constituent, of shape (..., spectral term, L). `radiate`
        takes this record back as its `optics`.

    Raises:
        InputError: If the shapes disagree or, outside `jit`, if a value is impossible.
        TypeError: If an argument is not the record that it should be.
    """
    scene = checked_scene(atmosphere, NO_SURFACE, NO_SUN, clouds, model, False, None)
    return _optics(scene)


def diagnose_clouds(
    atmosphere: Atmosphere, model: Model | None = None, *, convection: Convection | None = None
) -> Clouds:
    """Diagnose cloud fraction and cloud water from humidity, temperature and convection.

    Args:
        atmosphere: The columns of air, with L layers.
        model: Supplies the cloud scheme. The default is `Model()`.
        convection: Convective precipitation, base and top of each column. By default there is no
            convective cloud.

    Returns:
        The cloud fraction, in-cloud water paths (kg/m²) and effective radii (m), each of shape
        (..., L).

    Raises:
        InputError: If the shapes disagree or, outside `jit`, if a value is impossible.
        TypeError: If an argument is not the record that it should be.

    References:
        Galin (1998), eqs. 1-7.
    """
    require_type("atmosphere", atmosphere, Atmosphere)
    require_type("model", model, Model, None)
    require_type("convection", convection, Convection, None)
    model = model or Model()
    checks.check_inputs(atmosphere, convection=convection, cloud_scheme=model.cloud_scheme)
    if influence.is_traced(model):
        influence.warn_if_trained(model, influence.idle_in_diagnosis(convection))
    return in_pieces(_diagnose, hide_settings((model.cloud_scheme, atmosphere, convection)))


def checked_scene(
    atmosphere: Atmosphere,
    surface: Surface,
    sun: Sun | Day | Suns,
    clouds: Clouds | None,
    model: Model | None,
    per_band: bool,
    optics: Optics | None,
) -> Scene:
    require_type("atmosphere", atmosphere, Atmosphere)
    require_type("surface", surface, Surface)
    require_type("clouds", clouds, Clouds, None)
    require_type("model", model, Model, None)
    model = model or Model()
    _check_options(atmosphere, optics)
    checks.check_inputs(
        atmosphere, surface=surface, sun=sun, clouds=clouds, model=model, optics=optics
    )
    if outside := extrapolations(atmosphere, surface, model, clouds):
        warnings.warn("\n".join(outside), ExtrapolationWarning, stacklevel=3)
    scene = Scene(
        atmosphere=without_needless_air(atmosphere),
        surface=surface,
        sun=sun,
        clouds=clouds,
        model=model,
        optics=optics,
        per_band=per_band,
    )
    return hide_settings(scene)


def _check_options(atmosphere: Atmosphere, optics: Optics | None) -> None:
    require_type("atmosphere.aerosol", atmosphere.aerosol, Aerosol, None)
    require_type("atmosphere.aerosol_species", atmosphere.aerosol_species, AerosolSpecies, None)
    if atmosphere.air_above not in (None, True, False, *STANDARD_LATITUDES):
        raise InputError(
            f"atmosphere.air_above is {atmosphere.air_above!r}; "
            f"choose None, True, False or one of {', '.join(STANDARD_LATITUDES)}"
        )
    if optics is not None:
        check_types("optics", optics)


def prepared(scene: Scene) -> Scene:
    if scene.model.optics is not None:
        pressure = jnp.asarray(pressure_of(scene))
        scene = scene.replace(
            surface_first=jnp.where(pressure[..., 0] > pressure[..., -1], 1.0, 0.0)
        )
    scene = in_precision_of((scene.atmosphere, scene.surface, scene.sun, scene.clouds), scene)
    return scene.replace(atmosphere=asserted(scene.inputs()))


def asserted(records: dict[str, Any]) -> Atmosphere:
    """The atmosphere among the records. Its pressure carries the assertions on all of them."""
    atmosphere = records["atmosphere"]
    edges = with_assertions(atmosphere.pressure_interface, guards.assert_possible, records)
    return atmosphere.replace(pressure_interface=edges)


def _fluxes(scene: Scene) -> Fluxes:
    model = scene.model
    if influence.is_traced(model):
        reasons = influence.idle_in_radiation(model, scene.clouds, scene.sun)
        influence.warn_if_trained(model, reasons, scene.clouds)
    return _solve(scene) if needs_whole_batch(_solve, scene) else in_pieces(_solve, scene)


@jax.jit
def _solve(scene: Scene) -> Fluxes:
    task = column_task(scene)
    return with_user_code(functools.partial(map_columns, task), task.solve, prepared(scene))


@jax.jit
def _optics(scene: Scene) -> Optics:
    solve = guarded(optics_block)
    return with_user_code(lambda x: all_at_once(solve, x, pressure_of), solve, prepared(scene))


@jax.jit
@broadcasting
def _diagnose(inputs: tuple[DiagnosticClouds, Atmosphere, Convection | None]) -> Clouds:
    scheme, atmosphere, convection = in_precision_of(inputs[1:], inputs)
    records = {"atmosphere": atmosphere, "convection": convection, "cloud_scheme": scheme}
    records |= {"atmosphere": asserted(records)}

    def diagnose(usable: dict[str, Any]) -> Clouds:
        scheme = restore_settings(usable["cloud_scheme"])
        return scheme.diagnose(usable["atmosphere"], usable["convection"])

    return guards.guarded(diagnose, records, level_axis=-1)
