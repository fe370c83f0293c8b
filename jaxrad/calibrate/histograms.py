"""ISCCP's histogram among the predictions of a problem."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

from jaxrad.analysis.isccp import histogram_of
from jaxrad.interface.state import State
from jaxrad.reading.targets.histograms import HISTOGRAM
from jaxrad.schemes.model import Model

Predict = Callable[[Model, State], Mapping[str, Any]]


@dataclasses.dataclass(frozen=True)
class WithHistogram:
    """A `Problem.predict` that adds the 49 bins of each column to another's quantities."""

    others: Predict

    def __call__(self, model: Model, state: State) -> dict[str, Any]:
        bins = histogram_of(state, model)
        return {**self.others(model, state), HISTOGRAM: bins.reshape(len(bins), -1)}


def with_histogram_if(is_wanted: bool, predict: Predict) -> Predict:
    return WithHistogram(predict) if is_wanted else predict


def without_histogram(predict: Predict) -> Predict:
    return predict.others if isinstance(predict, WithHistogram) else predict
