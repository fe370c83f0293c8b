import contextlib
import gc
import os
import re
from pathlib import Path

import jax
import pytest

from benchmarks.common import LONGWAVES, OVERLAPS, model_of
from jaxrad import FourStream, use_all_cores

# Two devices, so that the sharded paths are the ones tested.
jax.config.update("jax_num_cpu_devices", 2)

# The core must work under JAX's strictest settings. Other tests also run libraries that do not.
STRICT = {
    *("core", "engine", "records", "solvers", "clouds", "optics"),
    *("test_api", "test_hard_columns", "test_properties", "test_sun"),
}
# Long tests that share no program with their neighbours, and fill in the workers' last minutes.
ALONE = ("test_examples", "test_docs", "test_devices", "test_jcm", "test_dinosaur")


@pytest.fixture(autouse=True)
def _strict_promotion(request):
    place = request.path.relative_to(Path(__file__).parent).with_suffix("").parts
    with contextlib.ExitStack() as settings:
        if STRICT.intersection(place):
            settings.enter_context(jax.numpy_dtype_promotion("strict"))
            settings.enter_context(jax.numpy_rank_promotion("raise"))
        yield


@pytest.fixture(autouse=True)
def _own_choice_of_cores():
    yield
    use_all_cores()


@pytest.fixture(autouse=True)
def _room_for_programs():
    """Each compiled kernel takes memory maps, and Linux allows a process 65,530 by default."""
    maps = Path("/proc/self/maps")
    if maps.exists() and maps.read_bytes().count(b"\n") > 45_000:
        jax.clear_caches()
        gc.collect()


@pytest.fixture(scope="session", autouse=True)
def _own_compilation_cache(tmp_path_factory):
    """Workers and subprocesses share one cache, and leave the user's alone."""
    base = tmp_path_factory.getbasetemp()
    folder = str((base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "compiled")
    os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", folder)
    os.environ.setdefault("JAXRAD_CACHE_DIR", os.environ["JAX_COMPILATION_CACHE_DIR"])
    jax.config.update("jax_compilation_cache_dir", os.environ["JAX_COMPILATION_CACHE_DIR"])


@pytest.fixture(scope="session")
def reference():
    folder = os.environ.get("JAXRAD_REFERENCE_DATA")
    if not folder:
        pytest.skip("needs the reference data: set JAXRAD_REFERENCE_DATA (see docs/data.md)")
    return Path(folder).resolve()


# Each pairing compiles its own programs, so the quick run takes two that share no solver.
QUICK = ("bands-tiers", "fast-exponential")
SCHEMES = [
    pytest.param(name, marks=() if name in QUICK else pytest.mark.extended)
    for name in (f"{longwave}-{overlap}" for longwave in LONGWAVES for overlap in OVERLAPS)
]


@pytest.fixture(params=SCHEMES)
def scheme(request):
    """Every pairing of longwave and overlap."""
    return model_of(*request.param.split("-"))


@pytest.fixture(
    params=[
        *SCHEMES,
        pytest.param("four-tiers", marks=pytest.mark.slow),
        pytest.param("four-exponential", marks=pytest.mark.extended),
        pytest.param("four-smeared", marks=pytest.mark.extended),
    ]
)
def any_scheme(request):
    """With four streams too, which take three times as long to compile."""
    kind, overlap = request.param.split("-")
    if kind == "four":
        return model_of("fast", overlap).replace(shortwave=FourStream())
    return model_of(kind, overlap)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Compiling is most of the cost, so tests that share programs go to the same worker."""
    for item in items:
        if item.path.parent.name == "engine":
            item.add_marker(pytest.mark.engine)
        parameters = getattr(getattr(item, "callspec", None), "params", {})
        is_alone = "overlap" in parameters or item.path.stem in ALONE
        group = re.sub(r"\W", "_", item.name) if is_alone else item.module.__name__
        group = parameters.get("scheme") or parameters.get("any_scheme") or group
        item.add_marker(pytest.mark.xdist_group(group))
