"""What the header and the module both say: the model, the arguments and the statuses."""

import hashlib
import string
import textwrap
from importlib import resources
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxrad.core.record import list_fields
from jaxrad.engine.layout import level_count
from jaxrad.engine.native.entry_point import Refusal
from jaxrad.export.arguments import RESULTS, Argument, Found
from jaxrad.export.column import IMPOSSIBLE, NOT_FINITE, Column
from jaxrad.records.limits import LEAST_SURFACE_PRESSURE, limits_of
from jaxrad.schemes.model import ROLES, Model

MISSHAPEN = 300  # plus the array's place among the inputs and the results; only Fortran can tell

CLOUD_INPUTS = {
    "paths": "the host gives their fraction and their in-cloud water paths",
    "condensate": "the host gives its grid-mean condensate, and its cloud fraction if it has one",
    "diagnose": "the model diagnoses them from the humidity",
}
_EXAMPLES_OWN = ("cloud_fraction", "liquid_path", "liquid")  # beside the required inputs
_IN_ASCII = str.maketrans({"°": "degrees ", "µ": "micro"})


class Library(NamedTuple):
    column: Column
    layers: int
    processor: str
    version: str
    work: dict[str, int]  # bytes, by job

    def filled(self, template: str, **parts: Any) -> str:
        shared = {f"{job}_work": size for job, size in self.work.items()}
        shared |= {"layers": self.layers}
        text = (resources.files("jaxrad.export") / "templates" / template).read_text("utf-8")
        model = _digest(self.column.model)
        return string.Template(text).substitute(shared, version=self.version, model=model, **parts)

    def about(self, comment: str) -> str:
        """The version, the processor, and each scheme with its settings and its parameters."""
        model = self.column.model
        lines = [
            f"Written by jaxrad {self.version}, for {self.layers} layers and the processor "
            f"{self.processor}.",
            f"Clouds: {CLOUD_INPUTS[self.column.clouds]}.",
            f"The model has the checksum {_digest(model)}, and these schemes:",
            *(f"  {role}: {_in_words(getattr(model, role))}" for role in ROLES),
            *["  optics: a function of the user's"] * (model.optics is not None),
        ]
        indents = {"initial_indent": f"{comment} ", "subsequent_indent": f"{comment}     "}
        return "\n".join(textwrap.fill(line, 100, **indents) for line in lines)  # type: ignore[arg-type]

    def levels(self, argument: Argument) -> int:
        """0 for one value in each column."""
        return (argument.axis and level_count(argument.axis, self.layers)) or 0

    def shape(self, argument: Argument) -> str:
        return f"(columns, {self.levels(argument)})" if argument.axis else "(columns)"

    def explained(self, argument: Argument) -> str:
        text = f"{self.shape(argument)} {argument.meaning} [{argument.unit}]"
        if argument in RESULTS:
            return text
        if (default := argument.default) is None:
            return f"{text}; required"
        return f"{text}; default: {default.description if isinstance(default, Found) else default}"

    def example_inputs(self) -> list[str]:
        inputs = self.column.inputs
        return [x.name for x in inputs if x.default is None or x.name in _EXAMPLES_OWN]

    def messages(self) -> dict[int, str]:
        found: dict[int, str] = {
            0: "no fault",
            Refusal.COLUMNS: "the number of columns is negative",
            Refusal.LAYERS: f"the library was exported for {self.layers} layers",
            Refusal.WORK: "the work array is absent or too small",
            NOT_FINITE: "a result is not finite; is a perturbation or a gradient NaN or infinite?",
        }
        inputs = list(enumerate(self.column.inputs))
        found |= {
            Refusal.ABSENT + n: f"{x.name} is required" for n, x in inputs if x.default is None
        }
        return found | {IMPOSSIBLE + n: _complaint(x) for n, x in inputs}


def _complaint(argument: Argument) -> str:
    limits = limits_of(argument.field)
    if argument.name == "pressure_interface":
        return (
            f"{argument.name} is not finite, is not monotonic, or is not between "
            f"{LEAST_SURFACE_PRESSURE:g} and {limits.traced[1]:g} Pa at the surface; is it in hPa?"
        )
    (low, high), hint = limits.traced, limits.if_high or limits.if_low
    text = (
        f"{argument.name} is not finite, or lies outside {low:g} to {high:g} {limits.unit}".strip()
    )
    return f"{text}; {hint}".translate(_IN_ASCII) if hint else text


def _digest(model: Model) -> str:
    digest = hashlib.sha256("".join(_in_words(getattr(model, role)) for role in ROLES).encode())
    for leaf in jax.tree.leaves(model):
        if isinstance(leaf, np.ndarray | np.generic | float) or hasattr(leaf, "__dlpack__"):
            digest.update(np.asarray(leaf).tobytes())
    return digest.hexdigest()[:16]


def _in_words(scheme: Any) -> str:
    switches = {name: x for name, x in vars(scheme).items() if isinstance(x, bool)}
    numbers = {name: f"{float(x):.8g}" for name, axes, x in list_fields(scheme) if axes == ()}
    settings = ", ".join(f"{name}={x}" for name, x in (switches | numbers).items())
    return f"{type(scheme).__name__}({settings})"
