"""The command that checks and times jaxrad on a device."""

import json
import multiprocessing
import subprocess
import sys

import jax
import numpy as np
import pytest

import jaxrad as jr
from benchmarks.performance import accelerator
from benchmarks.performance.device_jobs import flux_errors, gradient_errors
from benchmarks.performance.synthetic import hard_columns


def test_the_benchmarks_errors_show_a_wrong_flux_and_a_stray_nan():
    names, inputs = hard_columns(12)
    edges, right = inputs[0].pressure_interface, jax.device_get(jax.jit(jr.radiate)(*inputs))
    assert np.isnan(right.lw.up).any(1).tolist() == [x == "a missing temperature" for x in names]
    up = right.sw.up.copy()
    up[1, 3] += 0.5
    up[2, 0] = np.nan
    errors = flux_errors(right.replace(sw=right.sw.replace(up=up)), right, edges)["flux"]
    np.testing.assert_allclose(errors, [0, 0.5, np.inf, *[0] * (len(names) - 3)], atol=1e-3)
    ones = np.ones((2, 4))
    np.testing.assert_allclose(gradient_errors(ones * [[1], [1.1]], ones, ones), [0, 0.1])


@pytest.mark.extended
def test_the_benchmark_runs_with_few_packages_and_writes_its_figures(
    request, tmp_path, monkeypatch
):
    for name in ("llvmlite", "netCDF4", "cftime", "pint", "xarray", "matplotlib", "platformdirs"):
        (tmp_path / f"{name}.py").write_text("raise ImportError")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    command = [sys.executable, "-m", accelerator.__name__, "--small", "-o", tmp_path / "out.json"]
    subprocess.run(command, cwd=request.config.rootpath, check=True)
    report = json.loads((tmp_path / "out.json").read_text())
    agreement, _, photons, speed = sorted(report["results"], key=lambda x: x["job"])
    assert report["not_done"] == []
    assert 0 < agreement["hard"]["flux"] < 0.01
    assert speed["bytes_moved"] > speed["peak_bytes"] > speed["working_bytes"] > 0
    assert speed["columns_per_second"] == pytest.approx(128 / speed["seconds"])
    assert photons["passed"]
    assert photons["share_of_bandwidth"] > 0


@pytest.mark.extended
def test_the_benchmark_keeps_what_it_has_when_a_job_breaks_or_time_runs_out(tmp_path):
    broken = {"job": "speed", "model": "none", "work": "fluxes", "layers": 1, "columns": 1}
    endless = {"job": "photons", "kind": "realisations", "count": 10**9, "checked": 10**9}
    jobs = [endless, broken]
    accelerator.run(lambda _: list(jobs), tmp_path / "out.json", minutes=0.5, at_once=2)
    report = json.loads((tmp_path / "out.json").read_text())
    assert report["results"][0]["bytes_per_second"] > 0
    assert "KeyError" in report["results"][1]["error"]
    assert report["not_done"] == jobs[:1]
    assert multiprocessing.active_children() == []
