"""Exported libraries against `radiate`, and as hosts in C and Fortran use them."""

import operator
import re
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import jax
import numpy as np
import pytest

import jaxrad as jr
from jaxrad import io
from jaxrad.cli import main
from jaxrad.export import write_library
from tests.columns import LAYERS, column
from tests.export.binding import Library

pytestmark = [
    pytest.mark.extended,
    pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler"),
]
needs_fortran = pytest.mark.skipif(not shutil.which("gfortran"), reason="needs gfortran")

COLUMNS = 301  # several groups, and then part of a vector
TUNED = jr.Model(overlap=jr.ExponentialOverlap(decorrelation_length=900.0, fractional_std=1.1))
SOUND = "no fault"


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    folder = tmp_path_factory.mktemp("export")
    io.save_model(TUNED, stored := folder / "model.json")
    with pytest.raises(SystemExit, match="0"):
        main(["export", "--layers", str(LAYERS), "--model", str(stored), "-o", str(folder / "a b")])
    return Library(folder / "a b")


def host_state(dtype="f8"):
    """Columns by day and by night, with cloud tops at all heights, and some with a low top."""
    rng, (air, surface, _, clouds) = np.random.default_rng(0), column()

    def varied(values, spread):
        return values * rng.uniform(1 - spread, 1 + spread, (COLUMNS, *np.shape(values)))

    edges = air.pressure_interface * varied(np.ones(1), 0.03)
    edges[::3, 0] = 500.0
    has_cloud = np.arange(LAYERS) >= rng.integers(2, LAYERS + 2, (COLUMNS, 1))
    state = {
        "pressure_interface": edges,
        "temperature": varied(air.temperature, 0.02),
        "specific_humidity": varied(air.specific_humidity, 0.5),
        "o3_vmr": varied(air.o3_vmr, 0.3),
        "latitude": rng.uniform(-90, 90, COLUMNS),
        "skin_temperature": varied(surface.temperature, 0.02),
        "albedo": varied(0.3, 0.9),
        "cos_zenith": rng.uniform(-0.5, 1, COLUMNS),
        "cloud_fraction": varied(clouds.fraction, 0.6) * has_cloud,
        "liquid_path": varied(clouds.liquid_path, 0.9),
        "ice_path": varied(clouds.ice_path, 0.9),
        "ice_radius": varied(clouds.ice_radius, 0.5),
    }
    return {name: np.asfortranarray(x, dtype) for name, x in state.items()}


def records(state):
    def of(kind, **renamed):
        names = {name: name for name in kind.__dataclass_fields__} | renamed
        return kind(**{field: state[name] for field, name in names.items() if name in state})

    clouds = "cloud_fraction" in state and of(jr.Clouds, fraction="cloud_fraction")
    return of(jr.Atmosphere), of(jr.Surface, temperature="skin_temperature"), of(jr.Sun), clouds


def by_name(fluxes, names):
    dotted = (re.sub(r"^([ls]w(?:_clear)?)_", r"\1.", name) for name in names)
    return dict(zip(names, operator.attrgetter(*dotted)(fluxes), strict=True))


def assert_alike(found, expected, tolerance):
    for name, values in expected.items():
        np.testing.assert_allclose(
            found[name], values, 0, tolerance * np.abs(values).max(), equal_nan=False, err_msg=name
        )


def noise(like, seed):
    rng = np.random.default_rng(seed)
    return {name: x * rng.normal(size=x.shape) for name, x in like.items()}


def dot(a, b):
    return sum((a[name] * b[name]).sum() for name in a.keys() & b.keys())


@pytest.mark.parametrize(("dtype", "tolerance"), [("f8", 1e-12), ("f4", 3e-5)])
def test_the_fluxes_are_those_of_radiate_in_either_order_of_levels(library, dtype, tolerance):
    state = host_state(dtype)
    with jax.enable_x64(dtype == "f8"):
        expected = jax.device_get(by_name(jr.radiate(*records(state), TUNED), library.results))
    found = library.fluxes(state)
    assert (found.message, found.column, len(expected)) == (SOUND, -1, 21)
    assert_alike(found.arrays, expected, tolerance)

    def turned(arrays):
        return {k: np.ascontiguousarray(x[:, ::-1]) if x.ndim > 1 else x for k, x in arrays.items()}

    assert_alike(turned(library.fluxes(turned(state)).arrays), expected, tolerance)


@pytest.mark.parametrize("count", [0, 1, 5, 64, 65])
def test_only_the_columns_asked_for_are_written(library, count):
    state, into = host_state(), {"sw_up": np.full((COLUMNS, LAYERS + 1), -1.0, order="F")}
    assert library.fluxes(state, into=into, columns=count).message == SOUND
    whole = library.fluxes(state).arrays["sw_up"]
    np.testing.assert_allclose(into["sw_up"][:count], whole[:count], 1e-13)
    assert (into["sw_up"][count:] == -1).all()


def test_an_input_that_is_left_out_has_radiates_default(library):
    state = host_state()
    del state["o3_vmr"], state["ice_radius"]
    state |= {"albedo_visible": state["albedo"] / 2, "emissivity": 1 - state["albedo"] / 9}
    state["co2_vmr"] = np.array(8e-4)
    with jax.enable_x64(True):
        expected = jax.device_get(by_name(jr.radiate(*records(state), TUNED), library.results))
    assert_alike(library.fluxes(state).arrays, expected, 1e-12)


def test_the_tangent_is_the_finite_difference_and_the_adjoint_its_transpose(library):
    state = host_state()
    changes, weights = noise(state, 1), noise(library.fluxes(state).arrays, 2)
    tangent, adjoint = library.tangent(state, changes), library.adjoint(state, weights)
    assert (tangent.message, adjoint.message) == (SOUND, SOUND)
    assert dot(adjoint.arrays, changes) == pytest.approx(dot(tangent.arrays, weights), rel=1e-12)
    above, below = (
        library.fluxes({k: x + step * changes[k] for k, x in state.items()}).arrays
        for step in (1e-7, -1e-7)
    )
    assert_alike(tangent.arrays, {k: (above[k] - below[k]) / 2e-7 for k in above}, 1e-5)

    def single(arrays):
        return {name: np.float32(x) for name, x in arrays.items()}

    assert_alike(library.tangent(single(state), single(changes)).arrays, tangent.arrays, 3e-3)
    found = library.adjoint(single(state), single(weights)).arrays
    assert_alike(found, {k: adjoint.arrays[k] for k in ("temperature", "cloud_fraction")}, 1e-3)


def test_the_adjoint_adds_and_gives_the_gradient_at_a_default(library):
    state, weights = host_state(), {"lw_up": np.ones((COLUMNS, LAYERS + 1))}
    into = {"co2_vmr": np.array(1000.0)}
    library.adjoint(state, weights, into=into)
    more, less = (
        library.fluxes(state | {"co2_vmr": np.array(x)}).arrays["lw_up"].sum()
        for x in (415.01e-6, 414.99e-6)
    )
    assert into["co2_vmr"] - 1000 == pytest.approx((more - less) / 2e-8, rel=1e-6)


@pytest.mark.parametrize(
    ("name", "factor", "words"),
    [
        ("temperature", 0.1, "degrees C"),
        ("pressure_interface", 0.01, "hPa"),
        ("specific_humidity", 1e3, "g/kg"),
        ("cloud_fraction", np.nan, "not finite"),
        ("cos_zenith", np.inf, "not finite"),
    ],
)
def test_a_bad_column_is_named_and_spoils_no_other(library, name, factor, words):
    state, weights = host_state(), {"lw_up": np.ones((COLUMNS, LAYERS + 1))}
    sound = library.fluxes(state).arrays
    state[name][[140, 290]] *= factor
    found = library.fluxes(state)
    for each in (found, library.tangent(state, {}), library.adjoint(state, weights)):
        assert (each.message.split()[0], words in each.message, each.column) == (name, True, 140)
    spoiled = np.isnan(found.arrays["sw_up"] + found.arrays["lw_up"]).any(1)
    assert np.flatnonzero(spoiled).tolist() == [140, 290]
    assert_alike(*({k: x[~spoiled] for k, x in y.items()} for y in (found.arrays, sound)), 1e-13)


def test_a_bad_call_writes_nothing(library):
    state = host_state()
    incomplete = {name: x for name, x in state.items() if name != "cloud_fraction"}
    for found, words in [
        (library.fluxes(state, layers=LAYERS + 1), f"exported for {LAYERS} layers"),
        (library.fluxes(state, columns=-1), "negative"),
        (library.fluxes(state, lacking=library.number("FLUXES_WORK") - 1), "too small"),
        (library.fluxes(incomplete), "cloud_fraction is required"),
    ]:
        assert (words in found.message, found.column, found.arrays["lw_up"].any()) == (
            True,
            -1,
            False,
        )
    assert library.code.jaxrad_fluxes(1, LAYERS, None, None, None, None, None) == 3
    changes = {"albedo": np.where(np.arange(COLUMNS) == 7, np.nan, 0)}
    state["cos_zenith"][7] = 0.5
    assert library.tangent(state, changes)[1:] == (library.messages[4], 7)


def test_the_work_array_is_the_least_that_serves_both_precisions(library):
    """Which of them needs more depends on the processor."""
    found = [library.fluxes(host_state(dtype), lacking=1) for dtype in ("f4", "f8")]
    assert any("too small" in x.message for x in found)


def test_threads_may_call_at_once(library):
    states = [host_state() | {"albedo": np.array(n / 10)} for n in range(8)]
    with ThreadPoolExecutor(8) as pool:
        together = list(pool.map(library.fluxes, states))
    for found, state in zip(together, states, strict=True):
        assert_alike(found.arrays, library.fluxes(state).arrays, 0)


def test_it_holds_no_state_and_calls_only_mathematical_functions(library):
    symbols = subprocess.check_output(["nm", library.folder / "libjaxrad.a"], text=True)
    kinds = [line.split()[-2:] for line in symbols.splitlines() if " " in line]
    assert {kind.upper() for kind, _ in kinds} <= set("TRU")
    needed = {name.removesuffix("f") for kind, name in kinds if kind == "U"}
    assert needed <= {"sin", "cos", "sincos", "pow", "memcpy", "memset"}


def test_the_sources_record_the_model_and_the_units(library):
    for text in (library.header, (library.folder / "jaxrad.f90").read_text("ascii")):
        assert f"jaxrad {jr.__version__}, for {LAYERS} layers" in text
        assert "decorrelation_length=900" in text
        assert re.search(rf"lw_heating_rate.* \(columns, {LAYERS}\) .*\[K/s\]", text)


def built_and_run(folder, *command):
    subprocess.run([*command, "-o", "host"], cwd=folder, check=True)
    result = subprocess.run([folder / "host"], capture_output=True, text=True, check=False)
    assert (result.returncode, result.stderr) == (0, ""), result.stdout
    return result.stdout


STRICT_FORTRAN = ("gfortran", "-std=f2018", "-Wall", "-Werror", "-fcheck=bounds,array-temps")
TRAPS = "-ffpe-trap=invalid,zero,overflow"


def example_fluxes(folder):
    """From C with the static library, and from Fortran with the shared one."""
    in_c = (
        "cc",
        "-std=c99",
        "-Wall",
        "-Wextra",
        "-Werror",
        "jaxrad_example.c",
        "libjaxrad.a",
        "-lm",
    )
    shared = "-L.", "-ljaxrad", "-Wl,-rpath,$ORIGIN"
    in_fortran = (*STRICT_FORTRAN, TRAPS, "jaxrad.f90", "jaxrad_example.f90", *shared)
    printed = [built_and_run(folder, *command) for command in (in_c, in_fortran)]
    assert all(float(text.split()[-1]) < 1e-12 for text in printed)
    one, other = (
        np.float64(re.findall(r"longwave (.*), reflected sunlight (\S+)", x)) for x in printed
    )
    np.testing.assert_allclose(one, other, atol=2e-3)
    return one


@needs_fortran
def test_both_examples_give_radiates_fluxes(library):
    edge, n = np.linspace(0, 1, LAYERS + 1), np.arange(4)
    middle, skin = (edge[1:] + edge[:-1]) / 2, 270.0 + 10 * n
    air = jr.Atmosphere(
        pressure_interface=1e5 * edge,
        temperature=np.maximum(skin[:, None] * middle**0.19, 210),
        specific_humidity=3e-6 + 2e-3 * 2 ** n[:, None] * middle**4,
    )
    clouds = jr.Clouds(fraction=0.5 * (abs(middle - 0.8) < 0.1), liquid_path=4 / LAYERS / 9.80665)
    sun = jr.Sun(cos_zenith=0.2 * (n + 1))
    fluxes = jr.radiate(air, jr.Surface(temperature=skin), sun, clouds, TUNED)
    expected = np.stack([fluxes.lw.up[:, 0], fluxes.sw.up[:, 0]], 1)
    np.testing.assert_allclose(example_fluxes(library.folder), expected, atol=3e-3)


@needs_fortran
def test_a_fortran_host_with_sections_openmp_and_traps(library):
    source = Path(__file__).with_name("host.f90")
    options = "-O2", "-fopenmp", TRAPS, "jaxrad.f90", source, "libjaxrad.a"
    assert built_and_run(library.folder, *STRICT_FORTRAN, *options).split() == ["T"] * 10


def test_clouds_from_condensate_with_every_further_input(tmp_path, library):
    scheme = jr.CondensateClouds(condensate_coefficient=300.0, droplet_number=6e7)
    model = jr.preset("quick").replace(condensate_scheme=scheme)
    extras = "temperature_interface", "aerosol", "aerosol_species", "overlap_parameter"
    write_library(tmp_path, LAYERS, model, extras=[*extras, "fractional_std", "snow", "rain"])
    own, state = Library(tmp_path), host_state()
    water = {"liquid": state.pop("liquid_path") / 3e3, "ice": state.pop("ice_path") / 3e3}
    water["snow"], fraction = water["ice"] / 2, state.pop("cloud_fraction")
    temperature, ones = state["temperature"], np.ones((COLUMNS, LAYERS))
    state["temperature_interface"] = np.append(temperature - 1, temperature[:, -1:], 1)
    others = {"overlap_parameter": 0.7 * ones[:, 1:], "ice_radius": state.pop("ice_radius")}
    aerosols = {"aerosol_optical_depth": 0.02 * ones, "dust_fine": 1e-8 * ones}
    air, surface, sun, _ = records(state)
    air = air.replace(
        aerosol=jr.Aerosol(optical_depth=0.02), aerosol_species=jr.AerosolSpecies(dust_fine=1e-8)
    )
    for given in ({}, {"cloud_fraction": fraction}):
        with jax.enable_x64(True):
            options = water | others | {"fraction": given.get("cloud_fraction")}
            clouds = jr.clouds_from_condensate(air, model=model, **options)
            fluxes = jax.device_get(jr.radiate(air, surface, sun, clouds, model))
        whole = state | water | others | aerosols | given
        assert_alike(own.fluxes(whole).arrays, by_name(fluxes, own.results), 1e-11)
        changes, weights = noise(whole, 1), noise(by_name(fluxes, own.results), 2)
        forward = dot(own.tangent(whole, changes).arrays, weights)
        assert dot(own.adjoint(whole, weights).arrays, changes) == pytest.approx(forward, rel=1e-12)
    assert own.fluxes(whole | {"liquid": ones}).message.startswith("liquid is")
    if shutil.which("gfortran"):
        example_fluxes(tmp_path)

    # A host that was compiled for other inputs must not run with this library.
    command = ["cc", library.folder / "jaxrad_example.c", tmp_path / "libjaxrad.a", "-lm"]
    linking = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert (linking.returncode, "jaxrad_fluxes" in linking.stderr) == (1, True)


def scaled_gas(factor, optics, atmosphere, clouds):
    return jr.Optics(sw=jr.ShortwaveOptics(gas=factor * optics.sw.gas))


@pytest.mark.parametrize("start", ["quick", pytest.param("papers", marks=pytest.mark.slow)])
def test_a_calibration_of_diagnosed_clouds_acts_and_so_do_a_users_optics(tmp_path, start):
    model = jr.preset(start).replace(cloud_source="diagnose")
    model = model.replace(
        cloud_scheme=model.cloud_scheme.replace(critical_humidity_middle=0.4),
        optics=jax.tree_util.Partial(scaled_gas, np.array(1.2)),
    )
    write_library(tmp_path, LAYERS, model, extras="convection", linker="ld")
    own = Library(tmp_path)
    state = {name: x for name, x in host_state().items() if name in own.inputs}
    storm = {"precipitation": 1e-4, "base_pressure": 9e4, "top_pressure": 3e4}
    air, surface, sun, _ = records(state)
    with jax.enable_x64(True):
        clouds = jr.diagnose_clouds(air, model, convection=jr.Convection(**storm))
        fluxes = jax.device_get(jr.radiate(air, surface, sun, clouds, model))
    found = own.fluxes(state | {f"convective_{k}": np.array(x) for k, x in storm.items()})
    assert_alike(found.arrays, by_name(fluxes, own.results), 1e-11)
    assert own.fluxes(state).message == "convective_precipitation is required"
    if shutil.which("gfortran"):
        example_fluxes(tmp_path)
