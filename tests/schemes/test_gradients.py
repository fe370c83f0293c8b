import numpy as np
import pytest

from benchmarks.common import model_of
from benchmarks.validation.gradients import gradient_errors
from tests.columns import blend, column, gradients, solve


@pytest.mark.parametrize(
    ("longwave", "overlap"),
    [pytest.param("bands", "tiers", marks=pytest.mark.slow), ("fast", "exponential")],
)
@pytest.mark.extended
def test_every_input_and_parameter_against_finite_differences(longwave, overlap):
    errors = gradient_errors(model_of(longwave, overlap))
    assert len(errors) > 45
    assert {name: error for name, error in errors.items() if not error < 1e-4} == {}


@pytest.mark.parametrize(
    ("record", "field"),
    [(0, "temperature"), (0, "specific_humidity"), (1, "albedo"), (3, "liquid_path")],
)
def test_the_main_inputs_on_the_shared_columns(scheme, record, field):
    """The quick run's stand-in for the test above, on programs that other tests compile."""
    value = getattr(column()[record], field)
    (slopes,), _ = gradients(scheme, column())
    less, more = solve(scheme, *(column(**{field: x * value}) for x in (0.995, 1.005)), dtype="f8")
    by_gradient = 0.01 * np.vdot(getattr(slopes[record], field), value)
    assert by_gradient == pytest.approx(blend(more) - blend(less), rel=2e-3)
