import os
from pathlib import Path

import jax
import pytest

from benchmarks.common import LONGWAVES, OVERLAPS, model_of

# Two devices, so that the sharded paths are the ones tested.
jax.config.update("jax_num_cpu_devices", 2)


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
    """Every pairing of longwave and overlap."""
    return model_of(*request.param.split("-"))


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Compiling is most of the cost, so tests that share programs go to the same worker."""
    for item in items:
        parameters = getattr(getattr(item, "callspec", None), "params", {})
        item.add_marker(pytest.mark.xdist_group(parameters.get("scheme", item.module.__name__)))
