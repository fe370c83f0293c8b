import pytest

from benchmarks.common import model_of
from benchmarks.validation.gradients import gradient_errors


@pytest.mark.parametrize(
    ("longwave", "overlap"),
    [pytest.param("bands", "tiers", marks=pytest.mark.extended), ("fast", "exponential")],
)
def test_every_input_and_parameter_against_finite_differences(longwave, overlap):
    errors = gradient_errors(model_of(longwave, overlap))
    assert len(errors) > 45
    assert {name: error for name, error in errors.items() if not error < 1e-4} == {}
