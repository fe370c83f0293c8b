import json
from pathlib import Path

import pytest


@pytest.mark.extended
def test_json_and_a_picture(jaxrad):
    arguments = (
        "montecarlo",
        "--tau",
        15,
        "--fraction",
        0.5,
        "--aspect",
        2,
        "--zenith",
        60,
        "--photons",
        200000,
        "--json",
    )
    status, out, _ = jaxrad(*arguments, "--plot", "field.png")
    result = json.loads(out)
    assert status == 0
    assert result["effective_fraction"] == pytest.approx(0.665, abs=0.01)
    assert result["albedo_error"] == pytest.approx(
        (result["albedo"] * (1 - result["albedo"]) / 2e5) ** 0.5, rel=0.1
    )
    assert Path("field.png").stat().st_size > 10000
    assert (
        json.loads(jaxrad(*arguments)[1])
        == result
        != json.loads(jaxrad(*arguments, "--seed", 1)[1])
    )


def test_no_cloud_leaves_the_effective_fraction_undefined(jaxrad):
    assert "undefined" in jaxrad("montecarlo", "--tau", 0, "--photons", 1000)[1]


@pytest.mark.parametrize(
    ("option", "value"),
    [
        ("--fraction", 50),
        ("--zenith", 95),
        ("--photons", 1e12),
        ("--asymmetry", 2),
        ("--tau", "nan"),
    ],
)
def test_impossible_values_are_refused(jaxrad, option, value):
    status, _, error = jaxrad("montecarlo", option, value)
    assert status != 0
    assert len(error.splitlines()) == 1
