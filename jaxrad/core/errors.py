"""The error and the warnings by which jaxrad speaks of its input."""

import os
import sys
import warnings
from pathlib import Path

import jax

_LIBRARIES = (f"{Path(__file__).parents[1]}{os.sep}", f"{Path(jax.__file__).parent}{os.sep}")


class InputError(ValueError):
    """Input that jaxrad cannot use. The message names the cause."""


class IgnoredInputWarning(UserWarning):
    """Part of the input had no effect, or could not be used."""


class DoubtfulInputWarning(IgnoredInputWarning):
    """The input may have been misread, because the result is physically implausible."""


class InactiveParameterWarning(UserWarning):
    """A parameter that is being trained cannot act on the result, so its gradient is zero."""


def warn(message: str, category: type[Warning]) -> None:
    """Issue a warning from the nearest line that belongs to neither jaxrad nor JAX."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(_LIBRARIES):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
