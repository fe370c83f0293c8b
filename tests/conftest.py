import contextlib
import os
from pathlib import Path

import jax
import pytest

from benchmarks.common import LONGWAVES, OVERLAPS, model_of
from jaxrad import FourStream

# Two devices, so that the sharded paths are the ones tested.
jax.config.update("jax_num_cpu_devices", 2)

# The core must work under JAX's strictest settings. Other tests also run libraries that do not.
STRICT = ("engine", "solvers", "clouds", "optics", "test_api", "test_hard", "test_prop", "test_sun")


@pytest.fixture(autouse=True)
def _strict_promotion(request):
    place = request.path.relative_to(Path(__file__).parent).parts[0]
    with contextlib.ExitStack() as settings:
        if place.startswith(STRICT):
            settings.enter_context(jax.numpy_dtype_promotion("strict"))
            settings.enter_context(jax.numpy_rank_promotion("raise"))
        yield


@pytest.fixture(autouse=True)
def _own_compiler_flags(monkeypatch):
    """The commands add a flag, which would change the width of later tests' blocks."""
    monkeypatch.setenv("XLA_FLAGS", os.environ.get("XLA_FLAGS", ""))


@pytest.fixture(scope="session", autouse=True)
def _own_compilation_cache(tmp_path_factory):
    """Workers and subprocesses share one cache, and leave the user's alone."""
    base = tmp_path_factory.getbasetemp()
    folder = str((base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "compiled")
    os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", folder)
    jax.config.update("jax_compilation_cache_dir", os.environ["JAX_COMPILATION_CACHE_DIR"])


@pytest.fixture(scope="session")
def reference():
    folder = os.environ.get("JAXRAD_REFERENCE_DATA")
    if not folder:
        pytest.skip("needs the reference data: set JAXRAD_REFERENCE_DATA (see docs/data.md)")
    return Path(folder).resolve()


@pytest.fixture(params=[f"{lw}-{overlap}" for lw in LONGWAVES for overlap in OVERLAPS])
def scheme(request):
    """Every pairing of longwave and overlap, and so of shortwave and overlap."""
    model = model_of(*request.param.split("-"))
    return model.replace(shortwave=FourStream()) if "bands" in request.param else model


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Compiling is most of the cost, so tests that share programs go to the same worker."""
    for item in items:
        if item.path.parent.name == "engine":
            item.add_marker(pytest.mark.engine)
        parameters = getattr(getattr(item, "callspec", None), "params", {})
        group = item.callspec.id if "overlap" in parameters else item.module.__name__
        item.add_marker(pytest.mark.xdist_group(parameters.get("scheme", group)))
